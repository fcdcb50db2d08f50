"""Households that insure their income with one asset, in a steady state: from a model's parts to its solution."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from solver.accuracy.estimates import LEEWAY_BY_VALUE, allowed_errors
from solver.bewley.earners import active_parts, has_irregular_parts
from solver.bewley.funding import check_not_negative
from solver.bewley.shapes import ARRAY_POINTS, Shaped
from solver.chains.markov import Chain, chain, product
from solver.chains.processes import (
    AUTO,
    error_of_coarser,
)
from solver.common.caching import lazy, per_class
from solver.common.errors import InvalidParameter, NoEquilibrium
from solver.composition.composed import changed, given_names, has_part, part_of, taken_names
from solver.composition.lineage import replaced, root_of
from solver.contract import Array, InTurn, Moment, Solution
from solver.equilibrium.ahead import look_ahead
from solver.equilibrium.blur import foreseen_equilibrium
from solver.equilibrium.budgeting import choices_of
from solver.equilibrium.choice_arrays import arrays_of
from solver.equilibrium.economy import Economy, FinerChains
from solver.equilibrium.following import are_alike
from solver.equilibrium.level import GridSettings
from solver.equilibrium.limits import stated_limits
from solver.equilibrium.rates import highest_rate, lowest_rate
from solver.equilibrium.refine import Equilibrium
from solver.part import EFFECTS, Part, is_regular
from solver.parts.ages import Ages
from solver.parts.government import Government
from solver.parts.growth import Growth
from solver.parts.hours import Hours
from solver.parts.income import Skills
from solver.parts.jobs import Jobs
from solver.parts.methods import Bracket

_BANDS_IN_A_DOUBLING = 3  # see `_roughly`


@dataclass(frozen=True, kw_only=True)
class Bewley(Shaped):
    """Subclasses list their parts and give `economy`."""

    _calls: ClassVar[tuple[str, ...]] = EFFECTS
    _on_path: ClassVar[bool] = False  # true of a model that stands for one period, which need have no steady state

    @property
    def judges_chains(self) -> bool:
        """Whether its errors include those of its chains. A subclass's own `solve` may add moments that do not."""
        return not replaced(type(self), ("solve",))

    def allowed_errors(self, moments: Mapping[str, float]) -> Mapping[str, float]:
        return allowed_errors(moments, self.tolerance)

    @property
    def _leeway(self) -> float:
        """How many times what is allowed its chains may leave."""
        return LEEWAY_BY_VALUE if choices_of(active_parts(self)) else 1

    def skill_chain(self) -> Chain | None:
        """The AR(1), the given chain, or their product."""
        return part_of(self, Skills).chain()

    def job_chain(self) -> Chain | None:
        return part_of(self, Jobs).chain()

    def income_chain(self) -> Chain:
        """Income before the wage. In a finite life it is scaled so that its mean is the whole population's."""
        income = product(self.skill_chain(), self.job_chain()) or chain(np.ones(1), np.ones((1, 1)))
        riskless = income.is_riskless
        if income.mean == 0 or (riskless and not self._on_path and not any(map(_moves_wealth, active_parts(self)))):
            raise InvalidParameter(
                "income",
                "has no risk, so the stationary distribution is not determined. Give income_rho and an income_sd "
                "above 0, or income_levels that differ, or a b other than 1 with job_finding and job_separation.",
            )
        if self.lifespan is None:
            return income
        return dataclasses.replace(income, levels=income.levels * part_of(self, Ages).mean_income())

    def economy(self) -> Economy:
        """The households, and the budget that they face at each interest rate, before the parts change it."""
        raise NotImplementedError

    def stationary_economy(self) -> Economy:
        """`economy` with the parts, the methods and the range of rates that were chosen."""
        economy, parts = self.economy(), active_parts(self)
        if self.extra_moments:
            is_smooth = self.chain_ladder.sizes.get("n_income") == AUTO
            is_smooth = is_smooth and not replaced(type(self), ("income_chain", "skill_chain"))
            skills = self.chain_ladder.states("n_income", self._refinements) if is_smooth else 1
            economy = dataclasses.replace(economy, extra_moments=self._extra_moments, continuous_skills=skills)
        low, high = getattr(self, "r_min", None), getattr(self, "r_max", None)
        given = [getattr(self, name) for name in given_names(self)]
        theirs = [_roughly(getattr(self, name)) for name in _users_parameters(type(self))]
        economy.otherwise_given = [x for x in given if type(x) is not float] + theirs
        if not parts and low is None and self.method == "egm" and self.distribution == "auto":
            return economy
        distribution = "auto" if self.distribution == "monte_carlo" else self.distribution
        economy = dataclasses.replace(
            economy,
            betas=self._with_trend(economy.betas),
            parts=parts,
            reported=_declared(type(self)),
            given=tuple([x for x in given if type(x) is float]),
            otherwise_given=[*economy.otherwise_given, given_names(self)],
            method=self.method,
            distribution=distribution,
            recalibrated=self._recalibrated,
        )
        if low is None or high is None or economy.fixed_rate is not None or self._on_path:
            return economy
        for name, r in (("r_min", low), ("r_max", high)):
            if not lowest_rate(economy) < r < highest_rate(economy):
                raise InvalidParameter(name, f"is {r:g}, but {_range_of_rates(economy)}")
        return dataclasses.replace(economy, bracket=(low, high))

    def _with_trend(self, betas: tuple[float, ...]) -> tuple[float, ...]:
        """The discount factors of the problem without its trend."""
        growth = part_of(self, Growth)
        return tuple(beta * growth.trend.of_utility for beta in betas) if growth.trend_growth else betas

    def _derived(self, values: Mapping[str, Any], parts: tuple[type, ...] | None = None, on_path: bool = True) -> Self:
        """This model at other values, with these `parts` active. If `on_path`, it need have no steady state."""
        model: Any = object.__new__(type(self))
        vars(model).update(_on_path=on_path, _is_derived=True, _active_kinds=parts)
        model.__init__(**{**self._fields, **values})
        return model

    @lazy
    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self.parameters(), *self._hidden)}

    def _recalibrated(self, values: Mapping[str, float]) -> Economy:
        return self._derived(values, vars(self).get("_active_kinds"), on_path=False).stationary_economy()

    def economy_at(self, r: float) -> Economy:
        """The households alone, at the prices and the limit that go with `r`."""
        economy = self.stationary_economy()
        if not lowest_rate(economy) < r < highest_rate(economy):
            raise NoEquilibrium(_range_of_rates(economy))
        return dataclasses.replace(economy, fixed_rate=r, bracket=None)

    def grid_settings(self) -> GridSettings:
        smooth = self.chain_ladder.sizes.get("n_income") == AUTO and self._refinements >= 0
        return _grid_settings(self.tolerance, self.n_assets, self.max_assets, self.refinements, smooth)

    def limit_at(self, r: float, lowest_income: float, face_value: float = 1.0) -> float:
        """The most that can be borrowed: the stated limit, or what the lowest income can service (Aiyagari 1994).

        Where parts change what can be repaid, this is the stated limit, and the solver tightens it.
        """
        stated = math.inf if self.borrowing_limit == "natural" else self.borrowing_limit / face_value
        if stated == 0 or self._solver_finds_limit:
            return stated
        return 0.0 if stated == math.inf and lowest_income <= 0 else min(stated, self._serviceable(r, lowest_income))

    def _serviceable(self, r: float, income: float) -> float:
        """The debt whose interest an `income` pays for ever, if both grow with the trend."""
        cost = r - part_of(self, Growth).trend_growth
        return income / cost if cost > 0 else math.inf

    @property
    def _solver_finds_limit(self) -> bool:
        """Whether the natural limit is left to the solver, and not worked out by `limit_at`.

        A subclass that may compute with the natural limit gets the number, if it has one before any tax.
        """
        if self._on_path or not active_parts(self):
            return self._on_path
        own = replaced(type(self), ("economy", "limit_at"))
        return not own or self.lifespan is not None or part_of(self, Hours).active()

    def lowest_rate(self, income: Chain) -> float:
        """The rate at and below which the household's problem has no solution; with parts, the solver raises it.

        The natural limit grows without bound as r falls to 0. And if zero income, with no credit, goes
        on with chance p, then expected utility is minus infinity unless beta p (1 + r)^(1 - sigma) < 1.
        """
        if self._solver_finds_limit:
            return -1.0
        if income.lowest > 0:
            return part_of(self, Growth).trend_growth if self.borrowing_limit == "natural" else -1.0
        if self.borrowing_limit not in (0, "natural") or self.sigma <= 1 or active_parts(self):
            return -1.0
        return float((self.betas[-1] * income.persistence_of_lowest) ** (1 / (self.sigma - 1))) - 1

    def solve(self, start: Solution | None) -> Solution:
        near = start.state if start is not None and isinstance(start.state, Equilibrium) else None
        economy = vars(self).pop("_economy", None) or self.judging_chains(type(self).stationary_economy)
        equilibrium, continuous = self.equilibrium(economy, self.grid_settings(), near), self.chain_ladder.is_continuous
        if economy.parts and self._must_be_funded:
            check_not_negative(purchases(equilibrium), self.tolerance)
        (names, idle), skills = _to_report(type(self), self.reports()), part_of(self, Skills)
        moments = idle | equilibrium.moments | skills.chain_statistics()
        moments["natural_limit_holds"] = self._is_tighter(equilibrium)
        if "other_equilibria" in idle:
            moments["other_equilibria"] = equilibrium.others
        pinned = {} if self.n_assets else {"refinements": equilibrium.refinements}
        return Solution(
            moments=moments,
            arrays=arrays_of(equilibrium, self.n_assets or ARRAY_POINTS).named(names),
            errors=idle | equilibrium.errors,
            pinned=pinned | {"chain_refinements": self._refinements} if continuous else pinned,
            state=equilibrium,
        )

    def _for_next_line(self, first: Solution, last: Solution) -> Solution:
        near, end = first.state, last.state
        if not (isinstance(near, Equilibrium) and isinstance(end, Equilibrium) and near.trail and end.trail):
            return first
        if (
            near.settings != end.settings
            or near.economy.otherwise_given != end.economy.otherwise_given
            or not are_alike(end.economy, near.economy)
        ):
            return first
        return dataclasses.replace(first, state=dataclasses.replace(near, trail=near.trail.beside(end.trail)))

    def _look_ahead(self, later: Sequence[Any], start: Solution, in_turn: InTurn) -> None:
        near, economies = start.state, []
        if not isinstance(near, Equilibrium) or near.trail is None or _may_have_several_roots(self, near.economy):
            return
        with contextlib.suppress(Exception):  # which is met again when that model is solved
            for model in in_turn(later):
                if not model.judges_chains or model.grid_settings() is not near.settings:
                    break
                if near.economy.finer and model._refinements != start.pinned["chain_refinements"]:
                    break
                economies.append(economy := model.judging_chains(type(model).stationary_economy))
                object.__setattr__(model, "_economy", economy)
        look_ahead(economies, near, in_turn)

    def judging_chains(self, make: Callable[[Self], Economy]) -> Economy:
        """The economy that `make` gives, with the same on finer chains if its errors are to include the chains'."""
        economy = make(self)
        if self.chain_ladder.is_continuous and self.judges_chains:
            own = self._refinements
            economy.finer = FinerChains(lambda k: make(changed(self, chain_refinements=k)), own, error_of_coarser(own))
        return economy

    def _is_tighter(self, equilibrium: Equilibrium) -> bool:
        """Whether the limit that holds is tighter than the number that was stated."""
        steady = equilibrium.steady
        if not self.borrowing_limit or isinstance(self.borrowing_limit, str):
            return False
        stated = stated_limits(steady.terms).max() * steady.terms.unit if steady.terms.parts else None
        stated = self.borrowing_limit if stated is None else stated * steady.terms.budget.face_value
        return bool(equilibrium.moments["effective_borrowing_limit"] < stated * (1 - 1e-9))

    @property
    def _must_be_funded(self) -> bool:
        """Whether goods must add up, and there is a government of which the user has not said what balances it."""
        governments = [part for part in active_parts(self) if isinstance(part, Government)]
        return bool(governments) and governments[0].balance is None and self._has_market

    @property
    def _has_market(self) -> bool:
        return has_part(self, Bracket)

    def equilibrium(self, economy: Economy, settings: GridSettings, near: Equilibrium | None = None) -> Equilibrium:
        equilibrium = foreseen_equilibrium(economy, settings, None if _may_have_several_roots(self, economy) else near)
        if self.distribution != "monte_carlo":
            return equilibrium
        from solver.equilibrium.monte_carlo import simulated_equilibrium  # slow to import

        return simulated_equilibrium(equilibrium, self.n_households, self.seed)


def purchases(equilibrium: Equilibrium) -> float:
    """The government's, over output, where they take what is left."""
    return float(equilibrium.steady.aggregates.spending_output)


@functools.lru_cache(maxsize=64)
def _grid_settings(
    tolerance: float, n_assets: int | None, max_assets: float | None, refinements: int | None, smooth: bool
) -> GridSettings:
    return GridSettings(
        tolerance=tolerance, n_assets=n_assets, max_assets=max_assets, refinements=refinements, smooth=smooth
    )


@per_class
def _declared(model: Any) -> frozenset[Moment | Array]:
    return frozenset(model.outputs)


@per_class
def _users_parameters(model: Any) -> list[str]:
    ours = root_of(model).parameters().keys() - taken_names(model)
    return [name for name in model.parameters() if name not in ours]


def _roughly(value: object) -> object:
    """A user's number has no known scale, so it is like another only if they are within about a quarter."""
    if type(value) is not float or not 0 < abs(value) < math.inf:
        return value
    return value > 0, round(_BANDS_IN_A_DOUBLING * math.log2(abs(value)))


def _may_have_several_roots(model: Bewley, economy: Economy) -> bool:
    """A user's equation may. A neighbour would then keep to its own root, and not to that from the guess."""
    return has_irregular_parts(type(model)) and any(not is_regular(type(p)) and p.unknowns() for p in economy.parts)


def _moves_wealth(part: Part) -> bool:
    """Whether it gives the distribution a shape, even with no risk in income."""
    return not is_regular(type(part)) or bool(
        part.factors() or choices_of((part,)) or part.lifespan or part.death_rate or part.population_growth
    )


@per_class
def _to_report(model: Any, reports: tuple[Moment | Array, ...]) -> tuple[list[str], dict[str, float]]:
    """The names of our arrays; and 0 for each moment of our parts, for when that part is idle."""
    ours = root_of(model)
    known = {output.name for output in ours.outputs}
    arrays = [out.name for out in reports if isinstance(out, Array) and out.name in known]
    idle = [out.name for part in ours._parts for out in part.outputs if out in reports]
    return arrays, dict.fromkeys(idle, 0.0)


def _range_of_rates(economy: Economy) -> str:
    return f"r must be between {lowest_rate(economy):.6g} and {highest_rate(economy):.6g}."

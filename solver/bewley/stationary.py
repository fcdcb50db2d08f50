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
from solver.bewley.earners import active_parts, has_irregular_parts, is_irregular
from solver.bewley.funding import check_not_negative
from solver.chains.markov import Chain, chain, product
from solver.chains.processes import (
    AUTO,
    FORMER_SETTINGS,
    MOST_STATES,
    Ladder,
    error_of_coarser,
    ladder_of,
    refinements_of,
)
from solver.common.caching import lazy, per_class
from solver.common.errors import InvalidParameter, NoEquilibrium, Unused
from solver.composition.composed import Composed, changed, given_names, given_parts, has_part, part_of, taken_names
from solver.composition.lineage import replaced, root_of
from solver.contract import Array, Moment, Solution
from solver.distributions.ranks import rank_of
from solver.equilibrium.ahead import look_ahead
from solver.equilibrium.blur import foreseen_equilibrium
from solver.equilibrium.choice_arrays import arrays_of
from solver.equilibrium.economy import Economy, FinerChains, choices_of
from solver.equilibrium.following import are_alike
from solver.equilibrium.level import GridSettings
from solver.equilibrium.limits import stated_limits
from solver.equilibrium.rates import highest_rate, lowest_rate
from solver.equilibrium.refine import Equilibrium
from solver.outputs import Outputs, applicable, of_choices
from solver.part import EFFECTS, Part, is_regular
from solver.parts.ages import Ages
from solver.parts.government import Government
from solver.parts.growth import Growth
from solver.parts.hours import Hours
from solver.parts.income import Skills
from solver.parts.jobs import Jobs
from solver.parts.methods import Bracket, Methods
from solver.parts.patience import Patience, PresentBias
from solver.parts.random_walk import RandomWalk

ARRAY_POINTS = 300
_MOST_CELLS = 6_000_000  # types times ages times states times the nodes that a user fixes
_MOST_ROWS, _MOST_STATES = 150_000, 3000
# A tile's first points cost ten times the others, so it has about so many cells in all, and so many points at least and
# at most. A larger economy than the last number takes long enough to be a task of its own.
_CELLS_IN_A_TILE, _SHORTEST_TILE, _LONGEST_TILE, _MOST_CELLS_IN_A_TILE = 1_100_000, 16, 512, 300_000
_QUICK_ROWS, _HOURS_ROWS = 6000, 10  # kinds of household that take about a second, and how many one with hours is
_CHOICE_ROWS, _QUICK_REFINEMENTS = 20, 3  # and one with a discrete choice, on a grid that is refined so often
_BYTES_A_CELL, _USUAL_NODES = 400, 100  # roughly, to tell what an economy will take
_SWITCHES = ("lifespan", "permanent_sd", "return_sd", "beta_sd", "type_shares", "ability_levels", "expense_levels")
_REPORTS: dict[tuple[Any, ...], Outputs] = {}


@dataclass(frozen=True, kw_only=True)
class Bewley(Composed):
    """Subclasses list their parts and give `economy`."""

    _calls: ClassVar[tuple[str, ...]] = EFFECTS
    former_settings: ClassVar[Mapping[str, Any]] = FORMER_SETTINGS
    _on_path: ClassVar[bool] = False  # true of a model that stands for one period, which need have no steady state

    def check(self) -> None:
        ladder = self.chain_ladder  # which the parts then find
        super().check()
        if self.extra_moments and self._extra_moments and "levels" in _choices(self):
            raise InvalidParameter("permanent_sd", f"leaves only the usual shares, and not {self._extra_moments[0]}.")
        if "taste_scale" in given_names(self) and not choices_of(active_parts(self)):
            raise Unused("taste_scale", "is set, but households have no discrete choice. Remove it.")
        few = self.lifespan is None and self.n_assets is None and self.income_levels is None and not self.type_shares
        if self._names is None and few and ladder.is_small and self.chain_refinements is None:
            return
        taken = taken_names(type(self))
        if taken and (balance := part_of(self, Government).balance) in taken and balance != "spending_output":
            raise InvalidParameter(
                "balance", f'is "{balance}", but {type(self).__name__} declares its own. Rename that.'
            )
        states, nodes = self.income_states, self.n_assets or ARRAY_POINTS
        rows = self._rows(states)
        if rows > _MOST_ROWS or states > _MOST_STATES or rows * (self.n_assets or 1) > _MOST_CELLS:
            raise InvalidParameter(
                "n_assets" if self.n_assets else "n_income",
                f"and the other sizes make {rows:,} kinds of household on {nodes:,} asset points, which "
                f"would take about {rows * nodes * _BYTES_A_CELL / 1e9:.1f} GB and hours. Lower one of them.",
            )

    @property
    def _extra_moments(self) -> tuple[str, ...]:
        """Those that were asked for by name, and that it does not have anyway."""
        known = {output.name for output in self.outputs}
        return tuple(name for name in dict.fromkeys(part_of(self, Methods).extra_moments or ()) if name not in known)

    def _rows(self, states: int) -> int:
        """The number of kinds of household: of patience types, ages and `states` together."""
        return states * (self.lifespan or 1) * len(self.betas)

    @lazy
    def chain_ladder(self) -> Ladder:
        """The chains of its processes."""
        return ladder_of(vars(part_of(self, Skills)))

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

    def quick_version(self) -> "Bewley | None":
        """The steady state, by the default methods and on the solver's own grids."""
        reset = {"method", "distribution", "n_households", "seed", "n_assets", "max_assets", "refinements"}
        quick = changed(self, **{name: self.parameters()[name].default for name in reset & {*given_names(self)}})
        work = quick._rows(quick.income_states) * (_HOURS_ROWS if "hours" in _choices(quick) else 1)
        if any(isinstance(part, PresentBias) and part.is_exact for part in active_parts(quick)):
            return None
        if choices_of(active_parts(quick)):  # a grid that meets the tolerance could take long
            quick, work = changed(quick, refinements=_QUICK_REFINEMENTS), work * _CHOICE_ROWS
        return quick if work <= _QUICK_ROWS and quick.income_states <= 2 * MOST_STATES else None

    @property
    def betas(self) -> tuple[float, ...]:
        return part_of(self, Patience).betas

    @property
    def standard(self) -> bool:
        """Whether there are no ages, hours, random walk or quadratic utility, and the methods are the default."""
        tuned = self.method == "egm" and self.distribution == "auto"
        return tuned and self.utility == "crra" and not _choices(self) & {"hours", "lifespan", "permanent_sd"}

    def reports(self) -> tuple[Moment | Array, ...]:
        """The outputs that apply. For our parts they depend only on which parameters are given, and on any words."""
        if (known := vars(self).get("_reports")) is not None:
            return known
        given = given_names(self)
        key: tuple[Any, ...] = (
            type(self),
            given,
            self._kind_of_path(),
            self.extra_moments,
            *[word for word in map(vars(self).get, given) if type(word) is str],
        )
        if has_irregular_parts(type(self)):
            key += (*self._of_choices, *[(*part.reports(),) for part in given_parts(self, is_irregular)])
        if key not in _REPORTS:
            _REPORTS[key] = Outputs(self._applicable())
        vars(self)["_reports"] = _REPORTS[key]
        return _REPORTS[key]

    def _kind_of_path(self) -> tuple[object, ...]:
        """Whatever else decides which outputs apply, for a model that can change over time."""
        return ()

    def _applicable(self) -> tuple[Moment | Array, ...]:
        outputs = applicable(super().reports(), _choices(self))
        why = next((out.undefined for out in outputs if isinstance(out, Moment) and out.name == "top1_share"), "")
        ranks = [(name, rank) for name in self._extra_moments if (rank := rank_of(name))]
        extra = [Moment(name, r.meaning, undefined=why * (r.is_share and r.of == "wealth")) for name, r in ranks]
        known = {output.name for output in (*outputs, *extra)}
        return (*outputs, *extra, *(output for output in self._of_choices if output.name not in known))

    @property
    def _of_choices(self) -> list[Moment | Array]:
        return of_choices(choices_of(active_parts(self)), self.lifespan is not None)

    def sizes(self) -> dict[str, int]:
        nodes, ages = self.n_assets or ARRAY_POINTS, {} if self.lifespan is None else {"age": self.lifespan}
        return {"patience": len(self.betas), **ages, "income_state": self.income_states, "asset_node": nodes}

    def largest_sizes(self) -> dict[str, int]:
        if not self.chain_ladder.is_continuous:
            return self.sizes()
        ours = self.chain_ladder.others * math.prod(
            self.chain_ladder.states(name, self._refinements) for name in self.chain_ladder.sizes
        )
        return self.sizes() | {"income_state": max(self.most_states, ours) * math.ceil(self.income_states / ours)}

    @property
    def _refinements(self) -> int:
        """Those of its chains."""
        return refinements_of(vars(self), self.chain_ladder)

    @property
    def income_states(self) -> int:
        """The number of states besides age and assets."""
        factors = [factor.levels.size for part in active_parts(self) for factor in part.factors().values()]
        factors += [len(choice.options) for choice in choices_of(active_parts(self)).values() if choice.remembered]
        return part_of(self, Skills).states * part_of(self, Jobs).states * math.prod(factors)

    def tile_size(self) -> int:
        cells = self._rows(self.income_states) * (self.n_assets or _USUAL_NODES)
        if choices_of(active_parts(self)):
            cells = min(cells * _CHOICE_ROWS, max(cells, _MOST_CELLS_IN_A_TILE))
        if self.method != "egm" or self.distribution != "auto" or cells > _MOST_CELLS_IN_A_TILE:
            return 1
        if self.n_assets or self.max_assets or getattr(self, "r_min", None) is not None:  # it is never followed
            return 1
        if replaced(type(self), ("solve",)):  # it may take any time, and only whole tiles are stored
            return _SHORTEST_TILE
        return min(max(_CELLS_IN_A_TILE // cells, _SHORTEST_TILE), _LONGEST_TILE)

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
        if not parts and low is None and self.method == "egm" and self.distribution == "auto":
            return economy
        given = [getattr(self, name) for name in given_names(self)]
        distribution = "auto" if self.distribution == "monte_carlo" else self.distribution
        economy = dataclasses.replace(
            economy,
            betas=self._with_trend(economy.betas),
            parts=parts,
            reported=_declared(type(self)),
            given=tuple([x for x in given if type(x) is float]),
            otherwise_given=tuple([x for x in given if type(x) is not float]),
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

    def _look_ahead(self, later: Sequence[Any], start: Solution, turn_to: Callable[[int], None]) -> None:
        near, economies = start.state, []
        if not isinstance(near, Equilibrium) or near.trail is None or _may_have_several_roots(self, near.economy):
            return
        with contextlib.suppress(Exception):  # which is met again when that model is solved
            for k, model in enumerate(later):
                turn_to(k)
                if not model.judges_chains or model.grid_settings() is not near.settings:
                    break
                if near.economy.finer and model._refinements != start.pinned["chain_refinements"]:
                    break
                economies.append(
                    vars(model).setdefault("_economy", model.judging_chains(type(model).stationary_economy))
                )
        look_ahead(economies, near, turn_to)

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


def _may_have_several_roots(model: Bewley, economy: Economy) -> bool:
    """A user's equation may. A neighbour would then keep to its own root, and not to that from the guess."""
    return has_irregular_parts(type(model)) and any(not is_regular(type(p)) and p.unknowns() for p in economy.parts)


def _moves_wealth(part: Part) -> bool:
    """Whether it gives the distribution a shape, even with no risk in income."""
    return not is_regular(type(part)) or bool(
        part.factors() or choices_of((part,)) or part.lifespan or part.death_rate or part.population_growth
    )


def _choices(model: Bewley) -> frozenset[str]:
    """The choices that decide which outputs apply."""
    ours = vars(walk := part_of(model, RandomWalk))
    names = [name for name in _SWITCHES if ours.get(name) is not None]
    names += ["hours"] * part_of(model, Hours).active() + ["monte_carlo"] * (model.distribution == "monte_carlo")
    return frozenset(names + ["levels"] * walk.in_levels)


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

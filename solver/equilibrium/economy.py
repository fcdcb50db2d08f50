"""An economy: its households, the market that sets their budget at each interest rate, and the parts that change it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from solver.chains.markov import Chain
from solver.choices.menu import Menu
from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.contract import Moment
from solver.equilibrium.budgeting import budgeted, choices_of, may_need_values, needs_values
from solver.equilibrium.populating import check_population, populated
from solver.equilibrium.work import WorkLimit
from solver.households.population import Population
from solver.kernels.jit import Vector
from solver.part import Accounts, Aggregates, Part, Unknown, is_optional, is_regular, writes

_NO_CHOICE = Menu.of({})
# What the lazy properties of an economy with no parts come to, so that no point of a sweep works them out.
_WITHOUT_PARTS = dict.fromkeys(("by_value", "has_probed_parts", "has_user_budget", "may_have_tail"), False)
_OF_LABOR = ("labor", "output")
_GROWTH_RATES = frozenset({"trend_growth", "population_growth"})  # both the population and the budgets read these


class Budget(NamedTuple):
    """c + a' = (1 + r) a + wage * level(s) and a' >= -limit, in the model's units, before any part changes it."""

    r: float
    wage: float
    limit: float
    demand: float  # the mean of a that clears the market, if labour is the mean level; NaN if there is no market
    face_value: float = 1.0  # assets are reported as this multiple of a


class FinerChains(NamedTuple):
    """The same economy on other chains, and the multiple of the change to the next finer that bounds an error."""

    economy: Callable[[int], "Economy"]  # by the chains' refinements
    refinements: int  # its own
    weight: float


@dataclass(eq=False, kw_only=True)  # it never changes, but a frozen class takes five times as long to make
class Economy:
    """Households, and the budget that they face at each interest rate."""

    betas: tuple[float, ...]  # patience types of equal mass, rising. With parts, they have taken any growth of utility
    sigma: float
    income: Chain
    budget: Callable[[float], Budget]
    prices: Callable[[Budget], dict[str, float]]  # the model's own moments
    lowest_rate: float = -1.0  # the market clears above this
    fixed_rate: float | None = None  # or there is no market
    rate_ceiling: float | None = None  # the market clears below this, if the solver is not to work that out
    bracket: tuple[float, float] | None = None  # the user's range of rates
    parts: tuple[Part, ...] = ()
    reported: frozenset[object] = frozenset()  # the model's outputs: a part's moment is left out unless it is one
    given: tuple[float, ...] = ()  # the numbers that were given to the parts, by which a sweep's direction is told
    otherwise_given: Sequence[object] = ()  # what that leaves out, which must be the same for errors to be shared
    held: Mapping[str, float] = field(default_factory=dict)  # unknowns that are fixed for now
    also_unknown: tuple[Unknown, ...] = ()  # those that the parts need only at other dates of a path
    recalibrated: Callable[[Mapping[str, float]], "Economy"] | None = None  # at other values of such unknowns
    finer: FinerChains | None = None  # where its chains stand for continuous processes
    kinked: bool = False  # whether the return jumps at zero assets at any date of a path
    not_concave: bool = False  # whether a user's budget has been found not to be
    straight: bool = False  # or is taken to be linear in assets, and so solved as our parts' are
    fixed_labor: bool = False  # whether its discrete choices leave labour alone
    blur: float = 1.0  # times that with which the sophisticated usually foresee their present bias
    extra_moments: tuple[str, ...] = ()  # shares and percentiles, by name
    continuous_skills: int = 1  # for those: the number of nodes that stand for a continuous income
    method: str = "egm"
    distribution: str = "auto"
    work: WorkLimit = field(default_factory=WorkLimit, repr=False)
    known: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)  # what need not be worked out again

    def __post_init__(self) -> None:
        if not self.parts:
            vars(self).update(_WITHOUT_PARTS)

    @property
    def patient_rate(self) -> float:
        """The rate at which the most patient would save without bound, if they lived for ever and paid no tax."""
        return 1 / self.betas[-1] - 1

    @lazy
    def people(self) -> Population:
        people = populated(self.income, self.parts, self.sigma)
        if self.parts:
            check_population(people, self.betas)
        return people

    @lazy
    def menu(self) -> Menu:
        choices = choices_of(self.parts)
        return Menu.of(choices) if choices else _NO_CHOICE

    @lazy
    def by_value(self) -> bool:
        """Whether households compare values, and do not go by their first-order conditions alone."""
        people = self.people
        may_jump = self.not_concave or people.compare_values or may_need_values(tuple(map(type, self.parts)))
        may_jump = may_jump or (self.has_probed_parts and not self.straight and self._sets_what_needs_values())
        if not may_jump and people.preferences.risk_aversion is None:
            return False
        cause = (
            "a discrete choice, or a budget that is not concave or has a kink in hours"
            if may_jump
            else "intertemporal_elasticity"
        )
        cause = "present_bias" if people.naive or people.sophisticated else cause
        for name, is_set in (
            ("permanent_sd", people.income_growth is not None and (may_jump or self.labor_is_chosen)),
            ("utility", people.preferences.quadratic),
            ("method", self.method != "egm"),
            ("distribution", self.distribution != "auto"),
        ):
            if is_set:
                raise InvalidParameter(name, f"cannot go with {cause}. Remove it.")
        return True

    def taken_as(self, **shape: Any) -> "Economy":
        """The same, on any chains, for a budget that is `not_concave` or `straight`, or with another `blur`."""
        finer = self.finer
        other = replace(
            self, **shape, finer=finer and finer._replace(economy=lambda k: finer.economy(k).taken_as(**shape))
        )
        vars(other)["people"] = self.people
        return other

    @lazy
    def labor_is_chosen(self) -> bool:
        return self.people.preferences.labor is not None or (bool(self.menu.choices) and not self.fixed_labor)

    @lazy
    def unknowns(self) -> tuple[Unknown, ...]:
        """What is solved for besides the rate. Total hours are among them if anybody's budget depends on that."""
        if not self.parts and not self.also_unknown:
            return ()
        found = tuple(unknown for part in self.parts for unknown in part.unknowns())
        for name in _GROWTH_RATES.intersection(each.name for each in found):
            if not any(name in part.parameters() and not is_optional(type(part)) for part in self.parts):
                problem = "which households would not see move. Rename that Unknown, or use sweep calibrate."
                raise InvalidParameter("parts", f"solve for {name}, {problem}")
        if self.labor_is_chosen:
            found += self._totals_in_budgets(found)
        if self.also_unknown:
            found = tuple({unknown.name: unknown for unknown in (*self.also_unknown, *found)}.values())
        return tuple(unknown for unknown in found if unknown.name not in self.held)

    @lazy
    def outermost(self) -> tuple[Unknown, ...]:
        """The unknowns that are solved for with the market cleared at each value tried."""
        return tuple(each for each in self.unknowns if each.calibrated or (each.outermost and self.fixed_rate is None))

    def holding(self, values: Vector) -> "Economy":
        """This economy with its `outermost` unknowns fixed."""
        if not self.outermost:
            return self
        held = {each.name: value for each, value in zip(self.outermost, values.tolist(), strict=True)}
        if not (calibrated := {each.name: held[each.name] for each in self.outermost if each.calibrated}):
            return replace(self, held={**self.held, **held})
        assert self.recalibrated is not None
        new = self.recalibrated(calibrated)
        return replace(
            new,
            not_concave=self.not_concave,
            straight=self.straight,
            held={**new.held, **held},
            also_unknown=self.also_unknown,
            kinked=self.kinked,
            blur=self.blur,
            work=self.work,
        )

    @lazy
    def guess(self) -> Vector:
        return np.array([unknown.guess for unknown in self.unknowns])

    @lazy
    def has_probed_parts(self) -> bool:
        return any(not is_regular(type(part)) and writes(part, "income", "taxes", "utility") for part in self.parts)

    @lazy
    def has_user_budget(self) -> bool:
        """Whether the budget may have any shape, as a user's part or an option may give it."""
        return (self.has_probed_parts and not self.straight) or self.by_value

    @lazy
    def may_have_tail(self) -> bool:
        """Whether some of the very rich may grow richer still."""
        return bool(self.people.factors or self.people.has_births or self.has_user_budget)

    @lazy
    def moments_of_parts(self) -> list[str]:
        outputs = [output for part in self.parts for output in part.reports()]
        names = [output.name for output in outputs if isinstance(output, Moment) and output in self.reported]
        return [*dict.fromkeys([*names, *self.menu.shares()])] if self.menu.choices else names

    def unit(self, budget: Budget) -> float:
        """Mean labour income. Households are solved in this unit, so the model's own never matters."""
        return budget.wage * self.income.mean

    def _totals_in_budgets(self, others: tuple[Unknown, ...]) -> tuple[Unknown, ...]:
        """Unknowns for labour and output, if any part's budget reads them: found by making one without them."""
        menu = self.menu if self.by_value else None
        try:
            self._trial_accounts(others, menu)
        except AttributeError as error:
            if error.name not in _OF_LABOR:
                raise
            labor = Unknown("labor_ratio", "labor_gap", 1.0, 1e-6, 1e6, "is the labour that households supply")
            business = Unknown("business_ratio", "business_gap", 0.3, -1.0, 1e6, "is what businesses make")
            has_business = menu and "business_output" in vars(self._trial_accounts(others, menu, labor=1.0, output=1.0))
            return (labor, business) if has_business else (labor,)
        return ()

    def _sets_what_needs_values(self) -> bool:
        unknowns = (*self.also_unknown, *(unknown for part in self.parts for unknown in part.unknowns()))
        return needs_values(self._trial_accounts(unknowns, None, labor=1.0, output=1.0))

    def _trial_accounts(self, unknowns: Iterable[Unknown], menu: Menu | None, **totals: float) -> Accounts:
        """At prices that mean nothing, to see what the parts read and set."""
        values = {each.name: each.guess for each in unknowns} | dict(self.held) | totals
        v = Aggregates(r=0.01, w=1.0, mean_income=self.income.mean, **values)
        with np.errstate(all="ignore"):
            return budgeted(self.parts, Accounts(self.people, np.ones((1, 1, 1)), 0.5, v.r, v.w, 0.5), v, menu)

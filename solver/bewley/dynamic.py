"""A one-asset model beyond its steady state: solving its reform, shock or cycles, and its blocks."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solver.bewley.changing import LIVES, Changing
from solver.bewley.dated_economies import DatedEconomies
from solver.bewley.earners import active_parts
from solver.bewley.funding import (
    check_no_gift,
    check_not_negative,
    check_unmoved,
)
from solver.bewley.overrides import left_out_of_paths, why_no_path
from solver.bewley.path_report import report
from solver.common.errors import InvalidParameter, NoEquilibrium, NotConcave, NotConverged
from solver.composition.composed import changed, part_of
from solver.contract import Solution, solve
from solver.dynamics.blocks import as_names
from solver.dynamics.demography import check_reachable
from solver.dynamics.determinacy import Explodes
from solver.dynamics.effects import effects_on_households, with_error_of_blur
from solver.dynamics.graph import Graph
from solver.dynamics.households import CannotPay, HouseholdBlock
from solver.dynamics.transition import PathRequest, compared, transition
from solver.equilibrium.concavity import check_concave
from solver.equilibrium.terms import Terms
from solver.part import Aggregates
from solver.parts.government import Government

# A household block has prices and the limit as its inputs, and not what sets them.
_NOT_OF_HOUSEHOLDS = ("alpha", "delta", "tfp", "r", "w", "borrowing_limit", "sigma")
_ALWAYS_INPUTS = ("tfp", "w", "borrowing_limit")  # of a graph, even at their defaults
_ROOM = 2.0  # a block's grid reaches this many times as far as its steady state needs
_SHORT_LIFE = 8  # periods
_STAGES_CHECKED = 10  # of the periods in which a reform comes in, for a budget that is not concave


@dataclass(frozen=True, kw_only=True)
class Dynamic(Changing):
    """A subclass with a method `market(households)`, which returns a `Graph` around their block, has that market."""

    _rate_agreed_ahead: ClassVar[bool] = False

    def household_block(self, also: Sequence[str] = (), *, after_reform: bool = False) -> HouseholdBlock:
        """The households at this model's steady state, before or `after_reform`, as a block for a `Graph`.

        Its inputs are prices, the parts' unknowns, the parameters that the model gives them, and those in `also`.
        """
        names = [name for name in self._given_numbers() if name not in _NOT_OF_HOUSEHOLDS]
        return self._dated_economies([*names, *as_names(also)], after_reform).household_block(after_reform, 0, _ROOM)

    def graph(self, also: Sequence[str] = (), *, after_reform: bool = False) -> Graph:
        """This economy around its steady state. The parameters that it gives, and those in `also`, are exogenous."""
        names = [name for name in self._given_numbers() if not (self._has_own_market and name in _NOT_OF_HOUSEHOLDS)]
        dates = self._dated_economies([*names, *as_names(also)], after_reform)
        dates.for_users = True
        return dates.graph(after_reform, 0, _ROOM)

    def solve(self, start: Solution | None) -> Solution:
        if self._has_cycles:
            steady, dates = self._shared_steady_state(self._cycles.variables(self._cycles.cycles_shocks or ()))
            graphs = [self._graph_of(dates, halvings) for halvings in (0, 1)]
            other = dates.more_blurred and (self._graph_of(dates.more_blurred[0], 1), dates.more_blurred[1])
            return self._cycles.added_to(self._along_path(start) if self._changes else steady, graphs, other=other)
        return self._along_path(start) if self._changes else super().solve(start)

    def _shared_steady_state(self, shocked: Sequence[str]) -> tuple[Solution, DatedEconomies]:
        """The steady state and its blocks, shared with the last model if only their markets and shocks differ."""
        usual = {name: self.parameters()[name].default for name in self.market_only}
        return _linearised(changed(self._announced.at_rest_with({}), **usual), self._of_households(shocked))

    def _along_path(self, start: Solution | None) -> Solution:
        announced, shared = self._announced, None
        if self.market_only and self._has_own_market and announced.is_passing:
            initial, shared = self._shared_steady_state([announced.variable])
        initial, final = (initial, initial) if shared else self._steady_states(start)
        ends = [initial.state.steady, final.state.steady]
        check_no_gift(ends, self._givers(announced.reform), self.tolerance, "the reform")
        limits = _stated_limit(initial), _stated_limit(final)
        stages = announced.stages(limits) if announced.reform or announced.constant_tax else []
        inputs = self._of_households([announced.variable] if announced.variable else [])
        dates, ages = (
            DatedEconomies(announced, (initial.state, final.state), stages, inputs),
            initial.state.economy.people.ages,
        )
        try:
            self._check_dates(dates)
        except NotConcave:
            self._check_dates(dates := DatedEconomies(announced, dates.ends, stages, inputs, not_concave=True))
        if shared:
            dates.share_households(shared)
        settings, welfare = initial.state.settings, not self._changes_tastes
        request = PathRequest(
            settings=settings,
            start=dates.start,
            end=dates.end,
            exogenous=dates.exogenous,
            effects=functools.partial(effects_on_households, settings, announced.is_linear, welfare),
            method=announced.method,
            horizon=announced.how.horizon,
            lasts=announced.lasts,
            likely=announced.how.horizon if ages == 1 else LIVES * ages,
            leads=("consumption", "w") if self._has_own_market else (),
            by_value=dates.by_value,
            short_lives=1 < ages <= _SHORT_LIFE,
        )
        try:
            found = transition(request)
            if dates.more_blurred:
                wider, weight = dates.more_blurred
                other = compared(dataclasses.replace(request, start=wider.start, end=wider.end), found)
                found = with_error_of_blur(found, other, weight)
        except CannotPay as error:
            remedy = "Phase the reform in over more periods, with phase_in" if announced.reform else "Shrink the shock"
            raise NoEquilibrium(f"{error} {remedy}, or start from a tighter borrowing_limit.") from None
        except Explodes as error:
            raise NoEquilibrium(f"{error} {self._remedy_for_explosion()}".strip()) from None
        except AttributeError as error:
            if not isinstance(error.obj, Aggregates):
                raise
            raise InvalidParameter(
                "parts",
                f"read {error.name}, which a path does not have there. Before equations(), v.previous has only "
                "prices and unknowns: make it an unknown.",
            ) from None
        if self._leaves_balance_open and (bought := found.path.series.get("spending_output")) is not None:
            shares = np.append(found.path.start.steady["spending_output"], bought.over(0, bought.size + 1))
            check_not_negative(shares, self.tolerance)
            if announced.reform:
                check_unmoved(shares, self.tolerance, "the reform")
        return report(announced, initial, final, found)

    def _remedy_for_explosion(self) -> str:
        if (government := part_of(self, Government)).balance == "debt_output":
            return "At given taxes debt feeds on its interest: name a tax as balance."
        return 'A balanced budget can feed on itself: try budget = "constant".' if government.debt_output else ""

    def _steady_states(self, start: Solution | None) -> tuple[Solution, Solution]:
        """Before the reform and after it. Without one they are the same."""
        before, after = self._announced.at_rest_with({}), self._announced.at_rest_with(self._announced.new_values)
        initial = solve(before, start)
        if after != before and (self._has_own_market or any(u.calibrated for u in initial.state.economy.unknowns)):
            problem = f"is given, but {type(self).__name__} is calibrated or has its own market. Give a [shock]."
            raise InvalidParameter(self._announced.first_key, problem)
        try:
            return initial, initial if after == before else solve(after, initial)
        except InvalidParameter as error:
            raise InvalidParameter(self._announced.first_key, f"leads to a fault: {error}") from None
        except (NoEquilibrium, NotConverged) as error:
            raise type(error)(f"After the reform: {error}") from None

    def _check_dates(self, dates: DatedEconomies) -> None:
        old, *others = (economy.people for economy in dates.economies)
        if any(new.shape != old.shape for new in others):
            problem = "changes the number of ages or states, but those of period 0 must stay."
            raise InvalidParameter(dates.announced.first_key, problem)
        if old.income_growth is not None and any(
            new.preferences.aversion != old.preferences.aversion for new in others
        ):
            raise InvalidParameter(
                dates.announced.first_key,
                "changes risk aversion, which cannot go with permanent_sd: saving would not scale with income.",
            )
        if (
            dates.economies[0].has_user_budget and not dates.by_value
        ):  # each steady state has been checked, but not what lies between
            steady, announced = dates.ends[0].steady, dates.announced
            passing = [*dates.stages[:: max(len(dates.stages) // _STAGES_CHECKED, 1)]]
            for name in dates.inputs:
                passing += [{name: getattr(self, name) + added} for added in announced.how.extremes]
            for values in passing:
                economy = dataclasses.replace(dates.before._derived(values).stationary_economy(), held=steady.values)
                check_concave(Terms(economy, steady.r, economy.guess))
        if dates.announced.how.start_distribution is None:
            check_reachable(old.shares, dates.ends[1].economy.people, dates.announced.first_key)

    def _given_numbers(self) -> list[str]:
        """The parameters that are numbers and not at their defaults, and can move without bringing in another part."""
        announced, before, declared = self._announced, self._announced.at_rest_with({}), self.parameters()
        numbers = [name for name in self._shockable if name in declared and isinstance(getattr(self, name), float)]
        given = [name for name in numbers if getattr(self, name) != declared[name].default or name in _ALWAYS_INPUTS]
        names = self._of_households([*(name for name in given if not self._moves_nodes(name)), *self.market_shocks])
        moved = {name: before._derived(values) for name in names if (values := announced.nudged(name))}
        parts = [type(part) for part in active_parts(before)]
        return [name for name, model in moved.items() if [type(part) for part in active_parts(model)] == parts]

    def _moves_nodes(self, name: str) -> bool:
        return name in self._placing() and abs(getattr(self, name)) >= self._placed_for(name)

    def _dated_economies(
        self, inputs: Sequence[str], after_reform: bool = False, steady: Solution | None = None
    ) -> DatedEconomies:
        kind, announced = type(self), self._announced
        if own := left_out_of_paths(kind):  # type: ignore[arg-type]
            raise InvalidParameter(own[0], f"is replaced, so there are no blocks: {why_no_path(kind, own[0])}")
        announced.check_methods()
        for name in inputs:
            if not (name in self._shockable and isinstance(getattr(self, name, 0), float) and announced.nudged(name)):
                raise InvalidParameter(name, "is no parameter that has a number and can move.")
            if self._moves_nodes(name):
                raise InvalidParameter(name, "places the states of a continuous process. Give chain_rho or n_income.")
        if after_reform and not announced.reform:
            raise InvalidParameter("after_reform", "is true, but the model has no reform. Give a reform_ parameter.")
        if announced.constant_tax:
            raise InvalidParameter("reform_budget", 'is "constant", so its steady state is known only with its path.')
        ends = [end.state for end in ((steady, steady) if steady else self._steady_states(None))]
        return DatedEconomies(
            announced, ends, [self._announced.new_values] * bool(announced.reform), dict.fromkeys(inputs)
        )

    def _graph_of(self, dates: DatedEconomies, halvings: int) -> Graph:
        """The graph around the steady state of the `dates`, at this model's own `market_only` parameters."""
        if self._has_own_market:
            return dates.own_market(self, dates.household_block(False, halvings, _ROOM))
        return dates.graph(False, halvings, _ROOM)


def _stated_limit(steady: Solution) -> float:
    """The limit from or to which a reform phases: the one that holds, unless a user's part may have changed it."""
    stated = steady.model.borrowing_limit  # type: ignore[attr-defined]
    own = steady.state.economy.has_user_budget and not isinstance(stated, str)
    return stated if own else steady.moments["effective_borrowing_limit"]


@functools.lru_cache(maxsize=1)
def _linearised(model: Dynamic, inputs: tuple[str, ...]) -> tuple[Solution, DatedEconomies]:
    """The steady state and its blocks, which keep their Jacobians.

    It is solved from cold, so that it makes no difference whether it was remembered.
    """
    return (steady := solve(model)), model._dated_economies(inputs, steady=steady)

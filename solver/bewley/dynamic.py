"""What the one-asset models share beyond their steady state: how a reform or a shock is solved, and their blocks."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from solver.bewley.changes import Changing
from solver.bewley.course import Course, nudge
from solver.bewley.overrides import left_out_of_paths, why_no_path
from solver.bewley.path_outputs import WELFARE
from solver.bewley.path_report import report
from solver.bewley.stationary import Bewley, active_parts
from solver.caching import lazy
from solver.composition import part_of
from solver.contract import Array, Moment, Solution, solve
from solver.dynamics.blocks import listed
from solver.dynamics.demography import check_reachable
from solver.dynamics.ends import grids
from solver.dynamics.graph import Graph
from solver.dynamics.groups import QUINTILES
from solver.dynamics.households import CannotPay, HouseholdBlock
from solver.dynamics.transition import Experiment, transition
from solver.dynamics.welfare import same_tastes
from solver.equilibrium.grid import Grid
from solver.errors import BewleyError, InvalidParameter, NoEquilibrium, NotConverged
from solver.parts.hours import Hours
from solver.parts.mortality import Mortality

_OTHER_TASTES = (
    "Tastes or the chances of dying change, so utility before and after cannot be compared. Use the paths instead."
)
# A household block has prices and the limit as its inputs, and not what sets them.
_NOT_OF_HOUSEHOLDS = ("alpha", "delta", "tfp", "r", "w", "borrowing_limit", "sigma")
_ALWAYS_INPUTS = ("tfp", "w", "borrowing_limit")  # of a graph, even at their defaults
_ROOM = 2.0  # a block's grid reaches this many times as far as its steady state needs


@dataclass(frozen=True, kw_only=True)
class Dynamic(Changing):
    """Subclasses list their paths in `dynamic_outputs`, and in `outputs` too."""

    def household_block(self, also: Sequence[str] = (), *, after_reform: bool = False) -> HouseholdBlock:
        """The households at this model's steady state, before or `after_reform`, as a block for a `Graph`.

        Its inputs are prices, the parts' unknowns, the parameters that the model gives them, and those in `also`.
        """
        names = [name for name in self._given_numbers() if name not in _NOT_OF_HOUSEHOLDS]
        course, grid = self._around_steady_state([*names, *listed(also)], after_reform)
        return course.household_block(after_reform, grid)

    def graph(self, also: Sequence[str] = (), *, after_reform: bool = False) -> Graph:
        """This economy around its steady state. The parameters that it gives, and those in `also`, are exogenous."""
        course, grid = self._around_steady_state([*self._given_numbers(), *listed(also)], after_reform)
        return course.graph(after_reform, grid)

    def reports(self) -> tuple[Moment | Array, ...]:
        reported = super().reports()
        if not self.changes or not self._changes_tastes:
            return reported
        return tuple(
            dataclasses.replace(out, undefined=_OTHER_TASTES) if isinstance(out, Moment) and out in WELFARE else out
            for out in reported
        )

    def sizes(self) -> dict[str, int]:
        return super().sizes() | ({"time": self.horizon, "quintile": QUINTILES} if self.changes else {})

    def quick_twin(self) -> Bewley | None:
        return self.at_rest_with().quick_twin() if self.changes else super().quick_twin()

    def tile_size(self) -> int:
        return 1 if self.changes else super().tile_size()

    def solve(self, start: Solution | None) -> Solution:
        if not self.changes:
            return super().solve(start)
        initial, final = self._steady_states(start)
        limits = initial.moments["effective_borrowing_limit"], final.moments["effective_borrowing_limit"]
        stages = self.stages(limits) if self.reform or self.constant_tax else []
        course = Course(
            self, (initial.state, final.state), stages, [self.shock_variable] if self.shock_variable else []
        )
        self._check_course(course)
        experiment = Experiment(
            initial=initial.state,
            final=final.state,
            start=course.start,
            end=course.end,
            exogenous=course.exogenous,
            method="linear" if self.is_linear else "shooting" if self.reform_method == "shooting" else "nonlinear",
            horizon=self.horizon,
            lasts=self.periods_of_change(),
            welfare=not self._changes_tastes,
        )
        try:
            return report(self, initial, final, transition(experiment))
        except CannotPay as error:
            remedy = "Phase the reform in over more periods, with phase_in" if self.reform else "Shrink the shock"
            raise NoEquilibrium(f"{error} {remedy}, or start from a tighter borrowing_limit.") from None

    def _kind_of_path(self) -> tuple[bool, ...]:
        return (True, bool(self.reform) or self.constant_tax, self.constant_tax) if self.changes else ()

    def _applicable(self) -> tuple[Moment | Array, ...]:
        outputs = super()._applicable()
        dynamic = {output.name for output in self.outputs if output in self.dynamic_outputs}
        if not self.changes:
            return tuple(output for output in outputs if output.name not in dynamic)
        lives, idle = part_of(self, Mortality), set(self._dated_moments) - {output.name for output in outputs}
        idle -= {"debt_output"} if self.constant_tax else set()
        absent = {form.format(name) for name in idle for form in ("{}_path", "final_{}")}
        if not (self.reform or self.constant_tax):
            absent |= {name for name in dynamic if name.startswith("final_")}
        if not lives.lifespan:
            absent |= {name for name in dynamic if "_by_age" in name}
        if not (lives.lifespan or lives.death_rate or lives.population_growth):
            absent |= {"cev_by_cohort", "final_cev", "population_growth_path"}
        if not part_of(self, Hours).active():
            absent |= {"hours_path", "final_mean_hours"}
        return tuple(output for output in outputs if output.name not in absent & dynamic)

    def _steady_states(self, start: Solution | None) -> tuple[Solution, Solution]:
        before, after = self.at_rest_with(), self.at_rest_with(**self.new_values)
        initial = solve(before, start)
        try:
            return initial, initial if after == before else solve(after, initial)
        except InvalidParameter as error:
            raise InvalidParameter(self.first_change, f"leads to a fault: {error}") from None
        except (NoEquilibrium, NotConverged) as error:
            raise type(error)(f"After the reform: {error}") from None

    def _check_course(self, course: Course) -> None:
        old, *others = course.economies()
        if old.people.income_growth is not None and any(
            new.people.preferences.aversion != old.people.preferences.aversion for new in others
        ):
            raise InvalidParameter(
                self.first_change,
                "changes risk aversion, which cannot go with permanent_sd: saving would not scale with income.",
            )
        if self.how.start_distribution is None:
            check_reachable(old.people.shares, course.ends[1].economy.people, self.first_change)

    @lazy
    def _changes_tastes(self) -> bool:
        if self.shock_variable:
            steps = [nudge(self.at_rest_with(), self.shock_variable)]
        else:
            paths = [
                {name: x} for name, new in self.reform.items() if self._is_path(name) for x in (min(new), max(new))
            ]
            steps = [self.new_values | values for values in ({}, *paths)]
        try:
            old, *others = (self.in_one_period(values).stationary_economy() for values in ({}, *steps))
            return not all(same_tastes(old, new) for new in others)
        except BewleyError:  # `solve` says why
            return False

    def _given_numbers(self) -> list[str]:
        """The parameters that are numbers and not at their defaults, and can move without bringing in another part."""
        before, declared = self.at_rest_with(), self.parameters()
        numbers = [name for name in self._shockable if name in declared and isinstance(getattr(self, name), float)]
        given = [name for name in numbers if getattr(self, name) != declared[name].default or name in _ALWAYS_INPUTS]
        moved = {name: before.at_rest_with(**values) for name in given if (values := nudge(before, name))}
        parts = [type(part) for part in active_parts(before)]
        return [name for name, model in moved.items() if [type(part) for part in active_parts(model)] == parts]

    def _around_steady_state(self, inputs: Sequence[str], after_reform: bool) -> tuple[Course, Grid]:
        kind: type = type(self)
        if changed := left_out_of_paths(kind):
            raise InvalidParameter(changed[0], f"is replaced, so there are no blocks: {why_no_path(kind, changed[0])}")
        self.check_methods()
        for name in inputs:
            if (
                name not in self._shockable
                or not isinstance(getattr(self, name), float)
                or not nudge(self.at_rest_with(), name)
            ):
                raise InvalidParameter("also", f"has {name}, which is no parameter that has a number and can move.")
        if after_reform and not self.reform:
            raise InvalidParameter("after_reform", "is true, but the model has no reform. Give a reform_ parameter.")
        if self.constant_tax:
            raise InvalidParameter("reform_budget", 'is "constant", so its steady state is known only with its path.')
        initial, final = (end.state for end in self._steady_states(None))
        course = Course(self, (initial, final), [self.new_values] if self.reform else [], dict.fromkeys(inputs))
        return course, grids(initial, final, 0, _ROOM)[after_reform]

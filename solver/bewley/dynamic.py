"""What the one-asset models share beyond their steady state: reforms, shocks, cycles, and their blocks."""

import contextlib
import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from solver.bewley.announcement import Announcement
from solver.bewley.dated_economies import DatedEconomies
from solver.bewley.earners import active_parts
from solver.bewley.funding import (
    ENDOWMENT,
    check_no_gift,
    check_no_instrument,
    check_not_negative,
    check_unmoved,
    givers,
)
from solver.bewley.overrides import left_out_of_paths, why_no_path
from solver.bewley.path_outputs import WELFARE, finals, path
from solver.bewley.path_report import report
from solver.bewley.stationary import Bewley, purchases
from solver.bewley.twins import PREFIX, add_paths, add_twins
from solver.chains.processes import AUTO, PROCESSES
from solver.common.caching import lazy
from solver.common.errors import BewleyError, InvalidParameter, NoEquilibrium, NotConcave, NotConverged
from solver.composition.composed import changed, forget_values, given_parts, has_part, part_of, taken_names
from solver.composition.lineage import replaced
from solver.contract import Array, Model, Moment, Solution, solve
from solver.dynamics.blocks import as_names
from solver.dynamics.demography import check_reachable
from solver.dynamics.determinacy import Explodes
from solver.dynamics.effects import effects_on_households, with_error_of_blur
from solver.dynamics.graph import Graph
from solver.dynamics.groups import QUINTILES
from solver.dynamics.households import MOST_CELLS, CannotPay, HouseholdBlock
from solver.dynamics.transition import SHORTEST_HORIZON, PathRequest, compared, transition
from solver.dynamics.welfare import same_tastes
from solver.equilibrium.concavity import check_concave
from solver.equilibrium.terms import Terms
from solver.part import Aggregates, Part
from solver.parts.ages import AgesWithPayroll
from solver.parts.cycles import Cycles
from solver.parts.government import Government
from solver.parts.hours import Hours
from solver.parts.mortality import Mortality

_OTHER_TASTES = (
    "Tastes, the trend or the chances of dying change, so utility before and after is not compared. Use the paths."
)
# A household block has prices and the limit as its inputs, and not what sets them.
_NOT_OF_HOUSEHOLDS = ("alpha", "delta", "tfp", "r", "w", "borrowing_limit", "sigma")
_ALWAYS_INPUTS = ("tfp", "w", "borrowing_limit")  # of a graph, even at their defaults
_ROOM = 2.0  # a block's grid reaches this many times as far as its steady state needs
_PATH_NODES = 200  # about as many as the solver chooses for the finer of a long life's two grids
_STAGES_CHECKED = 10  # of the periods in which a reform comes in, for a budget that is not concave
_PERSISTENCES = ("income_rho", "return_rho", "beta_rho")  # as in chain_rho
_NUDGED = 1e-4  # more than a derivative moves a parameter
_TILE_WITH_CYCLES = 16  # economies that differ only in their shocks or their market share a steady state
_LIVES = 3  # with a lifespan, a path may well have come to rest after so many


@dataclass(frozen=True, kw_only=True)
class Dynamic(Bewley):
    """Subclasses have the parts `Changes` and `Cycles`, and list their paths in `dynamic_outputs` and in `outputs`.

    One with a method `market(households)`, which returns a `Graph` around their block, has that in place of ours.
    """

    dynamic_outputs: ClassVar[tuple[Moment | Array, ...]] = ()
    holds_in_every_period: ClassVar[bool] = False  # a subclass's promise about its own `economy` and `limit_at`
    market_shocks: ClassVar[tuple[str, ...]] = ()  # exogenous variables of its `market` that are no parameters
    market_only: ClassVar[tuple[str, ...]] = ()  # parameters of its `market` that leave the steady state alone
    _rate_agreed_ahead: ClassVar[bool] = False
    _dated_moments: ClassVar[tuple[str, ...]] = ()  # those that got a path from `add_paths`
    _shockable: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, parts: Sequence[type[Part]] = (), without: Sequence[type[Part] | str] = ()) -> None:
        super().__init_subclass__(parts=parts, without=without)
        add_twins(cls)
        add_paths(cls)

    @property
    def new_values(self) -> dict[str, Any]:
        """The values that hold after the reform, by the parameter's name."""
        return self._announced.new_values

    @property
    def changes(self) -> bool:
        """Whether there is a reform, a shock or another start. A subclass may take this name, but not `_changes`."""
        return self._changes

    @lazy
    def _changes(self) -> bool:
        return self._announced.changes

    @lazy
    def _has_cycles(self) -> bool:
        return bool(self._cycles.cycles_shocks)

    def at_rest_with(self, **values: Any) -> Self:
        """The stationary model at these values, with no reform or shock."""
        return self._announced.at_rest_with(values)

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

    def check(self) -> None:
        super().check()
        if self._is_still:  # as nearly every point of a sweep is
            vars(self).update(_changes=False, _has_cycles=False)
        elif not self._on_path:
            if (announced := self._announced).reform:
                self._keep_nodes_still({name: np.ravel(new).tolist() for name, new in announced.reform.items()})
            announced.check()
            if announced.keys or announced.variable:
                moving = {name: [0.0] for name in self._cycles.variables(self.cycles_shocks or ())}
                moving |= {announced.variable: list(announced.how.extremes)} if announced.variable else {}
                self._keep_nodes_still(
                    {k: [getattr(self, k) + x for x in moving[k]] for k in self._placing() if k in moving}
                )
            if announced.reform and self._leaves_balance_open:
                changing = [name for name, new in announced.reform.items() if new != getattr(self, name)]
                check_no_instrument(self._of_government(changing), "the reform")
            if (announced.keys or announced.variable) and self._leaves_balance_open:
                shocked = [announced.variable, *self._cycles.variables(self._cycles.cycles_shocks or ())]
                check_no_instrument(self._of_government(shocked), "a shock")
            if not announced.keys:  # then it need not be asked again
                vars(self).update(_changes=announced.changes, _has_cycles=False)
            if self.lifespan and announced.changes:
                self._check_size_of_path(self.lifespan)

    @property
    def judges_chains(self) -> bool:
        return not (self._changes or self._has_cycles) and super().judges_chains

    def _keep_nodes_still(self, reached: Mapping[str, Sequence[float]]) -> None:
        """Set `chain_rho` if a path, on which parameters reach these values, changes a persistence."""
        moving = [name for name in self._placing() if name in reached]
        if "income_floor" in moving:
            raise InvalidParameter("income_floor", "places the states of income, so it cannot change along a path.")
        least = {name: self._placed_for(name) for name in _PERSISTENCES}
        for name in moving:
            largest = max(abs(x) for x in (getattr(self, name), *reached[name]))
            least[name] = max(least[name], min(largest + _NUDGED, 1 - _NUDGED))
        if moving and self.chain_rho != (*least.values(),):
            vars(self).update(chain_rho=(*least.values(),))
            vars(self).pop("chain_ladder", None)
            forget_values(self)

    def _placed_for(self, persistence: str) -> float:
        return dict(zip(_PERSISTENCES, self.chain_rho or (), strict=False)).get(persistence, 0.0)

    def _placing(self) -> list[str]:
        """The parameters on which the nodes of its continuous processes depend."""
        continuous = [name for name, size in self.chain_ladder.sizes.items() if size == AUTO]
        return [PROCESSES[name][1] for name in continuous] + ["income_floor"] * ("n_income" in continuous)

    def check_alternatives(self, others: Sequence[Model]) -> None:
        differing = {name for other in others for name, x in self._fields.items() if getattr(other, name) != x}
        by, kinds, solved = "the search for the best", self._givers(differing), []
        if self._leaves_balance_open:
            check_no_instrument(self._of_government([name.removeprefix(PREFIX) for name in sorted(differing)]), by)
        for model in (self, *others) if self._must_be_funded or kinds else ():
            assert isinstance(model, Dynamic)
            with contextlib.suppress(BewleyError):  # the search will say why
                economy = model.at_rest_with().stationary_economy()
                solved.append(model.equilibrium(economy, model.grid_settings()))
        check_no_gift([each.steady for each in solved], kinds, self.tolerance, by)
        if self._must_be_funded:
            check_unmoved([*map(purchases, solved)], self.tolerance, by)

    def notes(self) -> list[str]:
        return super().notes() + self._announced.notes()

    def reports(self) -> tuple[Moment | Array, ...]:
        reported = super().reports()
        if self._has_cycles:
            reported = (*reported, *self._cycles.statistics_reported())
        if not self._changes or not self._changes_tastes:
            return reported
        return tuple(
            dataclasses.replace(out, undefined=_OTHER_TASTES) if isinstance(out, Moment) and out in WELFARE else out
            for out in reported
        )

    def sizes(self) -> dict[str, int]:
        paths = {"time": self._announced.how.horizon, "quintile": QUINTILES} if self._changes else {}
        return super().sizes() | paths | self._cycles.sizes()

    def quick_version(self) -> Bewley | None:
        if self._changes or self._announced.keys:
            return self._announced.at_rest_with({}).quick_version()
        return super().quick_version()

    def tile_size(self) -> int:
        return 1 if self._changes else _TILE_WITH_CYCLES if self._has_cycles else super().tile_size()

    def solve(self, start: Solution | None) -> Solution:
        if self._has_cycles:
            steady, dates = self._shared_steady_state(self._cycles.variables(self._cycles.cycles_shocks or ()))
            graphs = [self._graph_of(dates, halvings) for halvings in (0, 1)]
            other = dates.more_blurred and (self._graph_of(dates.more_blurred[0], 1), dates.more_blurred[1])
            return self._cycles.added_to(self._along_path(start) if self._changes else steady, graphs, other=other)
        return self._along_path(start) if self._changes else super().solve(start)

    @property
    def _announced(self) -> Announcement:
        """What its `[reform]`, `[shock]` and `[start]` say.

        It is made anew each time: it refers to the model, and keeping it would leave both to the garbage collector.
        """
        return Announcement(self)

    @property
    def _cycles(self) -> Cycles:
        return part_of(self, Cycles)

    @property
    def _has_own_market(self) -> bool:
        return callable(getattr(type(self), "market", None))

    @property
    def _has_market(self) -> bool:
        return super()._has_market or self._has_own_market

    @property
    def _leaves_balance_open(self) -> bool:
        return self._has_market and part_of(self, Government).balance is None

    def _givers(self, names: Collection[str]) -> list[type[Part]]:
        """The `givers` that must be paid for. A user's own market or `economy` may have profits to hand out."""
        is_ours = super()._has_market and not self._has_own_market and not replaced(type(self), ("economy",))
        if not is_ours or part_of(self, Government).balance == "spending_output":
            return []
        for name in () if has_part(self, AgesWithPayroll) else self._of_government(["pension", "early_pension"]):
            if name in names or PREFIX + name in names:
                raise InvalidParameter(name, ENDOWMENT)
        return givers(given_parts(self), names)

    def _of_government(self, names: Sequence[str]) -> list[str]:
        """Those of the `names` that a user's class has given no meaning of its own."""
        return [name for name in names if name not in taken_names(type(self))]

    def _shared_steady_state(self, shocked: Sequence[str]) -> tuple[Solution, DatedEconomies]:
        """The steady state and its blocks, shared with the last model if only their markets and shocks differ."""
        usual = {name: self.parameters()[name].default for name in self.market_only}
        return _linearised(changed(self._announced.at_rest_with({}), **usual), self._of_households(shocked))

    def _kind_of_path(self) -> tuple[object, ...]:
        if not self._changes:
            return ()
        announced = self._announced
        return (
            True,
            *announced.reform,
            *(x != 0 for x in announced.new_values.values()),
            announced.variable,
            announced.constant_tax,
        )

    def _applicable(self) -> tuple[Moment | Array, ...]:
        outputs = super()._applicable()
        dynamic = {output.name for output in self.outputs if output in self.dynamic_outputs}
        if not self._changes:
            return tuple(output for output in outputs if output.name not in dynamic)
        lives, idle = part_of(self, Mortality), set(self._dated_moments) - {output.name for output in outputs}
        idle -= {"debt_output"} if self._announced.constant_tax else set()
        absent = {form.format(name) for name in idle for form in ("{}_path", "final_{}")}
        if not (self._announced.reform or self._announced.constant_tax):
            absent |= {name for name in dynamic if name.startswith("final_")}
        if not lives.lifespan:
            absent |= {name for name in dynamic if "_by_age" in name}
        ends = (lives, part_of(self._announced.at_rest_with(self._announced.new_values), Mortality))
        if not any(end.lifespan or end.death_rate or end.population_growth for end in ends):
            absent |= {"cev_by_cohort", "final_cev", "population_growth_path"}
        if not part_of(self, Hours).active():
            absent |= {"hours_path", "final_mean_hours"}
        kept = tuple(output for output in outputs if output.name not in absent & dynamic)
        return (*kept, *self._paths_of_choices)

    @property
    def _paths_of_choices(self) -> list[Moment | Array]:
        """Those of the shares that the class does not declare."""
        names = [
            out.name for out in self._of_choices if isinstance(out, Moment) and out.name not in self._dated_moments
        ]
        has_end = bool(self._announced.reform or self._announced.constant_tax)
        return [*(path(name, f"{name} in each period") for name in names), *finals(*names * has_end)]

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
            likely=announced.how.horizon if ages == 1 else _LIVES * ages,
            leads=("consumption", "w") if self._has_own_market else (),
            by_value=dates.by_value,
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

    def _check_size_of_path(self, ages: int) -> None:
        """Refuse what `HouseholdBlock` would, but before any steady state is solved."""
        periods = max(min(self._announced.how.horizon, _LIVES * ages), SHORTEST_HORIZON)
        rows, nodes = self._rows(self.income_states), self.n_assets or _PATH_NODES
        if periods * rows * nodes > MOST_CELLS:
            raise InvalidParameter(
                "lifespan",
                f"and the other sizes make {rows:,} kinds of household, on about {nodes:,} asset points in each of "
                f"{periods:,} periods: {periods * rows * nodes:,} in all, where a path may have {MOST_CELLS:,}. "
                "Use fewer ages or states, or a shorter horizon.",
            )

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

    @lazy
    def _changes_tastes(self) -> bool:
        announced, before = self._announced, self._announced.at_rest_with({})
        shocked = self._of_households([announced.variable] if announced.variable else [])
        steps: list[dict[str, Any]] = [announced.nudged(name) for name in shocked] or announced.extremes()
        try:
            old, *others = (before._derived(values).stationary_economy() for values in [dict[str, Any](), *steps])
            return not all(same_tastes(old, new) for new in others)
        except BewleyError:  # `solve` says why
            return False

    def _of_households(self, variables: Sequence[str]) -> tuple[str, ...]:
        """The `variables` that are fields; or where the model has its own market, fields of the households' parts."""
        of_parts = {name for part in self._parts for name in part.parameters()} - {"r", "w", "borrowing_limit"}
        return tuple(name for name in variables if name in (of_parts if self._has_own_market else self.parameters()))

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

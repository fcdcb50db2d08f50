"""What a one-asset model's reform, shock or cycles ask for: whether that can be solved, and what it reports."""

import contextlib
import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from solver.bewley.announcement import Announcement
from solver.bewley.funding import (
    ENDOWMENT,
    check_no_gift,
    check_no_instrument,
    check_unmoved,
    givers,
)
from solver.bewley.path_outputs import WELFARE, finals, path
from solver.bewley.shapes import Shaped
from solver.bewley.stationary import Bewley, purchases
from solver.bewley.twins import PREFIX, add_paths, add_twins, declared_among
from solver.chains.processes import AUTO, PROCESSES
from solver.common.caching import lazy
from solver.common.errors import BewleyError, InvalidParameter
from solver.composition.composed import forget_values, given_parts, has_part, part_of, taken_names
from solver.composition.lineage import replaced
from solver.contract import Array, Model, Moment
from solver.dynamics.groups import QUINTILES
from solver.dynamics.households import MOST_CELLS
from solver.dynamics.transition import SHORTEST_HORIZON
from solver.dynamics.welfare import same_tastes
from solver.part import Part
from solver.parts.ages import AgesWithPayroll
from solver.parts.cycles import Cycles
from solver.parts.government import Government
from solver.parts.hours import Hours
from solver.parts.mortality import Mortality

_OTHER_TASTES = (
    "Tastes, the trend or the chances of dying change, so utility before and after is not compared. Use the paths."
)
_PATH_NODES = 200  # about as many as the solver chooses for the finer of a long life's two grids
_PERSISTENCES = ("income_rho", "return_rho", "beta_rho")  # as in chain_rho
_NUDGED = 1e-4  # more than a derivative moves a parameter
_TILE_WITH_CYCLES = 16  # economies that differ only in their shocks or their market share a steady state
LIVES = 3  # with a lifespan, a path may well have come to rest after so many


@dataclass(frozen=True, kw_only=True)
class Changing(Bewley):
    """Subclasses have the parts `Changes` and `Cycles`, and list their paths in `dynamic_outputs` and in `outputs`."""

    dynamic_outputs: ClassVar[tuple[Moment | Array, ...]] = ()
    holds_in_every_period: ClassVar[bool] = False  # a subclass's promise about its own `economy` and `limit_at`
    market_shocks: ClassVar[tuple[str, ...]] = ()  # exogenous variables of its `market` that are no parameters
    market_only: ClassVar[tuple[str, ...]] = ()  # parameters of its `market` that leave the steady state alone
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
            assert isinstance(model, Changing)
            with contextlib.suppress(BewleyError):  # the search will say why
                economy = model.at_rest_with().stationary_economy()
                solved.append(model.equilibrium(economy, model.grid_settings()))
        check_no_gift([each.steady for each in solved], kinds, self.tolerance, by)
        if self._must_be_funded:
            check_unmoved([*map(purchases, solved)], self.tolerance, by)

    def notes(self) -> list[str]:
        return super().notes() + self._announced.notes() + [_OTHER_TASTES] * (self._changes and self._changes_tastes)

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

    def quick_version(self) -> Shaped | None:
        if self._changes or self._announced.keys:
            return self._announced.at_rest_with({}).quick_version()
        return super().quick_version()

    def tile_size(self) -> int:
        return 1 if self._changes else _TILE_WITH_CYCLES if self._has_cycles else super().tile_size()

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
        dynamic = {output.name for output in declared_among(self, self.dynamic_outputs)}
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

    def _check_size_of_path(self, ages: int) -> None:
        """Refuse what `HouseholdBlock` would, but before any steady state is solved."""
        periods = max(min(self._announced.how.horizon, LIVES * ages), SHORTEST_HORIZON)
        rows, nodes = self._rows(self.income_states), self.n_assets or _PATH_NODES
        if periods * rows * nodes > MOST_CELLS:
            raise InvalidParameter(
                "lifespan",
                f"and the other sizes make {rows:,} kinds of household, on about {nodes:,} asset points in each of "
                f"{periods:,} periods: {periods * rows * nodes:,} in all, where a path may have {MOST_CELLS:,}. "
                "Use fewer ages or states, or a shorter horizon.",
            )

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

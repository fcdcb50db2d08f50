"""A model's economy at every date of a path, and the graphs at its two ends. All have the same parts and unknowns."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from solver.bewley.changes import Changing
from solver.bewley.stationary import active_parts
from solver.composition import part_of
from solver.dynamics.ends import at_rest
from solver.dynamics.graph import Graph
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.markets import economy_graph
from solver.dynamics.start import Start, given_start
from solver.dynamics.timeline import DEBT_DUE, Timeline
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.refine import Equilibrium
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.terms import Terms
from solver.errors import InvalidParameter
from solver.kernels.jit import Vector
from solver.parts.benefits import Benefits
from solver.parts.government import Government

STAGE = "stage"  # the number of the reform's values that hold in a period; -1 for the old ones
_NUDGE = 1e-6  # enough to wake a part that is idle at its defaults
_REMEMBERED = 10_000  # economies


class Course:
    """`stages` are the reform's values period by period, the last for ever. `inputs` may move in any way besides."""

    def __init__(
        self,
        model: Changing,
        ends: tuple[Equilibrium, Equilibrium],
        stages: Sequence[dict[str, Any]],
        inputs: Iterable[str],
    ) -> None:
        self.model, self.ends, self.stages, self.inputs = model, ends, [*stages, {}], tuple(inputs)
        before = model.at_rest_with()
        nudged = [nudge(before, name) for name in self.inputs]
        every = [*{id(values): values for values in self.stages}.values(), *(values for values in nudged if values)]
        self._kinds = self._parts_in_any(every)
        self._shared: dict[str, Any] = {}
        economies, r = [self._economy(values) for values in every], ends[0].steady.r
        self._unknowns = tuple({unknown.name: unknown for each in economies for unknown in each.unknowns}.values())
        if self._kinds:
            kinked = any(Terms(each, r, each.guess).jump_at_zero.any() for each in economies if r > each.lowest_rate)
            self._shared = {"also_unknown": self._unknowns, "kinked": kinked}
        self._economies: dict[tuple[Any, ...], Economy] = {}
        self._rests: dict[tuple[bool, Grid, float | None], SteadyState] = {}
        self._graphs: dict[tuple[bool, Grid, float | None], Graph] = {}
        self.instrument = self._constant_instrument() if model.constant_tax else None

    def start(self, grid: Grid) -> Graph:
        return self.graph(False, grid)

    def end(self, grid: Grid, debt: float | None) -> Graph:
        return self.graph(len(self.stages) > 1, grid, debt)

    def graph(self, after: bool, grid: Grid, debt: float | None = None) -> Graph:
        """Before or `after` the reform. With a constant tax, `debt` is the final debt_output."""
        if (key := (after, grid, debt)) not in self._graphs:
            targets = {unknown.name: unknown.target for unknown in self._unknowns if unknown.name != self.instrument}
            timeline = self._timeline(*key)
            self._graphs = {
                other: graph for other, graph in self._graphs.items() if other[1] == grid and other[2] is None
            }
            self._graphs[key] = economy_graph(timeline, targets | ({DEBT_DUE: "budget_gap"} if self.instrument else {}))
        return self._graphs[key]

    def household_block(self, after: bool, grid: Grid) -> HouseholdBlock:
        """With prices, the limit and the tax for benefits as inputs, in place of what sets them."""
        timeline = self._timeline(after, grid, None)
        rest, parameters = timeline.rest, {name: timeline.parameters[name] for name in self.inputs}
        terms, stage = rest.terms, timeline.parameters.get(STAGE, -1)
        limit = max(rest.layout.limits.tolist()) * terms.unit if math.isinf(terms.budget.limit) else terms.budget.limit
        prices = {"r": rest.r, "w": terms.budget.wage, "transfer": 0.0, "limit": limit}
        taxed = {"tax_rate": rest.aggregates.tax_rate} if Benefits in self._kinds else {}
        alone = dataclasses.replace(
            timeline,
            economy_at=lambda **values: timeline.economy_at(**values, stage=stage),
            parameters=parameters,
            given={**prices, **timeline.given, **taxed},
        )
        return HouseholdBlock.of(alone, alone=True)

    def exogenous(self, periods: int) -> dict[str, Vector]:
        """The paths that differ from the final steady state."""
        model, last = self.model, len(self.stages) - 2
        paths = {STAGE: np.minimum(np.arange(periods, dtype=float), last)} if last >= 0 else {}
        if model.shock_variable is not None:
            paths[model.shock_variable] = getattr(model, model.shock_variable) + model.shock(periods)
        return paths

    def economies(self) -> list[Economy]:
        """The old one, then every one that the reform passes through, and one in which each input has moved."""
        before = self.model.at_rest_with()
        nudged = [values for name in self.inputs if (values := nudge(before, name))]
        return [self._economy(values) for values in (self.stages[-1], *self.stages[:-1], *nudged)]

    def _timeline(self, after: bool, grid: Grid, debt: float | None) -> Timeline:
        rest, stage = self._rest(after, grid, debt), len(self.stages) - 2 if after else -1
        values = {name: getattr(self.model, name) for name in self.inputs} | self.stages[stage]
        parameters = {name: float(values[name]) for name in self.inputs} | (
            {STAGE: stage} if len(self.stages) > 1 else {}
        )
        given = ({"r": rest.r} if rest.economy.fixed_rate is None else {}) | rest.terms.values | {"transfer": 0.0}
        fixed: tuple[dict[str, Any], dict[str, Any]] = {}, {}
        if self.instrument:
            given.pop(self.instrument, None)
            given[DEBT_DUE] = part_of(self.model, Government).debt_output if debt is None else debt
            old = self._rests.get((False, grid, None)) or next(x for key, x in self._rests.items() if not key[0])
            by_debt = {"balance": "debt_output", "debt_output": 0.0}
            fixed = tuple(by_debt | {self.instrument: getattr(end.aggregates, self.instrument)} for end in (old, rest))  # type: ignore[assignment]

        def economy_at(stage: float = -1, **inputs: float) -> Economy:
            values = self.stages[round(stage)] | inputs | fixed[stage >= self.model.delay]
            if (
                key := (round(stage), *inputs.items(), *fixed[stage >= self.model.delay].values())
            ) not in self._economies:
                if len(self._economies) > _REMEMBERED:
                    self._economies.clear()
                self._economies[key] = self._economy(values)
            return self._economies[key]

        start = Start(rest) if after else self._start(rest)
        ahead = self.model.rate_agreed_ahead
        return Timeline(
            rest=rest, start=start, economy_at=economy_at, parameters=parameters, given=given, rate_agreed_ahead=ahead
        )

    def _start(self, rest: SteadyState) -> Start:
        how = self.model.how
        if how.start_assets is None or how.start_distribution is None:
            return Start(rest)
        return given_start(
            rest, np.array(how.start_assets), np.array(how.start_distribution), self.model.rate_agreed_ahead
        )

    def _rest(self, after: bool, grid: Grid, debt: float | None) -> SteadyState:
        after = after and (self.ends[1] is not self.ends[0] or debt is not None)
        if (key := (after, grid, debt)) not in self._rests:
            values = self.stages[-2 if after else -1] | ({} if debt is None else {"debt_output": debt})
            self._rests = {other: rest for other, rest in self._rests.items() if other[2] is None}
            self._rests[key] = at_rest(self._economy(values, at_rest=True), self.ends[after], grid)
        return self._rests[key]

    def _economy(self, values: dict[str, Any], at_rest: bool = False) -> Economy:
        economy = self.model.in_one_period(values, self._kinds, at_rest).stationary_economy()
        return dataclasses.replace(economy, **self._shared) if self._shared else economy

    def _parts_in_any(self, every: Iterable[dict[str, Any]]) -> tuple[type, ...]:
        """In the order in which they are called. Taxed benefits always need theirs, as unemployment may move."""
        kinds = {type(part) for values in every for part in active_parts(self.model.in_one_period(values))}
        kinds |= {Benefits} if Benefits in self.model._parts and self.model.benefit == "taxed" else set()
        return tuple(kind for kind in self.model._parts if kind in kinds)

    def _constant_instrument(self) -> str:
        model, key = self.model, "shock_budget" if self.model.shock_variable else "reform_budget"
        if not any(issubclass(kind, Government) for kind in self._kinds):
            raise InvalidParameter(key, 'is "constant", but there is no government. Remove it.')
        if self.ends[0].economy.fixed_rate is not None:
            raise InvalidParameter(key, 'is "constant", which needs a market for the debt. Use huggett or aiyagari.')
        if "debt_output" in (balance := part_of(model, Government).balance, model.shock_variable, *model.reform):
            raise InvalidParameter(key, 'is "constant", so debt takes up the deficits, and cannot be set as well.')
        return str(balance)


def nudge(model: Changing, name: str) -> dict[str, float]:
    """A value just beside the parameter's; nothing if it cannot move."""
    for step in (_NUDGE, -_NUDGE):
        try:
            model.at_rest_with(**(values := {name: getattr(model, name) + step}))
        except InvalidParameter:
            continue
        return values
    return {}

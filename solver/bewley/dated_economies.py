"""A model's economy at every date of a path, and the graphs at its two ends. All have the same parts and unknowns."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from solver.bewley.announcement import Announcement
from solver.bewley.earners import active_parts
from solver.bewley.overrides import why_no_path
from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.composition.composed import part_of
from solver.composition.lineage import replaced
from solver.dynamics.blocks import Values
from solver.dynamics.dated_terms import DEBT_DUE, DatedTerms
from solver.dynamics.demography import check_reachable
from solver.dynamics.ends import exact_steady_state, grids
from solver.dynamics.graph import Graph
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.markets import economy_graph
from solver.dynamics.start import Start, given_start
from solver.equilibrium.blur import WIDER, weight_of_wider
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.refine import Equilibrium
from solver.equilibrium.steady import SteadyState
from solver.equilibrium.terms import LOAN_LOSS, Terms
from solver.kernels.jit import Vector
from solver.parts.benefits import Benefits
from solver.parts.government import Government
from solver.parts.returns import ReturnsInMarket

STAGE = "_stage"  # the number of the reform's values that hold in a period; -1 for the old ones
_REMEMBERED = 10_000  # economies


class DatedEconomies:
    """`stages` are the reform's values period by period, the last for ever. `inputs` may move in any way besides.

    A grid is named by its `halvings` and its `room`, as for `solver.dynamics.ends.grids`.
    """

    for_users = False  # then its graphs also have a transfer, and Huggett's a wage, for them to move

    def __init__(
        self,
        announced: Announcement,
        ends: Sequence[Equilibrium],
        stages: Sequence[dict[str, Any]],
        inputs: Iterable[str],
        not_concave: bool = False,
        blur: float = 1.0,
    ) -> None:
        self.announced, self.ends, self.stages, self.inputs = announced, ends, [*stages, {}], tuple(inputs)
        self.before, self._shared = announced.at_rest_with({}), dict[str, Any]()
        distinct = {id(values): values for values in ({}, *stages)}.values()
        every = [*distinct, *(values for name in self.inputs if (values := announced.nudged(name)))]
        self._kinds = self._parts_in_any(every)
        self.economies = [self._economy(values) for values in every]  # the old one is first
        self._unknowns = tuple({u.name: u for each in self.economies for u in each.unknowns}.values())
        if announced.how.start_distribution and ReturnsInMarket in self._kinds:  # wealth may go with this period's luck
            self._unknowns = tuple(
                {u.name: u for u in (part_of(self.before, ReturnsInMarket).offset, *self._unknowns)}.values()
            )
        if (
            (steady := ends[0].steady).economy.by_value
            and "repaid" in vars(steady.accounts)
            and self.before._has_market
        ):
            self._unknowns = (*self._unknowns, LOAN_LOSS)
        if self._kinds:
            r = ends[0].steady.r
            jumps = (Terms(each, r, each.guess).jump_at_zero for each in self.economies if r > each.lowest_rate)
            self._shared = {"also_unknown": self._unknowns, "kinked": any(map(np.any, jumps))}
        if not_concave or any(end.economy.not_concave for end in ends):
            self._shared["not_concave"] = True
        if (blur := blur * max(end.economy.blur for end in ends)) > 1:
            self._shared["blur"] = blur
        self.instrument = self._constant_instrument() if announced.constant_tax else None
        # Each is needed at both ends of a path, on two grids.
        remembered = functools.lru_cache(maxsize=4)
        self._steady_state, self._dated_terms = remembered(self._new_steady_state), remembered(self._new_timeline)
        self._graph, self._block = remembered(self._new_graph), remembered(self._new_block)

    @property
    def by_value(self) -> bool:
        return "not_concave" in self._shared or self.economies[0].by_value

    @lazy
    def more_blurred(self) -> "tuple[DatedEconomies, float] | None":
        """If foresight is blurred: the same with a wider blur, and the multiple of a change to it that is an error."""
        if not (self._kinds and any(economy.people.foresight_is_blurred for economy in self.economies)):
            return None
        given = self.announced, self.ends, self.stages[:-1], self.inputs, "not_concave" in self._shared
        return DatedEconomies(*given, blur=WIDER), max(map(weight_of_wider, dict.fromkeys(self.ends)))

    def start(self, halvings: int, room: float) -> Graph:
        return self.graph(False, halvings, room)

    def end(self, halvings: int, room: float, debt: float | None) -> Graph:
        return self.graph(len(self.stages) > 1, halvings, room, debt)

    def graph(self, after: bool, halvings: int, room: float, debt: float | None = None) -> Graph:
        """Before or `after` the reform. With a constant tax, `debt` is the final debt_output."""
        return self._graph(after, (halvings, room), debt)

    def household_block(self, after: bool, halvings: int, room: float) -> HouseholdBlock:
        """The households alone: prices, the limit and the tax for benefits are inputs, in place of what sets them."""
        return self._block(after, (halvings, room))

    def share_households(self, other: "DatedEconomies") -> None:
        """Use its blocks, and so their Jacobians. The two must differ only in their markets and shocks."""
        self._block = other._block

    def exogenous(self, periods: int, steady: Values) -> dict[str, Vector]:
        """The paths that differ from the final steady state."""
        variable, last = self.announced.variable, len(self.stages) - 2
        paths = {STAGE: np.minimum(np.arange(periods, dtype=float), last)} if last >= 0 else {}
        if variable is None:
            return paths
        if variable not in steady:
            raise InvalidParameter("shock_variable", f"is {variable}, which no block of the model uses.")
        return paths | {variable: self.announced.how.path_of(variable, steady[variable], periods)}

    def own_market(self, model: Any, households: HouseholdBlock) -> Graph:
        """The graph that `model` builds itself. It must not leave a part's unknown where it was."""
        graph = model.market(households)
        moving = {*graph.unknowns, *(name for block in graph.blocks for name in block.outputs)}
        for name in (unknown.name for unknown in self._unknowns if not unknown.calibrated):
            if name not in moving:
                raise InvalidParameter("market", f"has no block or unknown for {name}, which its households need.")
        return graph

    def _new_graph(self, after: bool, level: tuple[int, float], debt: float | None) -> Graph:
        if self.before._has_own_market:
            return self.own_market(self.announced.model, self._block(after, level))
        targets = {u.name: u.target for u in self._unknowns if u.name != self.instrument and not u.calibrated}
        targets |= {DEBT_DUE: "budget_gap"} if self.instrument else {}
        dated_terms = self._dated_terms(after, level, debt)
        if self.for_users:
            wage = {"w": dated_terms.steady_state.terms.budget.wage} if self.before._rate_agreed_ahead else {}
            dated_terms = dataclasses.replace(dated_terms, replaced=wage | self._transfer(dated_terms.steady_state))
        return economy_graph(dated_terms, targets)

    def _transfer(self, steady_state: SteadyState) -> dict[str, float]:
        """An input for users' own blocks, unless their parts have the name."""
        taken = "transfer" in self.inputs or (steady_state.terms.parts and hasattr(steady_state.aggregates, "transfer"))
        return {} if taken else {"transfer": 0.0}

    def _new_block(self, after: bool, level: tuple[int, float]) -> HouseholdBlock:
        dated_terms = self._dated_terms(after, level, None)
        steady_state, stage = dated_terms.steady_state, dated_terms.parameters.get(STAGE, -1)
        terms, limit = steady_state.terms, steady_state.terms.budget.limit
        if math.isinf(limit):
            limit = max(steady_state.layout.limits.tolist()) * terms.unit
        taxed = {"tax_rate": steady_state.aggregates.tax_rate} if Benefits in self._kinds else {}
        alone = dataclasses.replace(
            dated_terms,
            economy_at=functools.partial(dated_terms.economy_at, **{STAGE: stage}),
            parameters={name: dated_terms.parameters[name] for name in self.inputs},
            given={"r": steady_state.r, **dated_terms.given, **taxed},
            replaced={"w": terms.budget.wage, **self._transfer(steady_state), "limit": limit},
        )
        return HouseholdBlock.of(alone, alone=True)

    def _new_timeline(self, after: bool, level: tuple[int, float], debt: float | None) -> DatedTerms:
        steady_state, stage = self._steady_state_at(after, level, debt), len(self.stages) - 2 if after else -1
        given = ({"r": steady_state.r} if steady_state.economy.fixed_rate is None else {}) | steady_state.terms.values
        old: dict[str, Any] = {each.name: given.pop(each.name) for each in self._unknowns if each.calibrated}
        new = old
        values = {name: getattr(self.before, name) for name in self.inputs} | old | self.stages[stage]
        parameters = {name: float(values[name]) for name in self.inputs}
        if tax := self.instrument:  # it is then a parameter, and the debt balances the budget
            given.pop(tax, None)
            given[DEBT_DUE] = part_of(self.before, Government).debt_output if debt is None else debt
            ends = self._steady_state_at(False, level, None), steady_state
            by_debt = {"balance": "debt_output", "debt_output": 0.0}
            old, new = (old | by_debt | {tax: getattr(end.aggregates, tax)} for end in ends)
        return DatedTerms(
            steady_state=steady_state,
            start=Start(steady_state) if after else self._start(steady_state),
            economy_at=self._economies_with(old, new),
            parameters=parameters | ({STAGE: stage} if len(self.stages) > 1 else {}),
            given=given,
            replaced={},
            rate_agreed_ahead=self.before._rate_agreed_ahead,
        )

    def _economies_with(self, old: dict[str, Any], new: dict[str, Any]) -> Callable[..., Economy]:
        """`old` and `new` are further values, before and from the end of the delay."""

        @functools.lru_cache(maxsize=_REMEMBERED)
        def economy_at(**inputs: float) -> Economy:
            stage = inputs.pop(STAGE, -1)
            return self._economy((new if stage >= self.announced.delay else old) | self.stages[round(stage)] | inputs)

        return economy_at

    def _start(self, steady_state: SteadyState) -> Start:
        assets, masses = self.announced.how.start_assets, self.announced.how.start_distribution
        if assets is None or masses is None:
            return Start(steady_state)
        start = given_start(steady_state, np.array(assets), np.array(masses), self.before._rate_agreed_ahead)
        check_reachable(start.shares[0], self.ends[1].economy.people, "start_distribution")
        return start

    def _steady_state_at(self, after: bool, level: tuple[int, float], debt: float | None) -> SteadyState:
        moved = after and (self.ends[1] is not self.ends[0] or debt is not None)
        return self._steady_state(moved, grids(self.ends[0], self.ends[1], *level)[after], debt)

    def _new_steady_state(self, after: bool, grid: Grid, debt: float | None) -> SteadyState:
        values = self.stages[-2 if after else -1] | ({} if debt is None else {"debt_output": debt})
        return exact_steady_state(self._economy(values, on_path=False), self.ends[after], grid)

    def _economy(self, values: dict[str, Any], on_path: bool = True) -> Economy:
        economy = self.before._derived(values, self._kinds, on_path).stationary_economy()
        return dataclasses.replace(economy, **self._shared) if self._shared else economy

    def _parts_in_any(self, every: Iterable[dict[str, Any]]) -> tuple[type, ...]:
        """The parts that are active at any of these values, in the order in which they are called.

        Taxed benefits always need theirs, as unemployment may move.
        """
        kinds = {type(part) for values in every for part in active_parts(self.before._derived(values))}
        if Benefits in self.before._parts and self.before.benefit == "taxed" and Benefits not in kinds:
            if own := replaced(type(self.before), ("job_chain", "income_chain", "tax_rate")):
                raise InvalidParameter("benefit", f'is "taxed", but {why_no_path(type(self.before), own[0])}')
            kinds.add(Benefits)
        return tuple(kind for kind in self.before._parts if kind in kinds)

    def _constant_instrument(self) -> str:
        """The parameter that takes one constant new value, while debt takes up the difference."""
        variable, balance = self.announced.variable, part_of(self.before, Government).instrument
        key = "shock_budget" if variable else "reform_budget"
        if not any(issubclass(kind, Government) for kind in self._kinds):
            raise InvalidParameter(key, 'is "constant", but there is no government. Remove it.')
        if self.ends[0].economy.fixed_rate is not None:
            raise InvalidParameter(key, 'is "constant", which needs a market for the debt. Use huggett or aiyagari.')
        if "debt_output" in (balance, variable, *self.announced.reform):
            raise InvalidParameter(key, 'is "constant", so debt takes up the deficits, and cannot be set as well.')
        return balance

"""Prices, the parts' equations and the market for assets in each period, by the steady state's own functions."""

import copy
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.common.caching import lazy
from solver.common.errors import BewleyError, InvalidParameter
from solver.dynamics.blocks import Block, Paths, steady_paths
from solver.dynamics.dated_terms import DEBT_DUE, DatedTerms
from solver.dynamics.graph import Graph
from solver.dynamics.households import HouseholdBlock
from solver.dynamics.passes import FLOW, GROWTH, LIMIT, OUR_TABLES
from solver.equilibrium.choosing import BUSINESS, with_business
from solver.kernels.jit import Vector
from solver.part import Aggregates, issued_by

EXCESS = "excess_assets"
HELD = "_held"  # assets as the model reports them, where that is not at their price
PRICED = "_priced_"  # before r and capital as the model's own `prices` has them
_REACH = 6  # periods: an equation may look back this far through `v.previous`
_OF_STEADY_STATES = ("capital_output", "saving_rate")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MarketBlock(Block):
    """`EXCESS` is in mean incomes. Bonds clear when they are bought, and capital when it is put to use."""

    dated_terms: DatedTerms
    flows: tuple[str, ...]

    @classmethod
    def of(cls, households: HouseholdBlock) -> "MarketBlock":
        inputs = tuple(name for name in households.steady if name != "consumption")
        flows = tuple(name for name in households.outputs if name not in (*OUR_TABLES, LIMIT, GROWTH))
        block = cls(
            name="markets", inputs=inputs, outputs=(), reach=_REACH, dated_terms=households.dated_terms, flows=flows
        )
        row = next(block._rows(steady_paths(households.steady, inputs, 1)))
        names = [
            name
            for name, value in row.items()
            if (name[0] != "_" or name.startswith((HELD, PRICED))) and np.ndim(value) == 0
        ]
        left_out = (*households.steady, *_OF_STEADY_STATES)
        return dataclasses.replace(block, outputs=tuple(name for name in names if name not in left_out))

    def after(self, previous: "MarketBlock") -> "MarketBlock":
        return dataclasses.replace(
            self, dated_terms=dataclasses.replace(self.dated_terms, start=previous.dated_terms.start)
        )

    def direction(self, name: str) -> int:
        return self.dated_terms.direction(name)

    def evaluate(self, paths: Paths) -> dict[str, Vector]:
        try:
            rows = [[row[name] for name in self.outputs] for row in self._rows(paths)]
        except (BewleyError, ArithmeticError):  # the households' block gives the reason
            return {name: np.full(paths["assets"].size, np.nan) for name in self.outputs}
        return dict(zip(self.outputs, np.array(rows, float).T, strict=True))

    def _rows(self, paths: Paths) -> Iterator[dict[str, float]]:
        dated_terms, held = self.dated_terms, paths["assets"].initial
        columns = {name: paths[name].tolist() for name in ("assets", "labor", LIMIT, *self.flows)}
        previous, issued = self._before(paths)
        for t, terms in enumerate(dated_terms.periods(paths, paths["assets"].size, paths[GROWTH])):
            assets, labor, face_value = columns["assets"][t], columns["labor"][t], terms.budget.face_value
            budget, capital = terms.employing(labor), held - issued
            row = terms.economy.prices(budget._replace(r=terms.next_r) if dated_terms.rate_agreed_ahead else budget)
            own_capital, own_output = (columns[name][t] if name in columns else 0.0 for name in BUSINESS)
            row = with_business(row, own_capital, own_output)
            row = {
                "output": budget.wage * labor + own_output,
                **row,
                "effective_borrowing_limit": columns[LIMIT][t] * face_value,
            }
            row |= {PRICED + name: row[name] for name in ("r", "capital") if name in row}
            if terms.parts:
                v = terms.aggregates(labor, own_output)
                vars(v).update({name.removeprefix(FLOW): columns[name][t] for name in self.flows}, _previous=previous)
                terms.add_equations(v)
                issued, previous, of_parts = issued_by(terms.parts, v), v, vars(v).keys() & self._moments
                row = vars(v) | row | {name: vars(v)[name] for name in of_parts}
            if dated_terms.rate_agreed_ahead and own_capital:
                raise InvalidParameter(
                    "parts", "set h.business_capital, but on a path only aiyagari has capital to rent."
                )
            if dated_terms.rate_agreed_ahead:
                row |= {EXCESS: (assets - issued - budget.demand) / terms.unit, HELD: assets * face_value}
                row.setdefault("bonds", row[HELD])
            elif terms.economy.fixed_rate is None:
                row |= {EXCESS: (capital - own_capital - budget.demand) / terms.unit, "capital": assets - issued}
            held = assets
            row.setdefault("limit", columns[LIMIT][t])
            yield row

    @lazy
    def _moments(self) -> set[str]:
        """The moments that the parts have in place of the model's `prices`."""
        return {
            "tax_rate",
            *(output.name for part in self.dated_terms.steady_state.terms.parts for output in part.outputs),
        }

    def _before(self, paths: Paths) -> tuple[Aggregates | None, float]:
        """The aggregates of period -1, and the bonds issued then."""
        before = self.dated_terms.start.before
        if not before.terms.parts and not self.dated_terms.steady_state.terms.parts:
            return None, 0.0
        v = copy.copy(before.aggregates)
        issued = issued_by(before.terms.parts, v)
        if DEBT_DUE in paths:
            debt = paths[DEBT_DUE][0] * v.output
            v.debt, issued = debt, issued + debt - v.debt
        return v, issued


def economy_graph(dated_terms: DatedTerms, targets: dict[str, str]) -> Graph:
    """The households and their markets. `targets` are those of the parts' unknowns, by the unknown."""
    households, market = HouseholdBlock.of(dated_terms, alone=False), {"r": EXCESS} if "r" in dated_terms.given else {}
    targets = market | targets
    return Graph([households, MarketBlock.of(households)], unknowns=list(targets), targets=list(targets.values()))

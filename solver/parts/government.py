"""Taxes, transfers, purchases and public debt, of which one balances the budget.

- With `balance = "spending_output"`, purchases take a deficit too, and goods then come from outside.
- Debt balances a budget only at r above the growth of output. `household` has no debt.
- `labor_tax` falls on earnings after payroll taxes. Pensions and transfers are not taxed. The MPC is of the outlay, tax
  included.
- A tax on capital or wealth that balances the budget is found from 0 upwards, so it is on the rising side of its Laffer
  curve. `r_min`, `r_max` and `asset_curves` then take only rates that are possible without it.
- The verdict that no budget balances comes from a search over all rates, and is no proof.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.households.population import Population
from solver.parameters import parameter
from solver.part import Accounts, Aggregates, Part, Unknown, issued_by
from solver.parts.growth import expansion

# How far each instrument is moved in search of a balance. Purchases just take what is left.
_RANGES = {
    "labor_tax": (-10.0, 0.995),
    "capital_tax": (-10.0, 0.995),
    "income_tax": (-10.0, 0.995),
    "wealth_tax": (-0.5, 0.5),
    "consumption_tax": (-0.9, 50.0),
    "transfer_output": (-1.0, 10.0),
    "debt_output": (-1e3, 1e3),
}
_IDLE = 1e-6  # of mean income: stands for output where nobody works
_AMOUNTS = (*_RANGES, "tax_progressivity")
_ADDED_TO = {"labor_tax": ("income_tax",), "capital_tax": ("income_tax",), "income_tax": ("labor_tax", "capital_tax")}
_Instrument = Literal[
    "spending_output",
    "labor_tax",
    "capital_tax",
    "income_tax",
    "wealth_tax",
    "consumption_tax",
    "transfer_output",
    "debt_output",
]


class Government(Part, optional=True, regular=True):
    """revenue = purchases + transfers + (r - the growth of output) debt. Revenue is all that parts add to `taxes`."""

    labor_tax: float = parameter(
        "net earnings are (1 - labor_tax) w z^(1 - tax_progressivity), for earnings w z", default=0.0, ge=-10, lt=1
    )
    tax_progressivity: float = parameter("0 makes labor_tax flat", default=0.0, ge=0, le=0.95)
    capital_tax: float = parameter(
        "the tax on capital income, losses and interest paid included", default=0.0, ge=-10, lt=1
    )
    income_tax: float = parameter(
        "one rate on earnings and capital income, which adds to labor_tax and capital_tax", default=0.0, ge=-10, lt=1
    )
    wealth_tax: float = parameter("the tax on positive assets", default=0.0, gt=-1, lt=1)
    consumption_tax: float = parameter("the tax on consumption", default=0.0, gt=-1)
    transfer_output: float = parameter("an equal transfer to all, over one period's output", default=0.0, gt=-1)
    spending_output: float = parameter("the government's purchases, over one period's output", default=0.0, lt=1)
    debt_output: float = parameter("public debt, which pays r, over one period's output", default=0.0)
    balance: _Instrument | None = parameter(
        "the parameter that adjusts to balance the budget; unless given, purchases take any surplus", default=None
    )

    outputs = tuple(
        Moment(name, "where balance names it: its value, at which the government's budget balances")
        for name in ("spending_output", *_RANGES)
    )

    @property
    def instrument(self) -> str:
        """The parameter that adjusts."""
        return self.balance or "spending_output"

    def check(self) -> None:
        cause = f'balance = "{self.balance}"' if self.balance else "balance is not given, which"
        why = f"{cause} makes it adjust to the budget. Remove it, or name another as balance"
        self.unused(self.instrument, why=why)
        if self.income_tax and (total := self.income_tax + self._rate_beside("income_tax")) >= 1:
            problem = f"and labor_tax or capital_tax take {total:.0%} of an income together. Keep their sum below 1."
            raise InvalidParameter("income_tax", problem)

    def active(self) -> bool:
        return self.instrument != "spending_output" or any(getattr(self, name) for name in _AMOUNTS)

    def reports(self) -> tuple[Moment | Array, ...]:
        instrument = self.instrument
        return tuple([output for output in self.outputs if output.name == instrument])

    def populate(self, people: Population) -> None:
        if self.tax_progressivity:
            people.preferences = dataclasses.replace(people.preferences, earnings_power=1 - self.tax_progressivity)
        if self.balance == "debt_output":  # where debt costs nothing, no amount of it balances anything
            people.lowest_rate = max(people.lowest_rate, expansion(self) - 1)

    def unknowns(self) -> Sequence[Unknown]:
        if (name := self.instrument) == "spending_output":
            return ()
        purpose, on_saving = "balances the government's budget", name in ("capital_tax", "income_tax", "wealth_tax")
        low, high = _RANGES[name][0], max(_RANGES[name][1] - self._rate_beside(name), 0.0)
        return [Unknown(name, "budget_gap", 0.0, low, high, purpose, outermost=on_saving, exhaustive=True)]

    def taxes(self, h: Accounts, v: Aggregates) -> None:
        if self.consumption_tax:
            h.consumption_tax += self.consumption_tax
        on_labor, on_capital = self.labor_tax + self.income_tax, self.capital_tax + self.income_tax
        taxes = on_labor * h.earnings
        if self.tax_progressivity:
            taxes = h.earnings - (1 - on_labor) * v.w * (h.earnings / v.w) ** (1 - self.tax_progressivity)
        if on_capital:
            taxes = taxes + on_capital * h.capital_income
        h.taxes += taxes + self.wealth_tax * np.maximum(h.assets, 0.0) if self.wealth_tax else taxes
        if self.transfer_output or self.balance == "transfer_output":
            h.transfers += h.shared(self.transfer_output * v.output)

    def flows(self, h: Accounts, v: Aggregates) -> Mapping[str, Any]:
        is_untaxed = isinstance(h.consumption_tax, float) and not h.consumption_tax
        return {"revenue": h.taxes if is_untaxed else h.taxes + h.consumption_tax * h.consumption}

    def bonds(self, v: Aggregates) -> float:
        """The debt issued in a period is in proportion to that period's output."""
        return self.debt_output * v.output

    def equations(self, v: Aggregates) -> None:
        v.debt = issued_by([self], v)
        borrowed = expansion(self) * v.debt - (1 + v.r) * v.previous.debt
        v.budget_gap = (
            (v.revenue + borrowed) / (v.output or _IDLE * v.mean_income) - self.transfer_output - self.spending_output
        )
        if self.instrument == "spending_output":
            v.spending_output, v.budget_gap = v.budget_gap, 0.0

    def _rate_beside(self, name: str) -> float:
        """The highest other rate on an income that this one taxes."""
        return max([0.0, *(getattr(self, other) for other in _ADDED_TO.get(name, ()))])

"""What households face at one interest rate and one value of each unknown: their accounts, in the model's units."""

import math
from typing import Any

import numpy as np

from solver.choices.menu import Menu
from solver.common.caching import lazy
from solver.common.errors import InvalidParameter
from solver.equilibrium.budgeting import budgeted, check_shapes
from solver.equilibrium.economy import Budget, Economy
from solver.households.tail import Rich
from solver.kernels.jit import Matrix, Vector, kernel
from solver.part import Accounts, Aggregates, Part, Unknown, issued_by, view

_STEP = 1e-4  # of a derivative, relative to assets or hours. It is one-sided and of second order
_NO_JUMP = 1e-9  # in a return: what a numerical derivative may leave
_FORTUNE = 1e12  # in mean incomes
_NOTHING = np.broadcast_to(0.0, (1, 1, 1))
_PROBED_ASSETS, _PROBED_HOURS = np.array([[[-1.0, 0.0, 1.0, 0.0]]]), np.array([[[0.0, 0.0, 0.0, 1.0]]])
# News makes more or fewer default than loans were priced for. In a market, everyone bears an equal share of that.
LOAN_LOSS = Unknown("loan_loss", "loan_gap", 0.0, -10.0, 10.0, "is what lenders lose by surprise")
JUST_IN_DEBT = -1e-300


class Terms:
    """The households' budget at one rate and one value of each unknown. Tables broadcast to (age, state, assets)."""

    transfer = 0.0  # to everyone, from a user's own blocks
    _on_offer = math.nan, math.nan  # the last labour that was asked about, and its `assets_on_offer`
    _output = math.nan, math.nan  # likewise, and what firms make with it

    def __init__(self, economy: Economy, r: float, unknowns: Vector, budget: Budget | None = None) -> None:
        self.economy, self.people, self.unknowns = economy, economy.people, unknowns
        self.budget = economy.budget(r) if budget is None else budget
        self.unit, self.parts = economy.unit(self.budget), economy.parts
        self.values = dict(economy.held)
        if unknowns.size:
            self.values |= {each.name: value for each, value in zip(economy.unknowns, unknowns.tolist(), strict=True)}
        if self.values and any(name in vars(part) for name in self.values for part in self.parts):
            self.parts = parts_at(self.parts, self.values)

    @lazy
    def typical_hours(self) -> float:
        return self.people.preferences.typical_hours(self.unit)

    @lazy
    def expected(self) -> Aggregates:
        """The aggregates that budgets may depend on."""
        if not self.economy.labor_is_chosen:
            return self.aggregates(self.people.labor)
        if (ratio := self.values.get("labor_ratio")) is None:
            return self.prices()
        business = self.values.get("business_ratio", 0.0) * self.economy.unit(self.budget)
        return self.aggregates(ratio * self.typical_hours * self.people.labor, business)

    def prices(self) -> Aggregates:
        return Aggregates(r=self.budget.r, w=self.budget.wage, mean_income=self.unit, **self.values)

    def aggregates(self, labor: float, business_output: float = 0.0) -> Aggregates:
        v = self.prices()
        if self._output[0] != labor:
            self._output = labor, self.economy.prices(self.employing(labor)).get("output", v.w * labor)
        v.labor, v.output = labor, self._output[1] + business_output
        return v

    def assets_on_offer(self, labor: float) -> float:
        """Capital and bonds, in mean incomes."""
        if self._on_offer[0] != labor:
            assets = self.employing(labor).demand + issued_by(self.parts, self.aggregates(labor))
            self._on_offer = labor, assets / self.unit
        return self._on_offer[1]

    def add_equations(self, v: Aggregates) -> None:
        """Complete `v`, which has the means of the flows, with the unknowns' targets and the parts' moments."""
        for part in self.parts:
            part.equations(v)
        if "labor_ratio" in self.values:
            v.labor_gap = v.labor_ratio - v.labor / (self.typical_hours * self.people.labor)
        if "business_ratio" in self.values:
            v.business_gap = v.business_ratio - v.business_output / v.mean_income
        if LOAN_LOSS.name in self.values:
            v.loan_gap = v.loan_loss - (1 + v.r) * (v.written_off - v.previous.priced_in) / v.mean_income

    def employing(self, labor: float) -> Budget:
        """The budget with the demand for assets that goes with `labor`: firms keep capital per hour fixed."""
        r, wage, limit, demand, face_value = self.budget
        return Budget(r, wage, limit, demand * (labor / self.economy.income.mean), face_value)

    def accounts(
        self, assets: Matrix, hours: Any, menu: Menu | None = None, luck: float = 0.0, **more: Matrix
    ) -> Accounts:
        """`luck` is added to the return on assets."""
        budget, economy, transfer = self.budget, self.economy, self.transfer
        if LOAN_LOSS.name in self.values:
            transfer -= self.values[LOAN_LOSS.name] * economy.unit(budget)
        h = Accounts(self.people, assets, hours, budget.r + luck, budget.wage, budget.limit, transfer)
        vars(h).update(more)
        return budgeted(self.parts, h, self.expected, menu or economy.menu if economy.by_value else None)

    def extra(self, assets: Matrix, hours: Any) -> Matrix:
        """Resources `beyond_interest`. With options, they are the most that any open one gives."""
        h = self.accounts(assets, hours)
        if (total := self.beyond_interest(h, assets)).ndim < 4:
            return total
        most = np.where(h.allowed, total, -np.inf).max(axis=0)
        return np.where(most > -np.inf, most, total.max(axis=0))

    def beyond_interest(self, h: Accounts, assets: Matrix) -> Matrix:
        """Resources beyond (1 + r) `assets`. Apart from those they keep their digits, however rich the household."""
        total = np.asarray(h.capital_income) - self.budget.r * assets + np.asarray(h.earnings)
        if self.economy.has_user_budget:
            check_shapes(h, self.economy.by_value)
            total = total + h.written_off if "written_off" in vars(h) else total
        for add, entry in ((np.add, h.transfers), (np.subtract, h.fees), (np.subtract, h.taxes)):
            if type(entry) is not float or entry:
                total = add(total, np.asarray(entry))
        if not math.isfinite(np.add.reduce(total, None)):
            raise InvalidParameter(
                "parts",
                f"give some households resources that are not a number, at r = {self.budget.r:.6g}. Look for "
                "a log or a power of an income that can be 0 or negative, as interest on debt is.",
            )
        return total

    def resources(self, assets: Matrix, hours: Any) -> tuple[Matrix, Matrix]:
        """The right side of the budget, and its derivative in `assets` on their side away from 0."""
        if not self.economy.has_user_budget:
            at_zero, below, above = (table[..., None] for table in self.lines(hours))
            slope = np.where(assets < 0, below, above)
            return at_zero + slope * assets, slope
        step, n = np.copysign(_STEP * (np.abs(assets) + self.unit / 3), assets), assets.shape[-1]
        hours = np.concatenate([hours] * 3, axis=-1) if np.ndim(hours) else hours
        extra = self.extra(np.concatenate([assets, assets + step, assets + 2 * step], axis=-1), hours)
        at, near, far = extra[..., :n], extra[..., n : 2 * n], extra[..., 2 * n :]
        gross = 1 + self.budget.r
        return gross * assets + at, gross + (4 * (near - at) - (far - at)) / (2 * step)

    def lines(self, hours: float) -> Matrix:
        """(3, age, state): resources with no assets, and their slopes below and above that. Our parts have no bends."""
        if self.people.preferences.labor is None or not hours:
            return self._lines[:3]
        lines = self._lines[:3].copy()
        lines[0] += self._lines[3] * hours**self.people.preferences.earnings_power
        return lines

    def net_wage(self, assets: Matrix, hours: Matrix) -> Matrix:
        """d resources / d hours^power, where `power` is that of `Preferences.earnings_power`."""
        power = self.people.preferences.earnings_power
        if not self.economy.has_user_budget:
            return self._lines[3, ..., None]
        paid, step = hours**power, _STEP * (hours**power + self.typical_hours**power / 100)
        tried = np.broadcast_to(paid, np.broadcast(paid, assets).shape)
        tried, n = np.concatenate([tried, tried + step, tried + 2 * step], axis=-1), tried.shape[-1]
        extra = self.extra(np.concatenate([assets] * 3, axis=-1), tried ** (1 / power))
        at, near, far = extra[..., :n], extra[..., n : 2 * n], extra[..., 2 * n :]
        return np.maximum((4 * (near - at) - (far - at)) / (2 * step), 0.0) * (self.people.productivity > 0)

    @lazy
    def jump_at_zero(self) -> Matrix:
        """(age, state): the gross return on the first unit of debt over that on the first of savings, less 1."""
        slopes = self.resources(np.array([[[JUST_IN_DEBT, 0.0]]]), self.typical_hours)[1]
        jump = self.people.table(slopes[..., :1] / slopes[..., 1:] - 1)
        return np.where(np.abs(jump) < _NO_JUMP, 0.0, jump)

    @lazy
    def rules(self) -> Accounts:
        """Any accounts, for what is the same at all assets and hours: the limit and the consumption tax."""
        h = None if self.economy.has_user_budget else self._probed
        if h is None or isinstance(h.limit, np.ndarray) or isinstance(h.consumption_tax, np.ndarray):
            return self.accounts(_NOTHING, self.typical_hours)  # or those might have a column for each probe
        return h

    @lazy
    def consumption_price(self) -> Matrix:
        """The price of consumption with its tax, in goods, by (age, state)."""
        return self.people.table(1 + self.rules.consumption_tax)

    @lazy
    def price(self) -> Matrix:
        """The price of consumption in assets, by (age, state)."""
        return self.consumption_price / self.people.saving_price

    @property
    def felt_price(self) -> Matrix:
        """The same of consumption over the equivalence scale, which is what the kernels choose."""
        return self.price if self.people.needs is None else self.price * self.people.needs

    @property
    def per_utility(self) -> Matrix:
        """(age, state): a unit of utility in the kernels' units, if it is of consumption alone."""
        preferences = self.people.preferences
        return self.unit ** (preferences.sigma - 1) / preferences.worth(self.felt_price)

    @lazy
    def return_on_fortunes(self) -> Matrix:
        """(age, state): d cash / d assets for the very rich."""
        if self.economy.has_user_budget:
            slope = self.people.table(self.resources(np.full((1, 1, 1), _FORTUNE * self.unit), self.typical_hours)[1])
        else:
            slope = self._lines[2]
        return np.maximum(slope, 1e-9) / (self.people.saving_price * self.people.growth)

    def rich(self, beta: float) -> Rich:
        if beta not in self._rich:
            investment = self.people.investment
            if investment and self.economy.by_value:
                gross, status = self._richest_status(investment.means)
            else:
                gross, status = self.return_on_fortunes, 0
            draws = investment.growth(status=status) if investment else None
            self._rich[beta] = Rich(self.people, beta, gross, self.felt_price, draws)
        return self._rich[beta]

    def _richest_status(self, means: tuple[float, ...]) -> tuple[Matrix, int]:
        """Of those that the newborn may take for good, that whose return and mean draw make fortunes grow fastest."""
        n, assets = len(means), _FORTUNE * self.unit * np.array([[[1.0, 2.0]]])
        h = self.accounts(assets, 1.0)
        extra = np.broadcast_to(self.beyond_interest(h, assets), (n * n, 1, 1, 2))[:: n + 1]
        gross = np.maximum(1 + self.budget.r + np.diff(extra).ravel() / assets.item(0), 1e-9)
        status = int((gross * means * np.ravel(h.allowed)[:n]).argmax())
        return np.full((1, 1), gross[status]), status

    @lazy
    def _rich(self) -> dict[float, Rich]:
        return {}

    @lazy
    def _lines(self) -> Matrix:
        """`lines` at no hours, and the `net_wage`; or at fixed hours, and 0. Four households show them all."""
        lines, h = np.empty((4, *self.people.shape)), self._probed
        _through_probes(self.beyond_interest(h, h.assets), 1 + self.budget.r, self.unit, lines)
        return lines

    @lazy
    def _probed(self) -> Accounts:
        """The accounts of those four."""
        chosen = self.people.preferences.labor is not None
        return self.accounts(_PROBED_ASSETS * self.unit, _PROBED_HOURS if chosen else 1.0)


@kernel
def _through_probes(extra: Matrix, gross: float, unit: float, lines: Matrix) -> None:
    """Fill `Terms._lines` from the `extra` resources of its four households, which may have a single age or state."""
    for age in range(lines.shape[1]):
        for s in range(lines.shape[2]):
            probes = extra[min(age, len(extra) - 1), min(s, extra.shape[1] - 1)]
            lines[0, age, s], lines[3, age, s] = probes[1], probes[3] - probes[1]
            lines[1, age, s], lines[2, age, s] = (
                gross + (probes[1] - probes[0]) / unit,
                gross + (probes[2] - probes[1]) / unit,
            )


def parts_at(parts: tuple[Part, ...], values: dict[str, Any]) -> tuple[Part, ...]:
    """The `parts` with `values` in place of their parameters, but for those that `solver.composition.names` withholds.

    So is an `income_tax` that another part solves for, since that then levies it.
    """
    others = [part for part in parts if "_withheld" not in vars(part)] if "income_tax" in values else []
    levied = {"income_tax"} & {unknown.name for part in others for unknown in part.unknowns()}

    def at_values(part: Part) -> Part:
        if (withheld := vars(part).get("_withheld")) is None:
            return view(type(part), vars(part) | values)
        return view(type(part), vars(part) | {name: values[name] for name in values.keys() - withheld - levied})

    return tuple(map(at_values, parts))

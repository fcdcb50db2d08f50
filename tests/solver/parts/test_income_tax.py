"""One flat rate on earnings and capital income."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import plain_solver
from support.changes import excess_goods_by_period
from support.economies import AR1, BRISK, FIRM, aiyagari, household, moments

import solver

BASE = {"beta": 0.96, "sigma": 2, **FIRM, **AR1, "n_income": 3}
SPENDING = {"n_income": 3, "spending_output": 0.2, "debt_output": 0.5, "balance": "income_tax"}


def test_households_save_as_at_the_prices_after_tax():
    taxed = moments(household(r=0.04, income_tax=0.25))
    expected = plain_solver.moments(household(r=0.03, w=0.75), 0.03, top=20, n=300)
    assert taxed["mean_assets"] == pytest.approx(expected["mean_assets"], rel=1e-3)


def test_the_rate_that_balances_the_budget_is_outlays_over_net_income():
    m = moments(aiyagari(**SPENDING))
    interest = 0.5 * m["r"]
    assert m["income_tax"] == pytest.approx((0.2 + interest) / (1 - 0.08 * m["capital_output"] + interest), abs=1e-6)


@pytest.mark.parametrize("budget", ["balanced", "constant"])
def test_it_pays_for_a_reform(budget):
    reform = {"reform_spending_output": 0.21, "reform_budget": budget, "horizon": 30, "tolerance": 1e-4}
    solution = solver.solve(aiyagari(**SPENDING, **BRISK, **reform))
    rates = solution.arrays["income_tax_path"]
    assert rates.min() > solution.moments["income_tax"] + 0.005
    assert (np.ptp(rates) < 1e-12) == (budget == "constant")
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7


def test_rates_that_take_a_whole_income_together_are_refused():
    with pytest.raises(solver.InvalidParameter, match=r"income_tax.*110%"):
        aiyagari(income_tax=0.5, capital_tax=0.6)


class Levy(solver.Part):
    def taxes(self, h, v):
        h.taxes += self._rate(v) * h.earnings


class AsParameter(Levy):
    income_tax: float = solver.parameter("on earnings", default=0.2)

    def _rate(self, v):
        return self.income_tax


class AsConstant(Levy):
    income_tax = 0.2

    def _rate(self, v):
        return self.income_tax


class AsMethod(Levy):
    def income_tax(self):
        return 0.2

    def _rate(self, v):
        return self.income_tax()


class AsUnknown(Levy):
    def unknowns(self):
        return [solver.Unknown("income_tax", "gap", 0.1, 0, 0.9)]

    def equations(self, v):
        v.gap = v.income_tax - 0.2

    def _rate(self, v):
        return v.income_tax


@pytest.mark.parametrize("part", [AsParameter, AsConstant, AsMethod, AsUnknown])
def test_a_users_own_income_tax_keeps_its_meaning(part):
    @dataclass(frozen=True, kw_only=True)
    class Mine(solver.Aiyagari, parts=[part]):
        pass

    expected = moments(solver.Aiyagari(**BASE, labor_tax=0.2))["capital"]
    assert moments(Mine(**BASE))["capital"] == pytest.approx(expected, rel=1e-3)

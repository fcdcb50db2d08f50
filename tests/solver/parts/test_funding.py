"""Budgets are paid for: nobody gains from goods that come from nowhere, unless the user has asked for that."""

from dataclasses import dataclass

import pytest
from support.combinations import excess_goods
from support.economies import AR1, BRISK_PATH, FIRM, aiyagari, household, huggett, moments

import solver
import sweep
from sweep.spec import load_spec

BASE = {"beta": 0.96, "sigma": 2, **FIRM, **AR1, "n_income": 3}
ASKS = r'balance is missing.*balance = "spending_output"'


class Levy(solver.Part):
    levy: float = solver.parameter("a tax on earnings", default=0.1)
    returned: bool = solver.parameter("whether the part hands it back itself", default=False)

    def taxes(self, h, v):
        h.taxes += self.levy * (h.earnings - self.returned * v.w * v.labor)


@dataclass(frozen=True, kw_only=True)
class Levied(solver.Aiyagari, parts=[Levy]):
    pass


class Grant(solver.Part):
    grant: float = solver.parameter("paid to everyone, over mean earnings", default=0.0)
    financed: bool = solver.parameter("whether the part takes it from earnings", default=False)

    def income(self, h, v):
        h.transfers += self.grant * v.w * v.labor
        h.earnings *= 1 - self.financed * self.grant


@dataclass(frozen=True, kw_only=True)
class Granted(solver.Aiyagari, parts=[Grant]):
    pass


@pytest.mark.parametrize(
    "make",
    [
        lambda **more: aiyagari(n_income=3, transfer_output=0.1, **more),
        lambda **more: aiyagari(n_income=3, debt_output=0.6, **more),
        lambda **more: huggett(labor_tax=-0.05, **more),
        lambda **more: Levied(**BASE, levy=-0.1, **more),
    ],
)
def test_a_deficit_is_refused_unless_purchases_are_named(make):
    with pytest.raises(solver.InvalidParameter, match=ASKS):
        solver.solve(make())
    asked = solver.solve(make(balance="spending_output"))
    assert asked.moments["spending_output"] < -0.01 and abs(excess_goods(asked)) < 1e-5


def test_a_loose_tolerance_hides_no_deficit():
    with pytest.raises(solver.InvalidParameter, match=ASKS):
        solver.solve(aiyagari(n_income=3, transfer_output=0.01, tolerance=1e-2))


def test_a_surplus_is_spent_and_households_without_a_market_need_no_budget():
    assert moments(aiyagari(n_income=3, labor_tax=0.2))["spending_output"] == pytest.approx(0.2 * 0.64)
    assert moments(household(transfer_output=0.1))["spending_output"] == pytest.approx(-0.1)


def test_naming_purchases_where_there_is_no_government_changes_nothing():
    assert moments(aiyagari(n_income=3, balance="spending_output"))["r"] == moments(aiyagari(n_income=3))["r"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: aiyagari(n_income=3, reform_transfer_output=0.1),
        lambda: aiyagari(n_income=3, labor_tax=0.3, reform_labor_tax=0.2),
        lambda: Levied(**BASE | BRISK_PATH, reform_levy=0.05),
        lambda: aiyagari(**BRISK_PATH, n_income=3, capital_tax=0.3, reform_beta=0.87),
        lambda: aiyagari(n_income=3, shock_variable="transfer_output", shock_size=0.01, shock_persistence=0.5),
        lambda: aiyagari(labor_tax=0.3, shock_variable="labor_tax", shock_size=-0.1, shock_persistence=0.5),
        lambda: aiyagari(cycles_shocks=["transfer_output"], cycles_rho=[0.5], cycles_sd=[0.01], cycles_series=["r"]),
    ],
    ids=["transfer", "tax cut in a surplus", "user's tax", "tax's base", "shock", "shock in a surplus", "cycles"],
)
def test_a_change_that_moves_the_budget_must_say_what_balances_it(make):
    with pytest.raises(solver.InvalidParameter, match=ASKS):
        solver.solve(make())


def test_a_reform_that_pays_for_itself_needs_no_balance():
    assert abs(moments(Levied(**BASE | BRISK_PATH, returned=True, reform_levy=0.15))["final_spending_output"]) < 1e-9


def best(model, free, **fixed):
    given = {name: value for name, value in BASE.items() if name != "n_income"} | fixed
    aim = {"maximize": "welfare", "free": free}
    return load_spec({"model": model, "parameters": given, "numerics": {"n_income": 3}, "optimize": aim})


@pytest.mark.parametrize(("model", "name"), [("aiyagari", "capital_tax"), (Levied, "levy")])
def test_a_search_for_the_best_tax_must_say_what_balances_it(model, name):
    with pytest.raises(sweep.SpecError, match=ASKS):
        best(model, {name: [-0.3, 0.8]})
    assert list(best(model, {name: [-0.3, 0.8]}, balance="labor_tax").free) == [name]


def test_a_search_among_taxes_that_pay_for_themselves_needs_no_balance():
    assert list(best(Levied, {"levy": [0, 0.5]}, returned=True).free) == ["levy"]


@pytest.mark.parametrize("given", [{}, {"balance": "labor_tax"}])
def test_a_parts_transfer_that_nobody_pays_for_is_neither_a_reform_nor_the_best(given):
    with pytest.raises(solver.InvalidParameter, match=r"nobody pays for.*by 6\.40% of output"):  # of labour's 64%
        solver.solve(Granted(**BASE, reform_grant=0.1, **given))
    with pytest.raises(sweep.SpecError, match="nobody pays for"):
        best(Granted, {"grant": [0, 0.5]}, **given)


@pytest.mark.parametrize("given", [{"financed": True}, {"balance": "spending_output"}])
def test_a_parts_transfer_may_be_financed_by_it_or_come_from_outside(given):
    assert list(best(Granted, {"grant": [0, 0.5]}, **given).free) == ["grant"]


def test_a_pension_for_which_nobody_pays_cannot_be_reformed():
    life = {"lifespan": 6, "retirement_age": 4, "pension": 0.5, "borrowing_limit": 1, "beta": 0.96, "sigma": 2}
    with pytest.raises(solver.InvalidParameter, match=r"pension.*from nowhere"):
        solver.solve(solver.Huggett(**life, income_rho=0.5, income_sd=0.2, n_income=3, reform_pension=0.6))

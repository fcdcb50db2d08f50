"""The models with aggregate risk take taxes, ours and a user's."""

import dataclasses

import numpy as np
import pytest

import solver

SHORT = {"n_periods": 300, "burn_in": 100, "n_replications": 0, "law_tolerance": 1e-6}
YEARLY = {"beta": 0.95, "delta": 0.1}  # policies settle in far fewer steps
CALM = {
    "tfp_good": 1,
    "tfp_bad": 1,
    "unemployment_good": 0.1,
    "spell_good": 2.5,
    "stay_ratio_good": 1,
    "stay_ratio_bad": 1,
}


class ProgressiveTax(solver.Part):
    outputs = (solver.Moment("tax_paid", "the mean tax"),)

    def taxes(self, h, v):
        income = np.maximum(h.capital_income + h.earnings, 0)
        h.taxes += 0.3 * income**2 / (income + 1)

    def flows(self, h, v):
        return {"tax_paid": h.taxes}


def with_part(model, part):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Own(model, parts=[part]):
        pass

    return Own


def moments(model, **values):
    return solver.solve(model(**SHORT, **values)).moments


def test_without_aggregate_shocks_a_users_tax_gives_aiyagaris_economy():
    given = {"beta": 0.96, "sigma": 2, "alpha": 0.36, "delta": 0.08, "b": 0.2, "transfer_output": 0.03}
    ours = moments(with_part(solver.KrusellSmith, ProgressiveTax), **given, **CALM, labor_endowment=1)
    jobs = {"job_finding": 0.4, "job_separation": 0.4 / 9}
    theirs = solver.solve(with_part(solver.Aiyagari, ProgressiveTax)(**given, **jobs)).moments
    for name in ("r", "capital", "mean_consumption", "wealth_gini", "spending_output", "tax_paid"):
        assert ours[name] == pytest.approx(theirs[name], rel=2e-3), name


def test_with_them_purchases_take_the_revenue_in_every_period():
    solution = solver.solve(solver.KrusellSmith(**SHORT, labor_tax=0.2, capital_tax=0.3, b=0.3))
    s = {name: solution.arrays[f"{name}_series"] for name in ("output", "consumption", "investment", "r", "capital")}
    revenue = 0.2 * 0.64 * s["output"] + 0.3 * s["r"] * s["capital"]
    assert s["output"] - s["consumption"] - s["investment"] == pytest.approx(revenue, rel=1e-6)
    assert solution.moments["spending_output"] == pytest.approx((revenue / s["output"]).mean(), rel=1e-3)
    assert 0.99 * (1 + 0.7 * solution.moments["r"]) == pytest.approx(1, abs=5e-4)
    assert solution.moments["euler_error_mean"] < 1e-5


def test_a_tax_on_endowments_raises_the_price_level_in_proportion():
    taxed, untaxed = (moments(solver.Money, n_income=3, labor_tax=tax) for tax in (0.2, 0))
    assert taxed["price_level"] == pytest.approx(untaxed["price_level"] / 0.8, rel=1e-4)
    assert (taxed["wealth_gini"], taxed["spending_output"]) == pytest.approx((untaxed["wealth_gini"], 0.2), abs=1e-3)


def test_a_tax_on_all_income_lowers_the_price_of_shares_in_proportion():
    taxed, untaxed = (moments(solver.Matching, income_tax=tax) for tax in (0.25, 0))
    for name in ("share_price", "mean_consumption"):
        assert taxed[name] == pytest.approx(0.75 * untaxed[name], rel=1e-3), name


def test_home_production_pays_the_interest_on_debt_under_a_tax():
    found = moments(solver.KrusellSmith, **YEARLY, home_production=0.07, borrowing_limit=1, labor_tax=0.1)
    assert (found["effective_borrowing_limit"], found["spending_output"]) == pytest.approx((1, 0.1 * 0.64))


def part(**methods):
    return type("Mine", (solver.Part,), methods)


def add(entry, amount):
    return lambda self, h, v: setattr(h, entry, getattr(h, entry) + amount(h))


@pytest.mark.parametrize(
    ("own", "values", "message"),
    [
        (part(), {"transfer_output": 0.1}, "balance is missing, and the government spends"),
        (part(), {"labor_tax": 0.1, "balance": "transfer_output"}, "only purchases can take what is left"),
        (part(populate=lambda self, people: None), {}, "populate.. would never be called: KrusellSmith has aggregate"),
        (part(income=add("transfers", lambda h: 0.1 * (h.assets < 2))), {}, "concave"),
        (part(taxes=add("consumption_tax", lambda h: 0.1)), {}, "may only change resources"),
        (part(taxes=add("taxes", lambda h: 0.1)), {}, "cannot pay their taxes"),
        (part(taxes=lambda self, h, v: setattr(h, "taxes", (v.r - v.previous.r) * h.assets)), {}, "v.previous.r"),
        (part(taxes=lambda self, h, v: setattr(h, "taxes", 0.1 * v.next_r * h.assets)), {}, "v.next_r"),
    ],
)
def test_what_cannot_be_solved_there_is_refused_by_name(own, values, message):
    with pytest.raises(solver.BewleyError, match=message):
        moments(with_part(solver.KrusellSmith, own), **YEARLY, **values)

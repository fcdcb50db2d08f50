"""Balanced growth, against the same economies written in other ways."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import plain_solver
from support.changes import excess_goods_by_period
from support.economies import aiyagari, household, huggett, moments

import solver

G = 0.02
SAME = ("mean_consumption", "mean_mpc", "share_constrained", "wealth_gini")
RISKLESS = {"income_levels": [1.0], "income_transition": [[1.0]]}


def without_trend(sigma, share=1.0, beta=0.96):
    return {"sigma": sigma, "beta": beta * (1 + G) ** (share * (1 - sigma))}


def test_households_save_as_a_plain_solver_has_it():
    """In assets that are (1 + g) times as large, the return is (1 + r)/(1 + g)."""
    found, r = moments(household(r=0.06, trend_growth=G)), 1.06 / (1 + G) - 1
    expected = plain_solver.moments(household(r=r, **without_trend(2)), r, top=20, n=300)
    assert (1 + G) * found["mean_assets"] == pytest.approx(expected["mean_assets"], rel=1e-3)


@pytest.mark.parametrize(
    "more",
    [
        {"sigma": 2, "borrowing_limit": "natural"},
        {"sigma": 3, "consumption_share": 0.4},
        {"sigma": 1, "frisch": 0.5},
        {"sigma": 2, "death_rate": 0.02, "beta": 0.99},
        {"sigma": 2, "beta": 1.005, "r": 0.025},
        {"sigma": 2, "method": "vfi"},
    ],
    ids=str,
)
def test_it_is_an_economy_with_another_return_and_discount_factor(more):
    given = {"r": 0.05, "beta": 0.96, "tolerance": 1e-6 if "method" not in more else 1e-5} | more
    tastes = without_trend(given["sigma"], given.get("consumption_share", 1.0), given["beta"])
    found = moments(household(**given, trend_growth=G))
    expected = moments(household(**given | tastes | {"r": (1 + given["r"]) / (1 + G) - 1}))
    for name in (*SAME, "pareto_exponent"):
        assert found[name] == pytest.approx(expected[name], rel=2e-3, abs=2e-4, nan_ok=True), name
    for name in ("mean_assets", "effective_borrowing_limit"):
        assert (1 + G) * found[name] == pytest.approx(expected[name], rel=1e-3), name
    assert np.isnan(found["welfare"]) == (given["beta"] > 1 or np.isnan(expected["welfare"]))


def test_a_market_is_that_in_which_growth_adds_to_depreciation():
    policy = {"n_income": 3, "spending_output": 0.15, "debt_output": 0.6, "balance": "labor_tax"}
    found = moments(aiyagari(**policy, trend_growth=G))
    other = {"delta": (0.08 + G) / (1 + G), "tfp": (1 + G) ** -0.36, "debt_output": 0.6 * (1 + G)}
    expected = moments(aiyagari(**policy | other, **without_trend(2)))
    assert (1 + found["r"]) / (1 + G) == pytest.approx(1 + expected["r"], abs=2e-5)
    for name in (*SAME, "output", "labor_tax", "saving_rate"):
        assert found[name] == pytest.approx(expected[name], rel=1e-3, abs=2e-4), name


@pytest.mark.parametrize("limit", ["natural", "discounted"])
def test_the_limits_that_an_income_sets_grow_with_it(limit):
    m = moments(huggett(borrowing_limit=limit, trend_growth=G))
    price = m["q"] if limit == "natural" else 0.96 / (1 + G) ** 2
    assert m["effective_borrowing_limit"] == pytest.approx(0.4 / (1 - price * (1 + G)))


@pytest.mark.parametrize("more", [{"sigma": 1}, {"sigma": 3}, {"sigma": 9, "intertemporal_elasticity": 0.5}], ids=str)
def test_a_riskless_life_has_the_consumption_and_the_utility_of_its_levels(more):
    ages, beta, r = np.arange(8), 0.97, 0.05
    rho, trend = 1 / more.get("intertemporal_elasticity", 1 / more["sigma"]), (1 + G) ** ages
    life = {"lifespan": 8, "retirement_age": 5, "beta": beta, "r": r, "trend_growth": G}
    solution = solver.solve(solver.Household(**life, **RISKLESS, **more))
    shape, prices = (beta * (1 + r)) ** (ages / rho), (1 + r) ** -ages
    c = shape * (prices @ (trend * (ages < 5))) / (prices @ shape)
    utility = beta**ages @ (np.log(c) if rho == 1 else (c ** (1 - rho) - 1) / (1 - rho))
    assert solution.arrays["consumption_by_age"] * trend == pytest.approx(c, rel=1e-3)
    assert solution.moments["welfare"] == pytest.approx(utility, abs=1e-3)
    assert solution.arrays["value"][0, 0, 0, 0] == pytest.approx(utility, abs=1e-3)
    assert solution.arrays["betas"] == pytest.approx([beta])


@pytest.mark.parametrize("sigma", [1, 2])
def test_hardly_any_risk_is_as_complete_markets_and_welfare_is_of_a_growing_consumption(sigma):
    model = aiyagari(sigma=sigma, income_sd=0.02, income_rho=0.0, n_income=2, trend_growth=G)
    found, insured = moments(model), solver.complete_markets(model)
    assert insured["r"] == pytest.approx((1 + G) ** sigma / 0.96 - 1)
    for m in (found, insured):
        c = m["mean_consumption"] * (1 - m.get("incomplete_markets_cost", 0)) * (1 + G) ** np.arange(2000)
        assert m["welfare"] == pytest.approx(0.96 ** np.arange(2000) @ (np.log(c) if sigma == 1 else 1 - 1 / c))
    for name in ("r", "mean_consumption"):
        assert found[name] == pytest.approx(insured[name], rel=5e-3), name


def test_a_reform_gives_the_gains_of_the_economy_without_the_trend():
    reform = {"reform_w": 1.05, "reform_phase_in": 4, "horizon": 20}
    found = moments(household(r=0.05, trend_growth=G, **reform))
    expected = moments(household(r=1.05 / (1 + G) - 1, **without_trend(2), **reform))
    assert found["cev_mean"] == pytest.approx(expected["cev_mean"], abs=2e-5)


@pytest.mark.parametrize("sigma", [1, 2])
def test_goods_add_up_as_growth_slows(sigma):
    policy = {"n_income": 2, "spending_output": 0.15, "debt_output": 0.6, "balance": "labor_tax", "tolerance": 1e-4}
    solution = solver.solve(aiyagari(sigma=sigma, **policy, trend_growth=G, reform_trend_growth=0.01, horizon=40))
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7
    assert solution.moments["final_r"] < solution.moments["r"] - 0.005
    assert np.isnan(solution.moments["cev_mean"])


def test_the_patience_that_a_users_part_adds_takes_the_growth_too():
    class Hasty(solver.Part):
        def populate(self, people):
            people.patience = people.patience - 0.3

    @dataclass(frozen=True, kw_only=True)
    class Mine(solver.Household, parts=[Hasty]):
        pass

    given = {"sigma": 3, "r": 0.05, "b": 0.2, "job_finding": 0.5, "job_separation": 0.1, "trend_growth": G}
    expected = moments(solver.Household(beta=0.66, **given))
    assert moments(Mine(beta=0.96, **given))["mean_assets"] == pytest.approx(expected["mean_assets"], rel=1e-3)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"frisch": 1}, "frisch.*trend_growth"),
        ({"leisure_weight": 1}, "leisure_weight.*trend_growth"),
        ({"work_hours": 1, "work_disutility": 0.5}, "work_disutility.*trend_growth"),
        ({"sigma": 0.2, "beta": 0.99}, "beta.*trend_growth.*no bound"),
    ],
)
def test_what_has_no_balanced_growth_is_refused(more, words):
    with pytest.raises(solver.InvalidParameter, match=words):
        solver.solve(aiyagari(trend_growth=G, **more))


@pytest.mark.parametrize("name", ["trend_growth", "population_growth"])
def test_a_part_may_not_solve_for_a_rate_of_growth(name):
    """The government's budget would take it, and households would not."""

    class Sets(solver.Part):
        def unknowns(self):
            return [solver.Unknown(name, "gap", 0.01, 0, 0.1)]

        def equations(self, v):
            v.gap = getattr(v, name) - G

    @dataclass(frozen=True, kw_only=True)
    class Mine(solver.Aiyagari, parts=[Sets]):
        pass

    given = {"beta": 0.96, "sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.9, "income_sd": 0.4}
    with pytest.raises(solver.InvalidParameter, match=f"solve for {name}"):
        solver.solve(Mine(**given, debt_output=0.5, balance="labor_tax"))


def test_a_reform_of_the_trend_says_why_it_has_no_welfare():
    assert "utility before and after is not compared" in household(reform_trend_growth=0.01).notes()[0]
    assert not household(reform_r=0.01).notes()

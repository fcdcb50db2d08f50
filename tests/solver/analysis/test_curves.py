"""Supply and demand over r, several equilibria, and the complete-markets benchmark."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy.optimize import fsolve
from support import plain_solver
from support.economies import AR1, aiyagari, household, huggett, moments

import solver

# A rare disaster and full depreciation: as r falls, households save more to be sure of anything at all.
DISASTER = solver.Aiyagari(
    beta=0.56,
    sigma=4.5,
    alpha=0.39,
    delta=1,
    income_levels=[0.01, 1],
    income_transition=[[0.6, 0.4], [0.0003, 0.9997]],
)


@functools.cache
def disaster_equilibria(beta):
    return solver.equilibria(dataclasses.replace(DISASTER, beta=beta))


@pytest.mark.parametrize(
    "model",
    [huggett(), aiyagari(n_income=3), aiyagari(n_income=2, frisch=1), huggett(lifespan=6)],
    ids=["huggett", "aiyagari", "hours", "life"],
)
def test_the_curves_cross_once_at_the_equilibrium(model):
    ours = moments(model)
    curves = solver.asset_curves(model, ours["r"] + np.array([-0.005, 0, 0.005]))
    excess = (curves.supply - curves.demand).values
    assert excess[0] < -0.005 < 0.005 < excess[2]
    assert (curves.supply[1], curves.demand[1]) == pytest.approx((ours["mean_assets"],) * 2, rel=1e-3, abs=1e-4)
    assert [found.moments["r"] for found in solver.equilibria(model)] == pytest.approx([ours["r"]], abs=1e-5)


def test_supply_is_the_household_at_the_firms_wage_and_is_missing_where_it_explodes():
    curves = solver.asset_curves(aiyagari(), [0.01, 0.05])
    capital = (0.36 / (curves.r.values + 0.08)) ** (1 / 0.64)
    alone = solver.Household(beta=0.96, sigma=2, r=0.0, w=0.64 * capital[0] ** 0.36, **AR1)
    assert curves.demand.values == pytest.approx(capital)
    assert float(curves.supply[0]) == pytest.approx(
        moments(dataclasses.replace(alone, r=0.01))["mean_assets"], rel=1e-3
    )
    assert float(curves.supply[0]) == pytest.approx(float(solver.asset_curves(alone, 0.01).supply[0]))
    assert np.isnan(curves.supply[1])
    assert "0.0416667" in curves.reason.values[1]


def test_a_rare_disaster_gives_three_equilibria_and_a_second_solver_confirms_each():
    found = disaster_equilibria(DISASTER.beta)
    rates = [solution.moments["r"] for solution in found]
    assert len(rates) == 3
    assert np.diff(rates).min() > 0.1
    assert moments(DISASTER)["r"] == pytest.approx(rates[-1], abs=1e-5)
    for solution, direction in zip(found, (1, -1, 1), strict=True):
        r, top = solution.moments["r"], 1.5 * solution.arrays["assets"][-1]
        below, above = (plain_solver.moments(DISASTER, r + step, top)["excess"] for step in (-2e-4, 2e-4))
        assert direction * below < 0 < direction * above
        assert moments(dataclasses.replace(solution.model, method="vfi"))["r"] == pytest.approx(r, abs=2e-5)


def test_two_crossings_between_the_rates_tried_are_found():
    rates = [solution.moments["r"] for solution in disaster_equilibria(DISASTER.beta)]
    sparse = solver.equilibria(DISASTER, [-0.7, rates[0] - 0.01, (rates[1] + rates[2]) / 2])
    assert [solution.moments["r"] for solution in sparse] == pytest.approx(rates[:2], abs=2e-5)


def test_an_equilibrium_just_below_the_rate_of_time_preference_is_found():
    model = aiyagari(sigma=1, income_sd=0.02, income_rho=0, n_income=2)
    assert [solution.moments["r"] for solution in solver.equilibria(model)] == [moments(model)["r"]]


def test_the_curves_refine_a_continuous_ar1_as_solve_does():
    model = aiyagari(income_rho=0.5, n_income="auto")
    (found,), solved = solver.equilibria(model, [0.02, 0.04]), solver.solve(model)
    assert found.pinned["chain_refinements"] == solved.pinned["chain_refinements"]
    assert found.moments["r"] == pytest.approx(solved.moments["r"], abs=solved.errors["r"])


def test_households_whose_beta_is_set_anew_at_each_rate_have_no_curve():
    with pytest.raises(solver.InvalidParameter, match="sets beta anew"):
        solver.asset_curves(solver.Hank(sigma=2, frisch=0.5, r=0.005, bonds=5.6, markup=1.2, **AR1), [0.0, 0.01])


def test_a_bracket_without_a_crossing_or_out_of_range_says_so():
    with pytest.raises(solver.NotConverged, match="too much at both"):
        solver.solve(huggett(r_min=0.03, r_max=0.04))
    with pytest.raises(solver.InvalidParameter, match=r"r_max is 0\.05"):
        solver.solve(huggett(r_min=0.0, r_max=0.05))


@pytest.mark.parametrize("function", [solver.equilibria, solver.complete_markets, solver.asset_curves])
def test_what_needs_a_market_refuses_given_prices(function):
    with pytest.raises(solver.InvalidParameter, match="market"):
        function(household())


def test_complete_markets_follow_the_modified_golden_rule_and_insurance_lowers_saving():
    complete, incomplete = solver.complete_markets(aiyagari()), moments(aiyagari())
    assert (complete["r"], complete["saving_rate"]) == pytest.approx((1 / 0.96 - 1, 0.08 * 0.36 / (1 / 0.96 - 0.92)))
    assert complete["capital"] < incomplete["capital"]
    assert solver.complete_markets(huggett(borrowing_limit=0))["q"] == pytest.approx(0.96)


def test_generations_approach_complete_markets_as_risk_vanishes():
    model = aiyagari(income_sd=0.004, n_income=2, lifespan=20, retirement_age=12, borrowing_limit="natural")
    complete, nearly = solver.complete_markets(model), moments(model)
    assert complete == pytest.approx({name: nearly[name] for name in complete}, rel=1e-3)
    assert solver.complete_markets(dataclasses.replace(model, reform_income_sd=0.2)) == complete


def test_insured_households_work_more_when_productive_and_goods_add_up():
    complete = solver.complete_markets(aiyagari(frisch=0.5, labor_disutility=3, n_income=2))
    skills = np.exp([-0.4, 0.4]) / np.cosh(0.4)
    hours = (complete["w"] * skills / complete["mean_consumption"] ** 2 / 3) ** 0.5
    assert (complete["mean_hours"], complete["labor"]) == pytest.approx((hours.mean(), (skills * hours).mean()))
    assert complete["mean_consumption"] + 0.08 * complete["capital"] == pytest.approx(complete["output"])
    assert complete["welfare"] == pytest.approx((1 - 1 / complete["mean_consumption"] - (hours**3).mean()) / 0.04)


def test_in_two_periods_arrow_securities_share_risk_fully_and_a_bond_does_not():
    beta, sigma, chances = 0.96, 2, np.array([0.5, 0.5])
    later = np.array([[0.5, 1.5], [1.5, 0.5]])  # by household and state; each has 1 at first

    def growth(prices):
        return (beta * chances / prices) ** (1 / sigma)

    def excess(prices):
        first = (1 + later @ prices) / (1 + growth(prices) @ prices)
        return first.sum() * growth(prices) - later.sum(axis=0)

    prices = fsolve(excess, [0.4, 0.6])
    assert growth(prices) == pytest.approx([1, 1])
    chain = {"income_levels": [0.5, 1.5], "income_transition": [[0.5, 0.5]] * 2}
    model = solver.Huggett(beta=beta, sigma=sigma, lifespan=2, borrowing_limit="natural", **chain)
    assert solver.complete_markets(model)["q"] == pytest.approx(prices.sum())
    with_a_bond = solver.solve(model)
    assert with_a_bond.moments["q"] > prices.sum() + 0.1
    assert with_a_bond.arrays["consumption_sd_by_age"][1] > 0.5


@pytest.mark.parametrize("betas", [(0.55, 0.56, 0.57, 0.58, 0.6), (0.6, 0.58, 0.57, 0.56, 0.55)], ids=["up", "down"])
def test_the_highest_equilibrium_is_reported_whichever_way_a_sweep_comes(betas):
    solution, rates = None, {}
    for beta in betas:
        solution = solver.solve(dataclasses.replace(DISASTER, beta=beta), solution)
        rates[beta] = solution.moments["r"]
    for beta in (0.56, 0.57, 0.6):
        highest = disaster_equilibria(beta)[-1]
        assert rates[beta] == pytest.approx(highest.moments["r"], abs=1e-5)


def test_two_equilibria_that_have_almost_merged_are_both_found():
    model = dataclasses.replace(DISASTER, beta=0.58)
    _, middle, highest = solver.equilibria(model)
    top = 1.5 * highest.arrays["assets"][-1]
    rates = (middle.moments["r"] - 0.005, 0.255, highest.moments["r"] + 0.005)
    assert [np.sign(plain_solver.moments(model, r, top)["excess"]) for r in rates] == [1, -1, 1]

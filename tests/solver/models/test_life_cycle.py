"""Finite lives and overlapping generations."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq
from support.economies import AR1, JOBS, aiyagari, household, huggett, moments

import solver

PROFILE = np.exp(0.06 * np.arange(30) - 0.0015 * np.arange(30) ** 2)
LIFE = {"lifespan": 40, "retirement_age": 30, "pension": 0.4, "age_profile": PROFILE}
METHODS = ["egm", "time_iteration", "vfi"]


@pytest.mark.parametrize("method", METHODS)
def test_without_risk_or_a_limit_consumption_grows_steadily_and_spends_lifetime_income(method):
    model = household(**dict.fromkeys(JOBS), **LIFE, borrowing_limit="natural", r=0.05, w=3e4, method=method)
    solution, age = solver.solve(model), np.arange(40)
    income = 3e4 * np.append(PROFILE, np.full(10, 0.4 * PROFILE.mean()))
    path = (0.96 * 1.05) ** (age / 2)
    path *= (income @ 1.05**-age) / (path @ 1.05**-age)
    assert solution.arrays["income_by_age"] == pytest.approx(income)
    assert solution.arrays["consumption_by_age"] == pytest.approx(path, rel=1e-8)
    assert solution.arrays["consumption_sd_by_age"] == pytest.approx(0, abs=1.0)
    assert solution.moments["welfare"] == pytest.approx(0.96**age @ (1 - 1 / path), rel=1e-8)
    assets = 1.05 ** (age - 1) * (((income - path) * 1.05**-age).cumsum() - (income - path) * 1.05**-age)
    assert solution.arrays["assets_by_age"] == pytest.approx(assets, abs=0.01)
    gini = np.abs(assets[:, None] - assets).mean() / (2 * assets.mean())
    assert solution.moments["wealth_gini"] == pytest.approx(gini, abs=solution.errors["wealth_gini"])
    assert solution.moments["share_in_debt"] == pytest.approx((assets < -1).mean(), abs=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pension", [0.0, 0.2])
def test_diamonds_two_period_economy(method, pension):
    alpha, beta = 0.36, 0.5
    life = {"lifespan": 2, "retirement_age": 1, "pension": pension, "method": method}
    ours = moments(aiyagari(**dict.fromkeys(AR1), **life, sigma=1, beta=beta, delta=1))
    # The young save (beta (1 - pension) - pension/R) w/(1 + beta), and firms use alpha w/((1 - alpha) R).
    assert 1 + ours["r"] == pytest.approx((alpha * (1 + beta) / (1 - alpha) + pension) / (beta * (1 - pension)))
    assert (ours["pension_tax"], ours["labor"]) == pytest.approx((pension, 0.5))


@pytest.mark.parametrize("model", [aiyagari(**LIFE, n_income=3), huggett(**LIFE)], ids=["aiyagari", "huggett"])
def test_value_iteration_and_the_euler_equation_agree(model):
    egm, *others = (solver.solve(dataclasses.replace(model, method=method)) for method in METHODS)
    for other in others:
        assert abs(other.moments["r"] - egm.moments["r"]) <= min(other.errors["r"] + egm.errors["r"], 1e-5)
        assert other.arrays["consumption_by_age"] == pytest.approx(egm.arrays["consumption_by_age"], rel=1e-4)


def test_generations_add_up():
    model = aiyagari(**LIFE, **JOBS, n_income=2, borrowing_limit=1, benefit="taxed", beta_spread=0.02, n_beta=2)
    ds = solver.solve(model).to_xarray()
    assert dict(ds.consumption.sizes) == model.sizes()
    assert float(ds.mean_consumption + 0.08 * ds.capital) == pytest.approx(float(ds.output), rel=1e-5)
    assert float((ds.distribution * ds.assets).sum()) == pytest.approx(float(ds.capital), rel=1e-5)
    assert float(ds.assets_by_age.mean()) == pytest.approx(float(ds.capital), rel=1e-5)
    assert abs(ds.consumption + ds.savings - (1 + ds.r) * ds.assets - ds.income).max() < 1e-9
    assert ds.savings.min() == pytest.approx(-1)
    assert abs(ds.savings.sel(age=39)).max() < 1e-12
    assert 40 * float((ds.value * ds.distribution).sel(age=0).sum()) == pytest.approx(float(ds.welfare), rel=1e-4)


def test_a_long_life_approaches_the_endless_one():
    endless = aiyagari(n_income=2, beta=0.9, delta=0.15)
    gaps = [
        moments(dataclasses.replace(endless, lifespan=years))["r"] - moments(endless)["r"] for years in (50, 200, 800)
    ]
    assert gaps[0] > 3.5 * gaps[1] > 3.5**2 * gaps[2] > 0  # the young and the old are ever fewer
    assert gaps[2] < 1e-3
    grid = {"n_assets": 100, "max_assets": 12}
    long, forever = (solver.solve(household(**grid, lifespan=years)).arrays for years in (300, None))
    assert long["consumption"][:, 0] == pytest.approx(forever["consumption"], rel=1e-7)
    assert long["assets_by_age"][150] == pytest.approx((forever["distribution"] * forever["assets"]).sum(), rel=1e-5)


def saving_against(risk, **tastes):
    """Mean saving in the first of two periods, where income is 3 and then 1, each times 1 + or - `risk`."""
    chain = {"income_levels": [1 - risk, 1 + risk], "income_transition": [[0.5, 0.5]] * 2}
    life = {"lifespan": 2, "age_profile": [3, 1], "borrowing_limit": "natural", "r": 0.25, "beta": 0.8}
    return solver.solve(household(**dict.fromkeys(JOBS), **chain, **life, **tastes)).arrays["assets_by_age"][1]


@pytest.mark.parametrize("method", METHODS)
def test_in_two_periods_saving_rises_with_risk_if_marginal_utility_is_convex(method):
    def by_hand(risk):
        def euler(a, income):
            return (income - a) ** -2 - np.mean((1.25 * a + np.array([1 - risk, 1 + risk])) ** -2)

        return np.mean([brentq(euler, 0, y - 1e-9, args=(y,)) for y in (3 - 3 * risk, 3 + 3 * risk)])

    risks = [0.0, 0.1, 0.2, 0.4]
    savings = [saving_against(risk, method=method) for risk in risks]
    assert savings == pytest.approx([by_hand(risk) for risk in risks], rel=1e-5)
    assert np.diff(savings).min() > 1e-3


def test_in_two_periods_saving_ignores_risk_if_marginal_utility_is_linear():
    savings = [saving_against(risk, utility="quadratic", sigma=0.3) for risk in (0.0, 0.1, 0.2, 0.4)]
    assert savings == pytest.approx([2 / 2.25] * 4, rel=1e-9)


def test_a_bond_market_in_which_nobody_can_repay_has_no_price():
    with pytest.raises(solver.NoEquilibrium, match="nobody can borrow"):
        solver.solve(huggett(lifespan=2, retirement_age=1))


@pytest.mark.parametrize(("first", "low", "high"), [(1, 0.5, 1.5), (0.2, 1, 3), (3, 1, 2)])
def test_two_periods_from_a_known_income_solve_the_euler_equation(first, low, high):
    """A first income below the later ones is not the worst that can come, and so does not limit debt."""
    income = {"income_levels": [first, low, high], "income_transition": [[0, 0.5, 0.5]] * 3, "income_shares": [1, 0, 0]}
    solution = solver.solve(solver.Household(beta=1, r=0, sigma=2, lifespan=2, borrowing_limit="natural", **income))
    saved = brentq(lambda a: 2 / (first - a) ** 2 - (low + a) ** -2 - (high + a) ** -2, 1e-9 - low, first - 1e-9)
    assert solution.arrays["assets_by_age"] == pytest.approx([0, saved], abs=1e-5)
    assert solution.moments["effective_borrowing_limit"] == pytest.approx(low)
    welfare = 2 - 1 / (first - saved) - 0.5 / (low + saved) - 0.5 / (high + saved)
    assert solution.moments["welfare"] == pytest.approx(welfare, abs=1e-4)
    assert solver.simulate(solution, 20, 2).savings[:, 0].values == pytest.approx(saved, abs=1e-4)

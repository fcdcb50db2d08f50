"""Present bias, naive and sophisticated: closed forms, brute force, and what cannot be solved."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq
from support.brute_force import brute_force
from support.combinations import excess_goods, random_bias
from support.coverage import gaps_to_brute_force
from support.exact_foresight import Exact

import solver
from solver.equilibrium import blur

BETA, BIAS, GROSS = 0.95, 0.7, 1.04
RISKLESS = {"beta": BETA, "r": GROSS - 1, "borrowing_limit": "natural", "present_bias": BIAS}
RISK = {"beta": 0.95, "sigma": 2, "income_rho": 0.9, "income_sd": 0.5, "n_income": 3}
FIRM = {"alpha": 0.36, "delta": 0.08}
NAIVE, SOPHISTICATED = {"naive": True}, {}
BOTH = pytest.mark.parametrize("kind", [NAIVE, SOPHISTICATED], ids=["naive", "sophisticated"])


def utility(c, sigma):
    return np.log(c) if sigma == 1 else (c ** (1 - sigma) - 1) / (1 - sigma)


def share_spent(later, sigma, is_naive, survival=1.0):
    """Of all wealth, by the generalised Euler equation, given the share that tomorrow's self is expected to spend."""
    discount = BETA * (BIAS if is_naive else BIAS * later + 1 - later)
    return 1 / (1 + survival * (discount * GROSS) ** (1 / sigma) / GROSS / later)


def agrees(solution, **expected):
    for name, value in expected.items():
        assert abs(solution.moments[name] - value) <= solution.errors[name] + 1e-6, name
        assert solution.errors[name] < 0.01


@pytest.mark.parametrize("sigma", [1, 3])
@pytest.mark.parametrize(("kind", "ages"), [(NAIVE, 20), (SOPHISTICATED, 20), (SOPHISTICATED, 3)])
def test_a_riskless_life_has_its_closed_form(kind, ages, sigma):
    shares, unbiased = [1.0], 1.0
    for _ in range(ages - 1):
        shares.insert(0, share_spent(unbiased if kind is NAIVE else shares[0], sigma, kind is NAIVE))
        unbiased = 1 / (1 + (BETA * GROSS) ** (1 / sigma) / GROSS / unbiased)
    wealth = np.sum(GROSS ** -np.arange(ages)) * np.cumprod([1, *(GROSS * (1 - np.array(shares[:-1])))])
    c = wealth * shares
    solution = solver.solve(solver.Household(**RISKLESS, **kind, sigma=sigma, lifespan=ages, gift=0.5))
    welfare = BETA ** np.arange(ages) @ utility(c, sigma)
    agrees(solution, mean_consumption=c.mean(), gift_mpc=np.mean(shares), welfare=welfare)


@BOTH
@pytest.mark.parametrize("sigma", [1, 3])
def test_a_riskless_life_with_no_end_has_its_closed_form(kind, sigma):
    alive = 0.9
    unbiased = 1 - alive * (BETA * GROSS) ** (1 / sigma) / GROSS
    share = brentq(lambda x: share_spent(unbiased if kind is NAIVE else x, sigma, kind is NAIVE, alive) - x, 1e-3, 1)
    ages = np.arange(500)
    c = share / (1 - alive / GROSS) * ((1 - share) * GROSS / alive) ** ages
    solution = solver.solve(solver.Household(**RISKLESS, **kind, sigma=sigma, death_rate=1 - alive, gift=0.5))
    welfare = (BETA * alive) ** ages @ utility(c, sigma)
    agrees(solution, mean_consumption=(1 - alive) * alive**ages @ c, gift_mpc=share, welfare=welfare)


@BOTH
def test_wealth_is_bounded_up_to_the_rate_at_which_the_biased_keep_it_level(kind):
    def growth(gross):
        unbiased = (0.95 * gross) ** 0.5 / gross
        if kind is NAIVE:
            return gross * unbiased / (unbiased + (1 - unbiased) / BIAS**0.5)
        return gross * brentq(lambda s: s**2 - unbiased**2 * (BIAS + (1 - BIAS) * s), 0.1, 1)

    highest = brentq(lambda gross: growth(gross) - 1, 1, 2) - 1
    model = solver.Household(**RISK | {"n_income": None}, **kind, present_bias=BIAS, r=0.9 * highest)
    assert model.r > 1 / 0.95 - 1 and solver.solve(model).moments["mean_assets"] > 1
    with pytest.raises(solver.NoEquilibrium, match=f"by a factor of {growth(1.001 + highest):.6g}"):
        solver.solve(dataclasses.replace(model, r=highest + 0.001))


def test_the_grid_reaches_as_far_as_the_naive_expect_to_save():
    solution = solver.solve(solver.Household(**RISK, r=0.08, present_bias=0.3, naive=True))
    found, errors = brute_force(solution.model, n=800)
    assert (
        abs(solution.moments["mean_assets"] - found["mean_assets"])
        <= solution.errors["mean_assets"] + errors["mean_assets"]
    )


@pytest.mark.parametrize("seed", [2, 3, 5, 9, 22, 58])
def test_brute_force_agrees_and_the_goods_market_clears(seed):
    solution = solver.solve(random_bias(seed))
    gaps = gaps_to_brute_force(solution, n=500)
    assert len(gaps) >= 7
    assert {moment: gap for moment, gap in gaps.items() if not gap <= 1} == {}
    if not isinstance(solution.model, solver.Household):
        assert abs(excess_goods(solution)) < 2e-5


@pytest.mark.parametrize(("ages", "most"), [(3, 1e-4), (4, 1e-2), (6, 3e-2)])
def test_errors_reach_to_exact_foresight_in_a_market(ages, most):
    life = {"lifespan": ages, "retirement_age": ages - 1, "pension": 0.4, "present_bias": BIAS}
    solution = solver.solve(solver.Aiyagari(**RISK, **FIRM, **life))
    assert max(gaps_to_brute_force(solution, exact_foresight=True).values()) <= 1
    assert solution.errors["mean_assets"] < most


def household(sigma, bias, r, lifespan, **others):
    given = RISK | {"sigma": sigma, "n_income": None} | others
    return solver.Household(**given, present_bias=bias, r=r, lifespan=lifespan)


def test_backward_induction_finds_the_closed_form_where_the_limit_does_not_bind():
    shares, wealth = [1.0], np.sum(1.6 ** -np.arange(10))
    for _ in range(9):
        shares.insert(0, 1 / (1 + BETA * (BIAS * shares[0] + 1 - shares[0]) / shares[0]))
    spent = wealth * np.cumprod([1, *(1.6 * (1 - np.array(shares[:-1])))]) * shares
    found = Exact(household(1, BIAS, 0.6, 10, income_sd=1e-4), states=31).moments()
    assert found["mean_assets"] == pytest.approx((spent.mean() - 1) / 0.6, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "most"),
    [
        (household(2, BIAS, 0.1, 20), 0.03),
        (household(1, BIAS, 0.3, 10), 0.005),
        (household(1, 0.5, 0.6, 10), 0.005),
        (household(0.5, 0.8, 0.2, 10), 0.005),
        (household(1, BIAS, 0.2, 10), 0.12),
        (household(2, BIAS, 0.1, 10, income_sd=0.15), 0.05),
        (household(2, 0.8, 0.1, None, beta=0.85), 0.03),
    ],
)
def test_errors_reach_to_exact_foresight_where_income_is_continuous(model, most):
    solution, exact = solver.solve(model), Exact(model).moments()
    assert abs(solution.moments["mean_assets"] - exact["mean_assets"]) < solution.errors["mean_assets"] < most
    assert abs(solution.moments["wealth_gini"] - exact["wealth_gini"]) < solution.errors["wealth_gini"] + 2e-4


def test_errors_reach_to_the_steps_that_a_given_chain_breeds_and_what_they_swamp_is_blank():
    solution = solver.solve(model := household(2, BIAS, 0.05, 15, n_income=5))
    exact = Exact(model, n=20_000).moments()["mean_assets"]
    assert 0.2 * exact < exact - solution.moments["mean_assets"] < solution.errors["mean_assets"]
    assert solution.errors["mean_mpc"] > 0.03 and np.isnan(solution.moments["mean_mpc"])


@pytest.mark.parametrize("reform", [{"reform_r": 0.15}, {"reform_present_bias": 0.76}])
def test_the_errors_of_a_path_and_of_its_gains_reach_to_exact_foresight(reform):
    model = household(2, 0.8, 0.1, 6, income_rho=0.6, income_sd=0.3, horizon=8, chain_refinements=0, **reform)
    solution, (moves, gains) = solver.solve(model), Exact(model).reform(8)
    ours = solution.arrays["assets_path"] - solution.moments["mean_assets"]
    assert np.abs(ours - moves).max() / np.abs(ours).max() < solution.moments["path_error"] < 0.3
    for name, exact in gains.items():
        assert abs(solution.moments[name] - exact) < solution.errors[name] < abs(exact), name


def test_an_endless_life_with_log_utility_clears_its_market_from_cold_or_from_a_neighbour():
    model = solver.Aiyagari(**RISK | {"sigma": 1, "n_income": 2}, **FIRM, present_bias=0.8)
    cold = solver.solve(model)
    warm = solver.solve(model, solver.solve(dataclasses.replace(model, present_bias=0.81)))
    assert cold.moments["r"] > 1 / 0.95 - 1 and abs(excess_goods(cold)) < 2e-5
    assert warm.moments["r"] == pytest.approx(cold.moments["r"], abs=1e-5)
    assert warm.errors["wealth_gini"] == pytest.approx(cold.errors["wealth_gini"], rel=0.3)


def test_quarters_are_solved_with_more_blur(monkeypatch):
    """Rounding decides whether they settle with the usual blur, so here they are then taken not to."""
    settle, settled = blur.stationary_equilibrium, []

    def only_with_more(economy, *given):
        settled.append(settle(economy, *given))
        if economy.blur == 1:
            raise solver.NotConverged("They do not settle.")
        return settled[-1]

    monkeypatch.setattr(blur, "stationary_equilibrium", only_with_more)
    quarters = RISK | {"beta": 0.99, "sigma": 1, "income_rho": 0.97}
    solution = solver.solve(solver.Aiyagari(**quarters, alpha=0.36, delta=0.025, present_bias=BIAS))
    level = 1 / (BIAS * 0.99) - (1 - BIAS) / BIAS - 1  # the rate at which wealth with no risk stays as it is
    assert solution.moments["foresight_blur"] > 1 and abs(excess_goods(solution)) < 2e-5
    assert all(1 / 0.99 - 1 < each.moments["r"] < level for each in (solution, *settled))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            household(0.5, 0.74, 0.122, 20, beta=0.96, income_rho=0, income_sd=0.13),
            "ever finer steps. Leave out any n_income",
        ),
        (
            household(2, 0.52, 0.3, 6, beta=0.92, income_rho=0.95, n_income=7, reform_r=0.33, horizon=8),
            "path is uncertain.*foresee",
        ),
    ],
)
def test_what_hangs_on_how_sharply_later_selves_are_foreseen_is_refused(model, words):
    with pytest.raises(solver.NotConverged, match=words):
        solver.solve(model)


@pytest.mark.parametrize(("kind", "ages"), [(NAIVE, 5), (SOPHISTICATED, 5), (SOPHISTICATED, 3)])
def test_a_reform_that_brings_in_a_bias_costs_what_its_path_of_utility_does(kind, ages):
    """With log utility, the first cohort to live wholly after it loses what the two steady states' welfare says."""
    life = RISK | {"sigma": 1, "lifespan": ages, "retirement_age": ages - 1, "pension": 0.4, "r": 0.03} | kind
    solution = solver.solve(solver.Household(**life, reform_present_bias=BIAS, horizon=20))
    old, new = (solver.solve(solver.Household(**life, present_bias=bias)).moments for bias in (1.0, BIAS))
    loss = np.expm1((new["welfare"] - old["welfare"]) / np.sum(0.95 ** np.arange(ages)))
    assert loss < 0 and solution.arrays["cev_by_cohort"][0] == pytest.approx(loss, abs=1e-4)
    assert solution.arrays["consumption_path"][0] > old["mean_consumption"]
    assert solution.arrays["consumption_path"][6] == pytest.approx(new["mean_consumption"], abs=1e-4)


@BOTH
def test_a_small_shock_moves_a_market_as_its_jacobians_say(kind):
    shock = {"shock_variable": "tfp", "shock_size": 0.002, "shock_persistence": 0.5, "horizon": 30, "n_assets": 80}
    model = solver.Aiyagari(**RISK | {"beta": 0.85, "n_income": 2}, **FIRM, **kind, **shock, present_bias=0.85)
    linear, exact = (solver.solve(dataclasses.replace(model, shock_method=how)) for how in ("linear", "nonlinear"))
    moved = [each.arrays["capital_path"][:10] - each.moments["capital"] for each in (linear, exact)]
    assert moved[0].max() > 0 and moved[0] == pytest.approx(moved[1], abs=0.02 * moved[0].max())


def test_the_errors_of_cycles_cover_another_blur(monkeypatch):
    cycles = {"cycles_shocks": ["tfp"], "cycles_rho": [0.5], "cycles_sd": [0.01], "cycles_series": ["consumption"]}
    model = solver.Aiyagari(**RISK | {"beta": 0.85, "n_income": 2}, **FIRM, **cycles, horizon=40, present_bias=0.8)
    usual = solver.solve(model)
    monkeypatch.setattr("solver.choices.foresight._MARGIN", 4.0)
    wider = solver.solve(dataclasses.replace(model, beta=0.85 + 1e-12))  # or its steady state would be remembered
    assert 0 < abs(wider.moments["sd_consumption"] - usual.moments["sd_consumption"]) < usual.errors["sd_consumption"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (NAIVE | {"intertemporal_elasticity": 1.5}, "cannot go with intertemporal_elasticity"),
        (NAIVE | {"method": "vfi"}, "method.*present_bias"),
        (NAIVE | {"permanent_sd": 0.1, "death_rate": 0.1}, "permanent_sd.*present_bias"),
        (NAIVE | {"max_assets": 50}, "max_assets.*expect to save"),
    ],
)
def test_what_cannot_go_with_a_bias_is_refused(given, words):
    with pytest.raises(solver.InvalidParameter, match=words):
        solver.solve(solver.Household(**RISK, **given, r=0.03, present_bias=BIAS))

import dataclasses
import functools
import math

import numpy as np
import pytest
from scipy.special import boxcox, ndtr
from support.other_economies import random_entrepreneurs, random_entrepreneurs_with_shocks

import solver

SHORT_LIVES = {"beta": 0.92, "death_rate": 0.1, "mu": 0.08, "psi": 0.6, "return_sd": 0.15}
SHOCKS = {"aggregate_shocks": True, "n_periods": 400, "burn_in": 100, "n_replications": 0}


def solve(**given):
    return solver.solve(solver.Entrepreneurs(**given))


solved_once = functools.cache(solve)


def searched_economy(model, r, w, estate):
    """Mean capital, entrepreneurs and the threshold at given prices, by trying every saving on a plain grid."""
    lowest, count = (0.01, 800) if model.sigma <= 1 else (0.001, 1000)  # the very poor then save a little
    nodes = np.append(0, estate * np.geomspace(lowest, 300, count))
    edges = np.log(np.append(nodes[1] / 2, (nodes[2:] + nodes[1:-1]) / 2))

    def landing(mean, saved):
        variance = math.log1p((model.return_sd / mean) ** 2)
        below = ndtr((edges - np.log(mean * saved + 1e-300)[:, None] + variance / 2) / math.sqrt(variance))
        return np.diff(below, prepend=0, append=1)

    draws, survival = np.array([landing(1, nodes), landing(1 + model.mu, nodes)]), 1 - model.death_rate
    spare = (1 + r * (1 - model.capital_tax)) * nodes[:, None] + w * (1 - model.labor_tax) - nodes
    bought = (np.maximum(c, 1e-30) / (1 + model.consumption_tax) for c in (spare, spare - model.psi))
    free, paying = (np.where(c > 1e-30, boxcox(c, 1 - model.sigma), -np.inf) for c in bought)
    worker = owner = np.zeros(nodes.size)
    for _ in range(80):
        later = model.beta * survival * np.array([draws[0] @ worker, draws[1] @ owner])
        options = free + later[0], paying + later[1], free + later[1]
        stay, enter, owner = (each.max(axis=1) for each in options)
        worker = np.maximum(stay, enter)
    staying, entering, owning = (draws[job][each.argmax(axis=1)] for job, each in zip((0, 1, 1), options, strict=True))
    enters, born = enter > stay, model.death_rate * landing(1, np.array([estate]))[0]
    workers = np.linalg.solve(np.eye(nodes.size) - survival * staying.T * ~enters, born)
    owners = np.linalg.solve(np.eye(nodes.size) - survival * owning.T, survival * (workers * enters) @ entering)
    mass = workers + owners
    return {
        "capital": mass @ nodes,
        "entrepreneur_share": owners.sum() + workers @ enters,
        "threshold": nodes[enters.argmax()],
        "wealth_gini": mass @ np.abs(nodes[:, None] - nodes) @ mass / (2 * mass @ nodes),
        "values": lambda capital: np.array([np.interp(capital, nodes, each) for each in (worker, owner)]),
    }


@pytest.mark.parametrize(
    "more",
    [{}, {"sigma": 2.5, "labor_tax": 0.2, "capital_tax": 0.3, "consumption_tax": 0.1, "psi": 0.45}, {"sigma": 0.7}],
)
def test_a_global_search_at_the_reported_prices_finds_the_same_economy(more):
    found = solve(**SHORT_LIVES | more)
    moments, nodes = found.moments, found.arrays["assets"]
    searched = searched_economy(found.model, moments["r"], moments["w"], moments["capital"])
    assert 0.1 < moments["entrepreneur_share"] < 0.9
    for name in ("capital", "entrepreneur_share", "threshold", "wealth_gini"):
        assert moments[name] == pytest.approx(searched[name], rel=0.015)
    assert found.arrays["value"][:, nodes < 20] == pytest.approx(searched["values"](nodes[nodes < 20]), abs=3e-3)
    assert (np.diff(found.arrays["consumption"][0]) < 0).any()  # the worker's problem is not concave


def test_free_entry_makes_everyone_an_entrepreneur_and_no_gain_nobody():
    free, useless = solve(psi=0).moments, solve(mu=0).moments
    assert (free["entrepreneur_share"], free["entry_rate"], free["threshold"]) == pytest.approx((1, 0.025, 0), abs=1e-9)
    assert (useless["entrepreneur_share"], math.isnan(useless["threshold"])) == (0, True)
    # Those two are decided by rule, so their neighbours, which are decided by value, must agree.
    for limit, near in ((free, solve(psi=1e-6).moments), (useless, solve(mu=1e-8).moments)):
        assert (near["r"], near["entrepreneur_share"]) == pytest.approx(
            (limit["r"], limit["entrepreneur_share"]), abs=1e-6
        )


@pytest.mark.parametrize("mu", [0, 0.03])
def test_with_little_risk_the_return_is_the_rate_of_time_preference_with_death(mu):
    r = solve(mu=mu, psi=0, return_sd=0.003, n_assets=600).moments["r"]
    assert 0.96 * 0.975 * (1 + mu) * (1 + r) == pytest.approx(1, abs=2e-5)


def test_goods_and_people_add_up():
    found = solve(tfp=1.1, n_assets=600)
    m, mass = found.moments, found.arrays["distribution"]
    assert m["output"] == pytest.approx(1.1 * m["capital"] ** 0.36)
    assert m["output"] == pytest.approx(m["w"] + (m["r"] + 0.08) * m["capital"])
    gained = m["entrepreneur_capital_share"] * m["capital"] * 0.02 / 1.02
    used = m["mean_consumption"] + 0.08 * m["capital"] + 1.5 * m["entry_rate"]
    assert used == pytest.approx(m["output"] + gained, rel=1e-7)
    assert max(abs(m["market_residual"]), m["goods_residual"]) < 1e-8
    assert m["entry_rate"] == pytest.approx(0.025 * m["entrepreneur_share"], rel=1e-6)
    assert (mass.sum(), (mass * found.arrays["assets"]).sum()) == pytest.approx((1, m["capital"]), rel=1e-6)
    assert (mass * found.arrays["consumption"]).sum() == pytest.approx(m["mean_consumption"], rel=1e-3)


@pytest.mark.parametrize("balance", ["labor_tax", "capital_tax", "consumption_tax"])
def test_a_government_pays_for_its_purchases_and_its_debt(balance):
    m = solve(**SHORT_LIVES, sigma=2, spending_output=0.05, debt_output=0.3, balance=balance, n_assets=300).moments
    held = m["capital"] + 0.3 * m["output"]
    base = {"labor_tax": m["w"], "capital_tax": m["r"] * held, "consumption_tax": m["mean_consumption"]}[balance]
    assert m[balance] * base == pytest.approx((0.05 + 0.3 * m["r"]) * m["output"], rel=1e-6)
    used = m["mean_consumption"] + 0.08 * m["capital"] + m["entry_costs"] + 0.05 * m["output"]
    assert used == pytest.approx(m["output"] + m["entrepreneur_capital_share"] * held * 0.08 / 1.08, rel=1e-6)


def test_with_shocks_a_tax_pays_for_purchases():
    given = SHORT_LIVES | {"sigma": 2, "labor_tax": 0.2, "n_assets": 150}
    calm, shaken = solve(**given).moments, solve(**given, **SHOCKS, tfp_good=1.001, tfp_bad=0.999).moments
    assert shaken["spending_output"] == pytest.approx(0.2 * 0.64)
    assert shaken["goods_residual"] < 1e-8
    assert shaken["capital"] == pytest.approx(calm["capital"], rel=1e-3)


def with_taxes(taxes):
    return type("Mine", (solver.Entrepreneurs,), {}, parts=[type("Taxes", (solver.Part,), {"taxes": taxes})])


def test_with_shocks_a_transfer_of_what_a_tax_on_earnings_raises_changes_nothing():
    given = SHORT_LIVES | SHOCKS | {"n_assets": 150}
    plain, repaid = solved_once(**given).moments, solve(**given, labor_tax=0.2, transfer_output=0.2 * 0.64).moments
    assert repaid["capital"] == pytest.approx(plain["capital"], rel=1e-6)


def test_with_log_utility_a_tax_on_consumption_that_moves_with_the_cycle_leaves_spending_alone():
    def taxes(self, h, v):
        h.consumption_tax += v.w**4

    given = SHORT_LIVES | SHOCKS | {"n_assets": 150}
    plain, taxed = solved_once(**given).arrays, solver.solve(with_taxes(taxes)(**given)).arrays
    spent = taxed["consumption_series"] * (1 + taxed["w_series"] ** 4)
    assert spent == pytest.approx(plain["consumption_series"], rel=1e-4)


@pytest.mark.parametrize(("tax", "kept", "mean"), [(0.005, 0.005, 1.02), (0.04, 0.0, 1.0)])
def test_the_tail_is_of_those_whose_fortunes_grow_faster_after_a_tax_on_entrepreneurs(tax, kept, mean):
    def taxes(self, h, v):
        h.taxes += tax * h.assets * h.state["entrepreneur"]

    found = solver.solve(with_taxes(taxes)(n_assets=200)).moments
    variance, growth = math.log1p((0.15 / mean) ** 2), 0.96 * 0.975 * (1 + found["r"] - kept) * mean
    exact = np.roots([variance / 2, math.log(growth) - variance / 2, math.log(0.975)]).max()
    assert found["pareto_exponent"] == pytest.approx(exact)


@pytest.mark.parametrize("name", ["utility", "allowed", "equivalence_scale", "limit"])
def test_a_part_that_changes_more_than_resources_is_refused(name):
    def taxes(self, h, v):
        setattr(h, name, h.assets < 10 if name == "allowed" else 1.0 + h.choice["entrepreneur"])

    with pytest.raises(solver.InvalidParameter, match=f"set h.{name}, but"):
        solver.solve(with_taxes(taxes)())


def test_the_two_values_are_equal_at_the_threshold_and_the_rich_are_those_who_enter():
    found = solved_once()
    nodes, threshold = found.arrays["assets"], found.moments["threshold"]
    gain = found.arrays["value_of_entering"] - found.arrays["value_of_staying"]
    assert np.interp(threshold, nodes, gain) == pytest.approx(0, abs=2e-4)
    assert np.array_equal(gain > 0, nodes > threshold)
    cash = (1 + found.moments["r"]) * nodes + found.moments["w"]
    spent = found.arrays["consumption"] + found.arrays["savings"]
    assert spent == pytest.approx(np.array([cash - 1.5 * (nodes > threshold), cash]))


def test_the_histogram_has_the_pareto_tail_reported():
    found = solved_once()
    nodes, mass = found.arrays["assets"], found.arrays["distribution"].sum(axis=0)
    far = (nodes > 1e4) & (nodes < 1e5)
    slope = np.polyfit(np.log(nodes[far]), np.log(mass[far]), 1)[0]
    assert found.moments["pareto_exponent"] == pytest.approx(-slope, abs=0.01)
    variance, growth = math.log1p((0.15 / 1.02) ** 2), 0.96 * 0.975 * (1 + found.moments["r"]) * 1.02
    exact = np.roots([variance / 2, math.log(growth) - variance / 2, math.log(0.975)]).max()
    assert found.moments["pareto_exponent"] == pytest.approx(exact)


def test_entry_falls_steadily_with_its_cost_even_on_a_coarse_grid():
    """Entering with next to nothing left to consume must not be mistaken for a near tie."""
    shares = [solve(psi=psi, n_assets=200).moments["entrepreneur_share"] for psi in np.linspace(1.5, 3, 16)]
    assert (np.diff(shares) < 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_random_economies_agree_with_a_finer_grid(seed):
    random = np.random.default_rng(seed).uniform
    given = {"beta": random(0.9, 0.98), "death_rate": random(0.02, 0.06), "mu": random(0.015, 0.04)}
    given |= {"psi": random(0.3, 2), "return_sd": random(0.05, 0.25), "delta": random(0.05, 0.1)}
    found, finer = solve(**given).moments, solve(**given, n_assets=1500).moments
    assert found["r"] == pytest.approx(finer["r"], abs=1e-4)
    for name in ("wealth_gini", "entrepreneur_share"):
        assert found[name] == pytest.approx(finer[name], abs=2e-3)
    assert found["euler_error_mean"] < 1e-4


def test_full_depreciation_and_little_risk_give_brock_and_mirmans_law():
    found = solve(**SHOCKS, delta=1, psi=0, return_sd=0.01, n_assets=300, tfp_good=1.05, tfp_bad=0.97).moments
    for times, tfp in (("good", 1.05), ("bad", 0.97)):
        assert found[f"law_{times}_slope"] == pytest.approx(0.36, abs=1e-4)
        assert found[f"law_{times}_intercept"] == pytest.approx(math.log(0.36 * 0.96 * 0.975 * 1.02 * tfp), abs=2e-4)
    assert found["den_haan_max_error"] < 1e-6


def test_with_shocks_goods_add_up_in_every_period_and_the_law_is_the_simulations_own():
    found = solve(**SHOCKS, n_assets=200)
    m, series = found.moments, {name.removesuffix("_series"): values for name, values in found.arrays.items()}
    assert series["consumption"] + series["investment"] + series["entry_costs"] == pytest.approx(series["output"])
    assert series["output"] == pytest.approx(series["tfp"] * series["capital"] ** 0.36)
    assert max(m["market_residual"], m["goods_residual"]) < 1e-8
    logs, good = np.log(series["capital"]), series["tfp"][:-1] > 1
    assert np.polyfit(logs[:-1][good], logs[1:][good], 1) == pytest.approx(
        (m["law_good_slope"], m["law_good_intercept"]), abs=1e-3
    )
    assert m["r_squared"] > 0.999
    assert m["den_haan_max_error"] < 0.01
    assert m["euler_error_mean"] < 3e-4
    assert m["consumption_sd"] < m["output_sd"] < m["investment_sd"]
    assert solve(**SHOCKS, n_assets=200).moments == m


def test_a_first_law_under_which_capital_leaves_the_nodes_still_leads_to_the_consistent_one():
    model = dataclasses.replace(random_entrepreneurs_with_shocks(2), seed=777 + 2**32, n_replications=0, n_assets=150)
    assert solver.solve(model).moments["den_haan_max_error"] < 0.01


def test_small_shocks_leave_the_stationary_economy():
    calm, shaken = solve(n_assets=200).moments, solve(**SHOCKS, n_assets=200, tfp_good=1.0001, tfp_bad=0.9999).moments
    for name in ("capital", "entrepreneur_share", "wealth_gini", "threshold"):
        assert shaken[name] == pytest.approx(calm[name], rel=1e-3)


@pytest.mark.parametrize(
    ("given", "error", "reason"),
    [
        ({"mu": 0.5}, solver.NoEquilibrium, "without bound"),
        ({"mu": 0.05, "psi": 1000}, solver.NotConverged, "a vanishing few"),
        ({"mu": 0.06, "psi": 100}, solver.NotConverged, "a vanishing few"),
        ({"sigma": 5}, solver.NotConverged, "return_sd or sigma"),
        (SHOCKS | {"max_rounds": 2, "n_assets": 100}, solver.NotConverged, "law of motion did not converge"),
        ({"tfp_good": 1.02}, solver.InvalidParameter, "set aggregate_shocks = true"),
        (SHOCKS | {"tfp": 2}, solver.InvalidParameter, "give tfp_good"),
        (SHOCKS | {"tfp_bad": 1.01}, solver.InvalidParameter, "too near"),
    ],
)
def test_what_has_no_answer_says_why(given, error, reason):
    with pytest.raises(error, match=reason):
        solve(**given)


def test_two_grids_that_agree_by_chance_do_not_end_the_refinement():
    given = {
        "beta": 0.95,
        "death_rate": 0.011,
        "alpha": 0.398,
        "delta": 0.12,
        "mu": 0.029,
        "psi": 0.97,
        "return_sd": 0.056,
    }
    found, finer = solve(**given).moments, solve(**given, n_assets=2000).moments
    assert abs(found["wealth_gini"] - finer["wealth_gini"]) < found["wealth_gini_error"] < 2 * 2e-3


def test_the_error_in_the_share_of_entrepreneurs_covers_a_threshold_that_two_grids_place_alike():
    found, finer = (solver.solve(random_entrepreneurs(152, n_assets=n)) for n in (None, 2400))
    gap = abs(found.moments["entrepreneur_share"] - finer.moments["entrepreneur_share"])
    assert gap < found.errors["entrepreneur_share"]

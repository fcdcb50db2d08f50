import math

import numpy as np
import pytest
from scipy import optimize

import solver
from solver.equilibrium import investors_tail

NO_MEAN = {"beta": 0.95, "mu": 0.06, "sigma": 1.05, "n_income": 3}


def solve(**given):
    return solver.solve(solver.Portfolio(**given))


def slope(found, low, high):
    nodes, mass = found.arrays["assets"], found.arrays["distribution"].sum(axis=0)
    far = (nodes > low) & (nodes < high)
    return -np.polyfit(np.log(nodes[far]), np.log(mass[far]), 1)[0]


def test_a_friction_that_binds_nobody_does_not_give_wealth_a_mean():
    found = solve(**NO_MEAN, friction=0.01)
    assert found.moments["pareto_exponent"] == pytest.approx(0.57, abs=0.005)
    assert found.moments["pareto_exponent"] == pytest.approx(slope(found, 1e5, 1e9), abs=0.005)
    assert np.isnan([found.moments[name] for name in ("mean_assets", "wealth_gini", "top1_share")]).all()


def test_a_mean_taken_of_a_tail_that_has_none_is_a_failure(monkeypatch):
    monkeypatch.setattr(
        investors_tail._Investors, "tail", lambda _: investors_tail.Tail(1.0, 0.5, 1.05, 0.95, 4.3, 0.0)
    )
    with pytest.raises(solver.NotConverged, match="negative mass"):
        solve(**NO_MEAN, n_assets=200)


def test_the_rich_who_consume_a_vanishing_share_take_more_risk_than_mertons():
    scores, variance = np.linspace(-8, 8, 401), math.log1p((0.2 / 1.03) ** 2)
    chances = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    excess = 1.03 * np.exp(math.sqrt(variance) * scores - variance / 2) - 0.97

    def conditions(unknowns):
        share, aversion, z = unknowns
        gross = 0.97 + share * excess
        return (
            chances @ (excess * gross**-aversion),
            0.96 * chances @ gross ** (1 - aversion) - 1,
            chances @ gross**z - 1,
        )

    share, aversion, z = optimize.fsolve(conditions, [0.45, 3.5, 1.5])
    assert (share, aversion, z) == pytest.approx((0.467, 3.47, 1.46), rel=2e-3)
    found = solve(beta=0.96, sigma=10, r=-0.03, mu=0.03, n_income=3, n_assets=200)
    assert found.moments["pareto_exponent"] == pytest.approx(z, rel=1e-5)
    assert found.moments["richest_risky_share"] == pytest.approx(share, abs=0.002)
    assert found.moments["merton_share"] < 0.17


def test_a_tiny_friction_leaves_the_exponent_of_the_wealth_that_is_held():
    found = solve(beta=0.95, sigma=1.2, mu=0.05, friction=1e-6, n_income=3)
    assert found.moments["pareto_exponent"] == pytest.approx(1.135, abs=1e-3)
    assert found.moments["pareto_exponent"] == pytest.approx(slope(found, 1e4, 1e5), abs=0.02)
    assert found.errors["pareto_exponent"] < 1e-3


def test_a_tiny_friction_does_not_take_the_mean_away_either():
    given = {"beta": 0.961, "sigma": 1.2, "mu": 0.04, "return_sd": 0.15, "r": 0.025, "target_share": 1, "n_income": 2}
    free, held, bound = (solve(**given, friction=friction, n_assets=200).moments for friction in (0, 1e-8, 10))
    assert bound["pareto_exponent"] < 1 < free["pareto_exponent"]
    for name in ("pareto_exponent", "mean_assets"):
        assert held[name] == pytest.approx(free[name], rel=1e-3)


def test_the_stored_distribution_of_wealth_without_a_mean_has_the_median_reported():
    given = {"beta": 0.958, "sigma": 1.52, "mu": 0.059, "return_sd": 0.243, "friction": 0.25, "target_share": 0.86}
    found = solve(**given, eta1=0, n_income=2, n_assets=400)
    below = found.arrays["distribution"].sum(axis=0).cumsum()
    assert found.moments["pareto_exponent"] < 0.3
    assert np.interp(0.5, below, found.arrays["assets"]) == pytest.approx(found.moments["median_wealth"], rel=0.3)

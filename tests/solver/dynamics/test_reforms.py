import dataclasses

import numpy as np
import pytest
from support.economies import BRISK, JOBS, aiyagari, huggett, moments
from support.plain_transition import PlainHouseholds

import solver


def plain_households(solution):
    """The textbook solver at this solution's prices, with the parameters' paths worked out afresh."""
    model, q = solution.model, solution.arrays["q_path"]
    done = np.minimum((np.arange(q.size) + 1) / ((model.reform_phase_in or 0) + 1), 1)
    names = ("borrowing_limit", "b", "job_finding")
    old = np.array([getattr(model, name) for name in names])
    new = np.array([getattr(model, f"reform_{name}") or getattr(model, name) for name in names])
    periods = np.column_stack([[solution.moments["q"], *q], old + np.outer([0, *done], new - old)])
    if model.bond == "coupon":
        periods[:, 1] /= periods[:, 0]
    return PlainHouseholds(model, periods[0], periods[1:])


def test_a_rise_in_benefits_clears_in_every_period_between_the_two_steady_states():
    solution = solver.solve(huggett(reform_b=0.6))
    found, paths = solution.moments, solution.arrays
    assert np.abs(paths["assets_path"]).max() < 1e-8
    assert paths["consumption_path"] == pytest.approx(np.full(300, (0.6 * 0.05 + 0.5) / 0.55), abs=1e-8)
    before, after = moments(huggett()), moments(huggett(b=0.6))
    assert found["q"] == pytest.approx(before["q"], abs=1e-5)
    for name in ("q", "r", "cash_gini", "income_gini", "consumption_gini"):
        assert found[f"final_{name}"] == pytest.approx(after[name], abs=1e-4)
        assert paths[f"{name}_path"][-1] == pytest.approx(found[f"final_{name}"], abs=1e-7)
    assert paths["q_path"][0] < found["q"] - 0.01
    assert paths["r_path"] == pytest.approx(1 / paths["q_path"] - 1)


@pytest.mark.parametrize(
    "reform",
    [
        {"reform_b": 0.6},
        {"reform_job_finding": 0.3, "reform_borrowing_limit": 1.5, "bond": "coupon"},
        {"reform_borrowing_limit": 0.3, "reform_phase_in": 6},
    ],
)
def test_another_solver_clears_at_these_prices_and_its_simulated_lives_gain_as_much(reform):
    solution = solver.solve(huggett(**reform))
    plain, arrays = plain_households(solution), solution.arrays
    assert np.abs(plain.mean_assets()).max() < 1e-4
    owed = arrays["assets"] / (solution.moments["q"] if "bond" in reform else 1)
    for working, assets in ((0, owed[0]), (1, 0.2)):
        gain, error = plain.simulated_gain(working, assets, lives=4000, seed=working)
        assert abs(gain) > 20 * error
        assert np.interp(assets, owed, arrays["cev"][0, working]) == pytest.approx(gain, abs=3.5 * error + 2e-5)
    assert (arrays["cev"] * arrays["distribution"]).sum() == pytest.approx(solution.moments["cev_mean"], abs=1e-6)


def test_with_log_utility_and_full_depreciation_everything_scales_with_output():
    solution = solver.solve(aiyagari(sigma=1, delta=1, reform_tfp=1.2, n_income=3, beta_spread=0.02, n_beta=2))
    found, arrays = solution.moments, solution.arrays
    growth = np.log(1.2) * (1 - 0.36 ** np.arange(1, 1001)) / (1 - 0.36)
    assert arrays["capital_path"] == pytest.approx(found["capital"] * np.exp(growth[:300]), rel=1e-6)
    assert arrays["wealth_gini_path"] == pytest.approx(np.full(300, found["wealth_gini"]), abs=1e-4)
    for beta, cev in zip(arrays["betas"], arrays["cev"], strict=True):
        assert cev == pytest.approx(np.expm1((1 - beta) * beta ** np.arange(1000) @ growth), abs=1e-5)


def test_welfare_is_smooth_through_log_utility():
    def gain(sigma):
        return moments(huggett(sigma=sigma, reform_b=0.6, refinements=3, horizon=1))["cev_mean"]

    sigmas = 1 + np.array([-0.02, -0.0101, -0.0099, -1e-6, -1e-12, 0, 1e-12, 1e-6, 0.0099, 0.0101, 0.02])
    gains = np.array([gain(sigma) for sigma in sigmas])
    assert gains == pytest.approx(np.polyval(np.polyfit(sigmas, gains, 2), sigmas), abs=2e-8)


@pytest.mark.parametrize("model", [huggett(reform_b=0.4), aiyagari(reform_tfp=1, sigma=1, n_income=3)])
def test_no_change_is_exactly_no_gain(model):
    solution = solver.solve(model)
    assert (solution.moments["cev_mean"], solution.moments["share_in_favor"]) == (0, 0)
    assert not solution.arrays["cev"].any()
    assert solution.arrays["r_path"] == pytest.approx(np.full(300, solution.moments["r"]), abs=1e-15)


def test_a_tiny_change_gains_in_proportion():
    small, tiny = (moments(huggett(reform_b=0.4 + step, horizon=1))["cev_mean"] / step for step in (1e-3, 1e-6))
    assert tiny == pytest.approx(small, rel=2e-3)


def test_taxed_benefits_balance_while_unemployment_moves():
    reform = {"reform_b": 0.6, "reform_job_finding": 0.51, "reform_phase_in": 2, "horizon": 100}
    solution = solver.solve(aiyagari(**JOBS, **BRISK, n_income=3, benefit="taxed", **reform))
    found, paths = solution.moments, solution.arrays
    unemployed = [0.05 / 0.55]
    for t in range(99):
        unemployed.append(unemployed[-1] * (0.45 - 0.01 * min((t + 1) / 3, 1)) + 0.05)
    assert paths["labor_path"] == pytest.approx(1 - np.array(unemployed))
    assert (paths["tax_rate_path"] * paths["labor_path"])[2:] == pytest.approx(0.6 * np.array(unemployed[2:]))
    investment = paths["capital_path"] - (1 - BRISK["delta"]) * np.append(found["capital"], paths["capital_path"][:-1])
    assert paths["consumption_path"] + investment == pytest.approx(paths["output_path"], abs=1e-7)


def test_less_income_risk_divides_the_vote():
    divided = solver.solve(aiyagari(n_income=3, reform_income_sd=0.35, horizon=1))
    in_favor = divided.arrays["distribution"][divided.arrays["cev"] > 0].sum()
    assert 0.05 < in_favor < 0.95
    assert divided.moments["share_in_favor"] == pytest.approx(in_favor, abs=0.01)


def test_a_reform_of_a_given_chain_equals_the_same_reform_of_its_parameters():
    chain = {"income_levels": [0.4, 1], "income_transition": [[0.5, 0.5], [0.05, 0.95]], **dict.fromkeys(JOBS)}
    new = {"reform_income_levels": [0.5, 1], "reform_income_transition": [[0.6, 0.4], [0.05, 0.95]]}
    given = solver.solve(huggett(**chain, **new, reform_phase_in=3, horizon=100))
    named = solver.solve(huggett(reform_b=0.5, reform_job_finding=0.4, reform_phase_in=3, horizon=100))
    assert given.arrays["q_path"] == pytest.approx(named.arrays["q_path"], abs=1e-8)
    assert given.moments["cev_mean"] == pytest.approx(named.moments["cev_mean"], abs=1e-8)


def test_units_of_income_do_not_matter():
    def solved(unit):
        chain = {"income_levels": [0.4 * unit, unit], "income_transition": [[0.5, 0.5], [0.05, 0.95]]}
        limits = {"borrowing_limit": unit, "reform_borrowing_limit": 2 * unit}
        return solver.solve(huggett(**chain, **limits, **dict.fromkeys(JOBS), horizon=100))

    large, unit = solved(5e4), solved(1)
    assert large.arrays["q_path"] == pytest.approx(unit.arrays["q_path"], abs=1e-8)
    assert large.moments["cev_mean"] == pytest.approx(unit.moments["cev_mean"], abs=1e-8)


@pytest.mark.parametrize(
    "model", [huggett(reform_b=0.6, borrowing_limit=0.2), aiyagari(**BRISK, reform_tfp=1.1, n_income=3)]
)
def test_damped_shooting_finds_the_same_path(model):
    model = dataclasses.replace(model, n_assets=40, horizon=50)
    newton, shot = solver.solve(model), solver.solve(dataclasses.replace(model, reform_method="shooting"))
    assert shot.arrays["r_path"] == pytest.approx(newton.arrays["r_path"], abs=1e-5)
    assert newton.moments["path_residual"] < 1e-9 < shot.moments["path_residual"] <= 1e-6


def test_error_estimates_cover_the_distance_to_a_much_finer_grid():
    model = aiyagari(**JOBS, **BRISK, n_income=2, reform_borrowing_limit=0.5, horizon=100)
    found, fine = solver.solve(model), solver.solve(dataclasses.replace(model, n_assets=1000))
    moves = [solution.arrays["capital_path"] - solution.moments["capital"] for solution in (found, fine)]
    assert np.abs(moves[0] - moves[1]).max() < found.moments["path_error"] * np.abs(moves[1]).max() < 1e-4
    assert abs(found.moments["cev_mean"] - fine.moments["cev_mean"]) < found.moments["cev_mean_error"] < 1e-5


def test_those_whom_a_reform_leaves_with_nothing_lose_everything():
    solution = solver.solve(aiyagari(**JOBS, income_rho=None, income_sd=None, n_income=None, reform_b=0, horizon=10))
    assert solution.arrays["cev"][0, 0, 0] == pytest.approx(-1)
    assert -1 < solution.arrays["cev"][0, 1, 0] < 0

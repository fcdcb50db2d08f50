import functools

import numpy as np
import pytest
from support.economies import BRISK, JOBS, aiyagari, huggett

import solver

# The Krusell-Smith economy of Auclert, Bardóczy, Rognlie and Straub (2021), where r = 0.01.
AUCLERT = {"beta": 0.98195279, "sigma": 1, "alpha": 0.11, "delta": 0.025, "income_rho": 0.966, "income_sd": 0.5}
AUCLERT |= {"n_income": 7}
TFP = {"shock_variable": "tfp", "shock_size": 0.01, "shock_persistence": 0.8}
LEVELS = {"capital": "capital", "consumption": "mean_consumption", "r": "r", "w": "w", "output": "output"}

# Its responses in sequence-jacobian 1.0.0, on 7 x 500 points over 300 periods.
PERIODS = [0, 1, 2, 5, 10, 20, 50]
RECORDED = {
    "linear": {
        "capital": [0.00756208, 0.0129173, 0.0165723, 0.0209212, 0.01836, 0.00892256, 0.000607603],
        "consumption": [0.00395831, 0.00393671, 0.00384725, 0.00335085, 0.00235263, 0.00099585, 6.58587e-05],
        "r": [0.00035, 0.000214941, 0.000112868, -5.99085e-05, -0.000128315, -7.93198e-05, -5.73025e-06],
    },
    "nonlinear": {
        "capital": [0.00756966, 0.0129338, 0.0165969, 0.0209592, 0.0183922, 0.00893459, 0.000608004],
        "consumption": [0.00395073, 0.00392971, 0.00384143, 0.00334927, 0.00235443, 0.000996955, 6.59115e-05],
        "r": [0.00035, 0.000214484, 0.000112391, -5.98611e-05, -0.000127956, -7.92336e-05, -5.73316e-06],
    },
}


@functools.cache
def responses(method):
    solution = solver.solve(solver.Aiyagari(**AUCLERT, **TFP, shock_method=method))
    return {name: solution.arrays[f"{name}_path"] - solution.moments[level] for name, level in LEVELS.items()}


@pytest.mark.parametrize("method", RECORDED)
def test_responses_match_those_recorded_from_sequence_jacobian(method):
    ours = responses(method)
    for name, theirs in RECORDED[method].items():
        assert ours[name][PERIODS] == pytest.approx(theirs, abs=5e-4 * max(theirs)), name


def test_whole_responses_match_sequence_jacobians():
    sj = pytest.importorskip("sequence_jacobian")
    from sequence_jacobian.examples import krusell_smith as ks

    peer = sj.create_model([ks.hh.add_hetinputs([ks.income]), ks.firm, ks.mkt_clearing])
    values = dict(zip(("e_grid", "Pi", "a_grid"), ks.make_grids(0.966, 0.5, 7, 200, 500), strict=True))
    values |= {"eis": 1.0, "alpha": 0.11, "delta": 0.025, "beta": AUCLERT["beta"], "Z": 1.0, "L": 1.0}
    steady = peer.steady_state(values | {"K": 3.620693685919044})
    assert abs(steady["asset_mkt"]) < 1e-6
    problem = (steady, ["K"], ["asset_mkt"], {"Z": 0.01 * 0.8 ** np.arange(300)})
    solved = peer.solve_impulse_linear(*problem), peer.solve_impulse_nonlinear(*problem, verbose=False)
    for method, theirs in zip(RECORDED, solved, strict=True):
        for ours, name in zip(responses(method).values(), "KCrwY", strict=True):
            assert ours == pytest.approx(theirs[name], abs=5e-4 * theirs[name].max()), (method, name)


def test_productivity_raises_prices_at_once_and_capital_in_a_hump():
    solution = solver.solve(aiyagari(**TFP, income_rho=0.6, n_income=2, horizon=30))
    moments, paths = solution.moments, solution.arrays
    assert paths["output_path"][0] == pytest.approx(1.01 * moments["output"])
    assert paths["w_path"][0] == pytest.approx(1.01 * moments["w"])
    assert paths["r_path"][0] == pytest.approx(1.01 * (moments["r"] + 0.08) - 0.08)
    assert 2 < paths["capital_path"].argmax() < 12
    assert 0 < paths["consumption_path"].argmax() < 12
    assert paths["wealth_gini_path"][0] == pytest.approx(moments["wealth_gini"], abs=1e-9)
    assert "final_r" not in moments


@pytest.mark.parametrize(
    ("economy", "variable"),
    [
        *((huggett, name) for name in ("b", "job_finding", "borrowing_limit", "beta")),
        (lambda **shock: huggett(bond="coupon", **shock), "job_separation"),
        (lambda **shock: aiyagari(**JOBS, **BRISK, n_income=2, benefit="taxed", **shock), "job_separation"),
        (lambda **shock: aiyagari(**BRISK, n_income=3, borrowing_limit="natural", **shock), "tfp"),
        *(
            (lambda **shock: aiyagari(**BRISK, n_income=3, **shock), name)
            for name in ("delta", "income_sd", "income_rho")
        ),
    ],
)
def test_the_linear_response_is_the_limit_of_the_nonlinear(economy, variable):
    def solved(method, size):
        shock = {"shock_variable": variable, "shock_size": size, "shock_persistence": 0.6, "shock_method": method}
        return solver.solve(economy(**shock, refinements=2, horizon=30))

    linear, nonlinear, calm = solved("linear", 2e-5), solved("nonlinear", 2e-5), solved("linear", 0)
    for name in (name for name in linear.arrays if name.endswith("_path")):
        peak = np.abs(linear.arrays[name] - calm.arrays[name]).max()
        assert linear.arrays[name] == pytest.approx(nonlinear.arrays[name], abs=0.01 * peak + 3e-9), name
    assert np.ptp(linear.arrays["r_path"]) > 1e-8 > 1e4 * np.ptp(calm.arrays["r_path"])
    assert linear.moments["cev_mean"] == pytest.approx(nonlinear.moments["cev_mean"], rel=0.01, nan_ok=True)
    assert np.isnan(linear.moments["cev_mean"]) == (variable == "beta")


def test_a_short_horizon_shows_the_start_of_the_same_path():
    shock = TFP | BRISK | {"shock_persistence": 0.94, "n_income": 3}
    short, long = (solver.solve(aiyagari(**shock, horizon=horizon)) for horizon in (8, 350))
    assert short.arrays["capital_path"] == pytest.approx(long.arrays["capital_path"][:8], abs=1e-7)
    assert short.moments["horizon_used"] >= 200
    assert short.moments["terminal_gap"] < 1e-3


def test_a_mean_gain_that_hangs_on_the_starving_is_not_reported():
    shock = {"shock_variable": "b", "shock_size": 0.02, "shock_persistence": 0.8, "horizon": 100}
    found = solver.solve(huggett(sigma=1, b=0.2, job_finding=0.1, borrowing_limit="natural", **shock)).moments
    assert np.isnan(found["cev_mean"])
    assert found["cev_mean_error"] > 1e-4


@pytest.mark.parametrize("sigma", [0.3, 2])
def test_at_the_natural_limit_the_linear_response_is_the_limit_of_the_nonlinear_one(sigma):
    """The poorest consume nothing, so a price and the limit that moves with it meet a kink from opposite sides."""
    economy = {"sigma": sigma, "borrowing_limit": "natural", "n_income": 3, "n_assets": 80, "tolerance": 1e-3}
    shock = {"shock_variable": "tfp", "shock_size": 1e-4, "shock_persistence": 0.7, "horizon": 100}
    linear, exact = (
        solver.solve(aiyagari(**JOBS, **economy, **shock, shock_method=method)) for method in ("linear", "nonlinear")
    )
    moves = [solution.arrays["capital_path"] - solution.moments["capital"] for solution in (linear, exact)]
    assert np.abs(moves[0] - moves[1]).max() < 2e-4 * moves[1].max()


def test_a_reform_at_the_natural_limit_is_solved_where_many_are_next_to_starving():
    economy = {"beta": 0.913, "sigma": 0.3, "borrowing_limit": "natural", "bond": "coupon", "n_assets": 80}
    risk = {"b": 0.6, "job_finding": 0.795, "job_separation": 0.031, "income_rho": 0.944, "income_sd": 0.508}
    solution = solver.solve(solver.Huggett(**economy, **risk, n_income=3, reform_b=0.72))
    assert np.abs(solution.arrays["assets_path"]).max() < 1e-8
    assert solution.arrays["r_path"][-1] == pytest.approx(solution.moments["final_r"], abs=1e-5)

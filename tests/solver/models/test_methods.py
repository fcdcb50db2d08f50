"""Each household method and each distribution against the reference economies, and so against the others."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from support.economies import AR1, JOBS, REFERENCES, aiyagari, household, huggett, moments, reference_model

import solver
from solver.distributions.histogram import lottery
from solver.distributions.sparse import joint_transition, leading_vector, stationary_vector

METHODS = [{"method": method} for method in ("vfi", "time_iteration", "ecm")]
DETERMINISTIC = [*METHODS, {"distribution": "iterate"}, {"distribution": "eigenvector"}]
MONTE_CARLO = {"distribution": "monte_carlo", "n_households": 2000}


def name(choice):
    return next(iter(choice.values()))


@pytest.mark.parametrize("choice", [*DETERMINISTIC, MONTE_CARLO], ids=name)
@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_every_method_matches_the_reference_within_its_stated_error(case, choice):
    ours = moments(dataclasses.replace(reference_model(case), **choice))
    assert ours["r_error"] <= (5e-3 if choice is MONTE_CARLO else 1e-5)
    for moment, value in case["expected"].items():
        if f"{moment}_error" in ours:
            assert abs(ours[moment] - value) <= ours[f"{moment}_error"] + (1e-7 if moment == "r" else 5e-5), moment


HARD = {
    "log utility and zero income": aiyagari(**dict.fromkeys(AR1), **JOBS | {"b": 0.0}, sigma=1),
    "beside log utility": huggett(sigma=1 + 1e-9),
    "sigma 0.3": aiyagari(sigma=0.3, n_income=3, income_sd=0.6),
    "sigma 15": aiyagari(sigma=15, n_income=3),
    "natural limit": huggett(borrowing_limit="natural", b=0.1),
}


@pytest.mark.parametrize("choice", METHODS, ids=name)
@pytest.mark.parametrize("economy", HARD)
def test_the_methods_agree_on_hard_economies(economy, choice):
    tuned, other = solver.solve(HARD[economy]), solver.solve(dataclasses.replace(HARD[economy], **choice))
    for moment in ("r", "cash_gini", "consumption_gini", "mean_consumption"):
        assert abs(other.moments[moment] - tuned.moments[moment]) <= other.errors[moment] + tuned.errors[moment]


@pytest.mark.parametrize("choice", METHODS, ids=name)
def test_a_method_is_its_own_discretisation_and_gives_the_same_policy(choice):
    grid = {"n_assets": 120, "max_assets": 12}
    tuned, other = (solver.solve(household(**grid, **more)).arrays["consumption"] for more in ({}, choice))
    assert 1e-8 < np.abs(other / tuned - 1).max() < 2e-3


def test_the_default_path_loads_none_of_the_other_methods():
    code = f"import sys, solver; solver.solve(solver.Huggett(beta=0.9, sigma=2, borrowing_limit=1, **{JOBS}))"
    done = subprocess.run([sys.executable, "-c", f"{code}; print(*sys.modules)"], capture_output=True, text=True)
    loaded = set(done.stdout.split())
    assert "solver.households.egm" in loaded
    assert not loaded & {
        "solver.distributions.simulation",
        "solver.distributions.levels",
        "scipy.sparse",
        "scipy.optimize",
    }


def test_arnoldi_and_factoring_find_the_same_eigenvector():
    nodes = np.linspace(0, 3, 1200) ** 2
    draw = lottery(nodes, np.array([0.8 * nodes + 0.1, 0.8 * nodes + 1.5]))
    joint = joint_transition(draw, np.array([[0.9, 0.1], [0.3, 0.7]]))
    assert leading_vector(joint, np.ones(2400)) == pytest.approx(stationary_vector(joint), abs=1e-11)


def test_a_seed_fixes_the_simulation():
    first, again, other = (moments(huggett(**MONTE_CARLO, seed=seed))["r"] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "model", [aiyagari(n_income=3), household(beta_spread=0.01, n_beta=2)], ids=["market", "types"]
)
def test_sampling_errors_are_the_spread_across_seeds_and_there_is_no_bias(model):
    exact = moments(model)
    runs = [moments(dataclasses.replace(model, **MONTE_CARLO | {"n_households": 400}, seed=seed)) for seed in range(40)]
    for moment in ("wealth_gini", "cash_gini", *(["r"] if isinstance(model, solver.Aiyagari) else [])):
        scores = [(run[moment] - exact[moment]) / run[f"{moment}_sampling_error"] for run in runs]
        assert abs(np.mean(scores)) < 0.55, moment
        assert 0.7 < np.std(scores) < 1.4, moment


def test_the_simulated_distribution_is_the_one_that_users_see():
    model = household(distribution="monte_carlo", n_households=100)
    solution = solver.solve(model)
    ds = solution.to_xarray()
    assert ds.attrs["distribution"] == "monte_carlo"
    mean, sampling = float((ds.distribution * ds.assets).sum()), solution.moments["mean_assets"]
    assert abs(mean - sampling) < 0.2 * abs(sampling - moments(household())["mean_assets"])


@pytest.mark.parametrize("model", [huggett(), aiyagari(n_income=3, sigma=1, beta_spread=0.01, n_beta=2)])
def test_the_value_averages_to_welfare_and_its_slope_is_marginal_utility(model):
    solution = solver.solve(model)
    ds, gross = solution.to_xarray(), 1 + solution.moments["r"] if isinstance(model, solver.Aiyagari) else 1
    assert float((ds.value * ds.distribution).sum()) == pytest.approx(solution.moments["welfare"], rel=1e-4)
    slope = np.gradient(ds.value.values, ds.assets.values, axis=-1)
    assert slope[..., 5:-20] == pytest.approx(gross * ds.consumption.values[..., 5:-20] ** -model.sigma, rel=3e-3)


def test_the_value_of_having_nothing_is_minus_infinity():
    value = solver.solve(household(b=0.0)).arrays["value"]
    assert value[0, 0, 0] == -np.inf
    assert np.isfinite(value).sum() == value.size - 1


def test_the_errors_are_imported_without_numba_and_every_name_is_there_when_asked_for():
    code = "import sys, solver.common.errors; assert 'numba' not in sys.modules; solver.dynamics.Graph; "
    code += "from solver import *; Aiyagari, solve"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

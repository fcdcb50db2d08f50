"""Continuous AR(1)s, and what is said of a fixed chain."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from support.economies import aiyagari, household, huggett

import solver
from solver.income import ar1, log_ar1

# By a separate plain solver on fine trapezoid chains. The limit of Rouwenhorst's chains agrees to 3e-7 in r and 2e-5
# in shares.
REFERENCES = json.loads((Path(__file__).parents[1] / "data" / "continuous_income.json").read_text())


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_auto_meets_the_references_within_its_errors_and_the_tolerance(case):
    found = solver.solve(solver.Aiyagari(**case["parameters"], **case["numerics"]))
    for name, value in case["expected"].items():
        tolerance = 1e-5 if name == "r" else 1e-3
        assert abs(found.moments[name] - value) < min(found.errors[name], tolerance)
        assert found.errors[name] < 2 * tolerance
    assert found.moments["r_error"] == found.errors["r"]
    lognormal_gini = 2 * norm.cdf(case["parameters"]["income_sd"] / math.sqrt(2)) - 1
    assert 1e-4 < abs(found.moments["income_gini"] - lognormal_gini) < found.errors["income_gini"] < 0.02


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.6, 0.99])
def test_the_chains_have_the_moments_of_a_normal_ar1(rho):
    income, levels = log_ar1(rho, 0.7, "auto", "rouwenhorst"), ar1(rho, 0.1, "auto")
    assert income.log_statistics == pytest.approx((rho, 0.7), abs=2e-5)
    assert income.shares @ income.levels**2 == pytest.approx(math.exp(0.7**2), rel=1e-4)
    assert income.shares @ income.transition == pytest.approx(income.shares, abs=1e-14)
    assert [levels.shares @ levels.levels**k for k in (1, 2, 4)] == pytest.approx([0, 0.01, 3e-4], rel=1e-3)


def test_a_normal_return_gives_the_tail_of_the_closed_form():
    """With log utility the rich keep beta of their cash, so E[(beta R)^z] = 1."""
    found = solver.solve(household(sigma=1, r=0.03, return_sd=0.1, n_return="auto"))
    x, weights = np.polynomial.hermite_e.hermegauss(20)

    def growth(z):
        return weights @ (0.96 * (1.03 + 0.1 * x)) ** z / weights.sum()

    exponent, error = found.moments["pareto_exponent"], found.errors["pareto_exponent"]
    assert error < 0.01
    assert growth(exponent - error) < 1 < growth(exponent + error)


def test_normal_patience_is_the_limit_of_rouwenhorsts_chains():
    given = {"beta": 0.94, "beta_sd": 0.015, "beta_rho": 0.8}
    few, more, found = (solver.solve(household(**given, n_beta=n)) for n in (11, 21, "auto"))
    limit = 2 * more.moments["mean_assets"] - few.moments["mean_assets"]  # their error falls as 1/(n - 1)
    assert abs(found.moments["mean_assets"] - limit) < abs(more.moments["mean_assets"] - limit) / 3


def test_a_kink_takes_finer_chains_and_pinning_them_repeats_the_answer():
    given = {"income_rho": 0.3, "income_sd": 0.3, "borrowing_limit": 0.5, "n_income": "auto"}
    found = solver.solve(solver.Huggett(beta=0.96, sigma=2, **given))
    assert found.pinned["chain_refinements"] > 2
    again, finer = (
        solver.solve(solver.Huggett(beta=0.96, sigma=2, **given, chain_refinements=k))
        for k in (found.pinned["chain_refinements"], 6)
    )
    assert (again.moments["r"], again.errors["r"]) == (found.moments["r"], found.errors["r"])
    assert abs(finer.moments["r"] - found.moments["r"]) < found.errors["r"] < 2e-5
    assert solver.transition_matrix(found).shape[0] == found.arrays["distribution"].size


def test_one_chain_alone_has_no_error_to_give():
    found = solver.solve(aiyagari(n_income="auto", chain_refinements=0))
    assert np.isnan([*found.errors.values(), found.moments["r_error"]]).all()


def test_a_limit_that_the_lowest_state_sets_is_refused():
    with pytest.raises(solver.NotConverged, match="no worst luck"):
        solver.solve(aiyagari(n_income="auto", borrowing_limit="natural"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"n_income": "auto", "discretization": "tauchen"}, "chains of its own"),
        ({"n_income": "auto", "income_rho": 0.9999}, "the most is 200"),
        ({"n_income": "auto", "income_shares": [0.5, 0.5], "death_rate": 0.02}, "a share for each state"),
        ({"n_income": "auto", "reform_income_sd": 0.5}, "which a path changes"),
        ({"n_income": "many"}, 'or "auto"'),
        ({"chain_refinements": 3}, "every chain is fixed"),
        ({"n_beta": "auto", "beta_spread": 0.01}, "permanent types"),
        ({"n_return": "auto", "return_sd": 0.25}, "the unluckiest lose"),
    ],
)
def test_what_auto_cannot_mean_is_refused_with_its_cause(given, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        aiyagari(**given)


def test_a_reform_on_continuous_income_ends_at_its_continuous_steady_state():
    given = {"income_rho": 0.5, "n_income": "auto", "tolerance": 1e-4}
    path, after = (solver.solve(aiyagari(**given, **x)) for x in ({"reform_tfp": 1.02, "horizon": 80}, {"tfp": 1.02}))
    gap = abs(path.moments["final_wealth_gini"] - after.moments["wealth_gini"])
    assert gap < path.errors["final_wealth_gini"] + after.errors["wealth_gini"] < 2e-3


def test_tauchens_persistent_chain_says_how_far_it_is_from_what_was_asked():
    model = aiyagari(income_rho=0.99, income_sd=0.6, discretization="tauchen")
    found, (note,) = solver.solve(model).moments, solver.chain_notes(model)
    assert (round(found["income_chain_rho"], 5), round(found["income_chain_sd"], 2)) == (0.99988, 0.79)
    assert "r is 0.04128 for 0.0292" in note
    assert "persistence is 0.99988" in note
    assert 'n_income = "auto"' in note


def test_nothing_is_said_without_a_fixed_chain_or_within_the_tolerance():
    for model in (huggett(), aiyagari(n_income="auto"), aiyagari(n_income=25, tolerance=1e-4)):
        assert solver.chain_notes(model) == []
    assert len(solver.chain_notes(aiyagari(n_income=25, tolerance=1e-6))) == 1


def test_a_chain_that_cannot_be_checked_is_said_to_be_unchecked():
    (note,) = solver.chain_notes(aiyagari(lifespan=60, retirement_age=40, frisch=1))
    assert "too long to check" in note
    (note,) = solver.chain_notes(aiyagari(borrowing_limit="natural"))
    assert "no worst luck" in note


@pytest.mark.parametrize(
    ("model", "given", "name"),
    [
        (solver.Portfolio, {"n_assets": 100}, "mean_assets"),
        (solver.Money, {"n_periods": 100, "burn_in": 20, "n_replications": 0, "n_assets": 80}, "wealth_gini"),
    ],
)
def test_the_models_with_solvers_of_their_own_reach_the_limit_of_fixed_chains(model, given, name):
    income = {"income_rho": 0.5, "income_sd": 0.5}
    few, more, found = (solver.solve(model(**given, **income, n_income=n)).moments[name] for n in (5, 9, "auto"))
    limit = 2 * more - few
    assert abs(found - limit) < abs(more - limit) / 2

"""Continuous processes, which are the default, and what is said of a fixed chain."""

import dataclasses
import functools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from support import economies
from support.economies import BRISK, ar1_income, household, huggett

import solver

# By a separate plain solver on fine trapezoid chains, with log income held above 4 s.d. below its mean.
REFERENCES = json.loads((Path(__file__).parents[1] / "data" / "continuous_income.json").read_text())

aiyagari = functools.partial(economies.aiyagari, n_income=None)


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_the_default_meets_the_references_within_its_errors_and_the_tolerance(case):
    found = solver.solve(solver.Aiyagari(**case["parameters"]))
    for name, value in case["expected"].items():
        assert abs(found.moments[name] - value) < min(found.errors[name], case["tolerance"][name])
        assert found.errors[name] < 2 * case["tolerance"][name]
    assert found.moments["r_error"] == found.errors["r"]
    assert found.moments["natural_limit_holds"] == (case["name"] == "the natural limit binds")


@pytest.mark.parametrize(("rho", "sd"), [(0.6, 0.4), (0.9, 0.4), (0.98, 0.9)])
def test_the_error_in_the_gini_of_income_covers_its_gap_from_the_lognormals(rho, sd):
    found = solver.solve(aiyagari(beta=0.95, income_rho=rho, income_sd=sd))
    assert (
        abs(found.moments["income_gini"] - (2 * norm.cdf(sd / math.sqrt(2)) - 1)) < found.errors["income_gini"] < 0.01
    )


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.6, 0.99])
def test_the_chains_have_the_moments_of_a_normal_ar1(rho):
    income = ar1_income(rho, 0.7, income_floor=6, chain_refinements=2)
    assert income.log_statistics == pytest.approx((rho, 0.7), abs=2e-5)
    assert income.shares @ income.levels**2 == pytest.approx(math.exp(0.7**2), rel=1e-4)
    assert income.shares @ income.transition == pytest.approx(income.shares, abs=1e-14)
    assert income.transition.min() >= 0


@pytest.mark.parametrize("floor", [2.0, 4.0, 5.5])
def test_the_natural_limit_is_what_income_at_its_floor_can_service(floor):
    given = {"income_rho": 0.8, "income_sd": 0.3, "income_floor": floor, "borrowing_limit": "natural"}
    found = solver.solve(solver.Household(beta=0.94, sigma=1, r=0.04, **given))
    lowest = math.exp(-0.3 * floor)
    mean = lowest * norm.cdf(-floor) + math.exp(0.3**2 / 2) * norm.cdf(floor + 0.3)
    assert found.moments["effective_borrowing_limit"] == pytest.approx(lowest / mean / 0.04, rel=1e-3)


def test_a_number_of_states_a_discretization_or_shares_of_states_are_the_users_economy():
    seven = solver.solve(aiyagari(n_income=7)).moments["r"]
    assert solver.solve(aiyagari(discretization="rouwenhorst")).moments["r"] == seven
    assert solver.solve(aiyagari(n_income="auto")).moments["r"] == solver.solve(aiyagari()).moments["r"] != seven
    assert aiyagari(income_shares=[0.2, 0.3, 0.5], death_rate=0.02).income_chain().levels.size == 3


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"most_states": 8}, "wealth_gini"),
        ({"income_rho": 0.9995, "most_states": 40}, "r"),
        ({"return_sd": 0.1, "return_rho": 0.5, "death_rate": 0.05, "most_states": 40}, "top10_share"),
    ],
)
def test_where_no_chain_can_be_afforded_the_best_has_errors_that_cover_it(given, name):
    found, finer = (solver.solve(aiyagari(**given | more)) for more in ({}, {"most_states": 180}))
    assert found.pinned["chain_refinements"] < min(finer.pinned["chain_refinements"], 0)
    assert found.errors[name] / 30 < abs(found.moments[name] - finer.moments[name]) < found.errors[name]


def test_returns_too_wide_for_a_normal_chain_get_the_widest_on_which_nobody_loses_everything():
    found = solver.solve(household(beta=0.8, sigma=1, return_sd=0.4, return_rho=0.3))
    assert -1 < found.arrays["return_shock"].min() < -0.6
    assert 0 < found.errors["wealth_gini"] < 0.2


def test_permanent_shocks_are_lognormal_unless_they_are_counted():
    given = {"permanent_sd": 0.15, "beta": 0.9, "r": 0.0}
    found, many = (solver.solve(household(**given, n_permanent=n)) for n in (None, 25))
    assert 0 < abs(found.moments["mean_assets"] - many.moments["mean_assets"]) < found.errors["mean_assets"]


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
    model = solver.Huggett(beta=0.96, sigma=2, income_rho=0.3, income_sd=0.3, borrowing_limit=0.5)
    found = solver.solve(model)
    assert found.pinned["chain_refinements"] > 0
    again, finer = (
        solver.solve(dataclasses.replace(model, chain_refinements=k)) for k in (found.pinned["chain_refinements"], 6)
    )
    assert (again.moments["r"], again.errors["r"]) == (found.moments["r"], found.errors["r"])
    assert abs(finer.moments["r"] - found.moments["r"]) < found.errors["r"] < 2e-5
    assert solver.transition_matrix(found).shape[0] == found.arrays["distribution"].size
    assert found.model.income_chain().levels.size == found.arrays["income"].size


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"n_income": "auto", "discretization": "tauchen"}, "chains of its own"),
        ({"income_rho": 0.9999, "chain_refinements": 1}, "the most is 300"),
        ({"n_income": "auto", "income_shares": [0.5, 0.5], "death_rate": 0.02}, "a share for each state"),
        ({"reform_income_floor": 3.0}, "cannot change along a path"),
        ({"n_income": "many"}, 'or "auto"'),
        ({"n_income": 7, "chain_refinements": 3}, "every chain has a given size"),
        ({"n_income": 7, "income_floor": 3.0}, "only a continuous AR"),
        ({"n_beta": "auto", "beta_spread": 0.01}, "permanent types"),
        ({"return_sd": 0.4, "n_return": 9}, "the unluckiest lose"),
    ],
)
def test_what_a_process_cannot_mean_is_refused_with_its_cause(given, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        aiyagari(**given)


@pytest.mark.parametrize("change", [{"tfp": 1.02}, {"income_sd": 0.45}, {"income_rho": 0.7}])
def test_a_reform_on_continuous_income_runs_between_its_continuous_steady_states(change):
    given, reform = BRISK | {"income_rho": 0.5, "tolerance": 1e-4}, {f"reform_{name}": x for name, x in change.items()}
    path, before, after = (solver.solve(aiyagari(**given | x)) for x in (reform | {"horizon": 80}, {}, change))
    for name, end in (("wealth_gini", before), ("final_wealth_gini", after)):
        gap = abs(path.moments[name] - end.moments["wealth_gini"])
        assert gap < path.errors[name] + end.errors["wealth_gini"] < 2e-3
    assert path.arrays["labor_path"] == pytest.approx(1.0, abs=1e-3)


def test_persistence_is_an_input_of_the_graph_only_on_nodes_that_it_does_not_move():
    with pytest.raises(solver.InvalidParameter, match="chain_rho"):
        aiyagari().graph(also=["income_rho"])


def test_tauchens_persistent_chain_says_how_far_it_is_from_what_was_asked():
    model = aiyagari(income_rho=0.99, income_sd=0.6, discretization="tauchen")
    found, (note,) = solver.solve(model).moments, solver.chain_notes(model)
    assert (round(found["income_chain_rho"], 5), round(found["income_chain_sd"], 2)) == (0.99988, 0.79)
    assert "r is 0.04128 for 0.0292" in note
    assert "persistence is 0.99988" in note
    assert "leave out discretization" in note


def test_nothing_is_said_without_a_fixed_chain_or_within_the_tolerance():
    for model in (huggett(), aiyagari(), aiyagari(n_income=25, tolerance=1e-4)):
        assert solver.chain_notes(model) == []
    assert len(solver.chain_notes(aiyagari(n_income=25, tolerance=1e-6))) == 1


def test_a_chain_that_cannot_be_checked_is_said_to_be_unchecked():
    (note,) = solver.chain_notes(aiyagari(n_income=7, lifespan=60, retirement_age=40, frisch=1))
    assert "too long to check" in note


@pytest.mark.parametrize(
    ("model", "given", "name"),
    [
        (solver.Portfolio, {"n_assets": 100}, "mean_assets"),
        (
            solver.Money,
            {"n_periods": 100, "burn_in": 20, "n_replications": 0, "n_assets": 80, "law_tolerance": 1e-5},
            "wealth_gini",
        ),
    ],
)
def test_the_models_with_solvers_of_their_own_reach_the_limit_of_fixed_chains(model, given, name):
    income = {"income_rho": 0.5, "income_sd": 0.5}
    few, more, found = (solver.solve(model(**given, **income, n_income=n)).moments[name] for n in (5, 9, "auto"))
    limit = 2 * more - few
    assert abs(found - limit) < abs(more - limit) / 2


@pytest.mark.parametrize(
    ("given", "finer"),
    [
        ({"return_sd": 0.5}, {"chain_refinements": 2}),
        ({"return_sd": 0.25, "n_income": 7, "most_states": 20}, {"chain_refinements": 2}),
    ],
)
def test_errors_cover_a_process_that_has_its_fewest_nodes(given, finer):
    found, exact = (solver.solve(aiyagari(lifespan=10, **given | more)) for more in ({}, finer))
    for name in ("r", "top1_share"):
        assert found.moments[name] == pytest.approx(exact.moments[name], abs=found.errors[name])


def test_a_reform_of_one_persistence_leaves_a_fleeting_process_fleeting():
    assert aiyagari(return_sd=0.1, reform_income_rho=0.92).chain_ladder.states("n_return", 0) == 3


def test_a_coarse_grid_does_not_send_a_solve_to_the_finest_chains():
    """Where the rich stop working, two chains differ on the first grid by far more than they really do."""
    given = {"beta": 0.96, "sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.9, "income_sd": 0.5}
    ours, fine = (solver.solve(solver.Aiyagari(**given, consumption_share=0.4, chain_refinements=k)) for k in (None, 5))
    assert ours.pinned["chain_refinements"] <= 3
    for name in ("r", "wealth_gini", "mean_assets"):
        assert abs(ours.moments[name] - fine.moments[name]) < ours.errors[name]

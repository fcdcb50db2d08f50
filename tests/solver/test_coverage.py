"""Every moment has an error, and it covers the gap to a more accurate solution. `benchmarks.hunt` tries far more."""

import dataclasses
import math

import numpy as np
import pytest
from support import other_economies
from support.combinations import random_combination
from support.coverage import gaps_over_errors
from support.economies import random_economy

import solver


# On these, three grids agreed on a moment that counts households beyond a threshold, and were off by far more.
@pytest.mark.parametrize("seed", [25, 157, 368, 744, 811, 961, 2265])
def test_errors_cover_moments_that_count_households(seed):
    ratios = gaps_over_errors(solver.solve(random_economy(seed)), 3)
    assert ratios.keys() >= {"median_wealth", "share_constrained", "share_in_debt", "mean_mpc"}
    assert 0.02 < max(ratios.values()) <= 1


@pytest.mark.parametrize("seed", [2648, 9085, 10118])
def test_welfare_that_hangs_on_the_poorest_has_an_error_that_covers_its_gap(seed):
    assert 0 < gaps_over_errors(solver.solve(random_economy(seed)), 3)["incomplete_markets_cost"] <= 1


def test_welfare_at_a_natural_limit_converges_as_the_grid_is_refined():
    """A mass of 1e-15 beside the limit, left there by iteration, would move it by a tenth."""
    solved = [solver.solve(dataclasses.replace(random_economy(2648), refinements=k)) for k in range(4, 8)]
    changes = np.diff([each.moments["incomplete_markets_cost"] for each in solved])
    assert (changes[:-1] / changes[1:] > 3).all()


def test_the_error_of_a_small_mpc_covers_the_noise_in_a_slope():
    assert 0 < gaps_over_errors(solver.solve(random_economy(9041)), 3)["mean_mpc"] <= 1


def test_a_natural_limit_is_no_surer_than_the_rate_that_sets_it():
    """Its last two grids agree by chance."""
    assert 0.1 < gaps_over_errors(solver.solve(random_combination(5080)), 2)["effective_borrowing_limit"] <= 1


@pytest.mark.parametrize(("seed", "name"), [(5322, "mean_mpc"), (5510, "mean_mpc"), (5217, "welfare")])
def test_errors_cover_atoms_at_a_kink_and_the_poor_who_consume_little(seed, name):
    """Three grids agree, and finer ones do not."""
    assert 0.1 < gaps_over_errors(solver.solve(random_combination(seed)), 2)[name] <= 2


def test_a_median_at_the_limit_is_unsure_if_the_share_there_may_be_below_a_half():
    found = solver.solve(other_economies.random_hank(3374))
    assert found.moments["median_wealth"] == 0 < gaps_over_errors(found, 2)["median_wealth"] <= 1


def test_the_ripple_of_an_atom_just_below_the_top_is_no_failure():
    assert solver.solve(random_economy(2237)).errors["r"] < 1e-5


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("continuous", 1),
        ("portfolio", 12),
        ("portfolio", 14),
        ("static_portfolio", 0),
        ("entrepreneurs", 0),
        ("hank", 31),
        ("hank", 66),
        ("hank", 209),
        ("two_asset_household", 10),
        ("two_asset_hank", 7),
    ],
)
def test_every_moment_has_an_error_that_covers_its_gap(name, seed):
    found = solver.solve(getattr(other_economies, f"random_{name}")(seed))
    economic = {each.name for each in found.model.reports() if isinstance(each, solver.Moment) and not each.diagnostic}
    ratios = gaps_over_errors(found, 1)
    assert found.errors.keys() == economic
    assert ratios.keys() == {name for name in economic if math.isfinite(found.moments[name])}
    assert max(ratios.values()) <= 1


def test_a_median_that_the_newborn_hold_at_the_limit_is_sure():
    life = {"lifespan": 2, "retirement_age": 1, "pension": 0.1, "population_growth": 0.3, "r": 0.5}
    found = solver.solve(solver.Household(beta=0.9, sigma=2, income_rho=0.5, income_sd=0.2, n_income=3, **life))
    assert found.moments["share_constrained"] < 0.01
    assert found.moments["median_wealth"] == 0 == found.errors["median_wealth"]

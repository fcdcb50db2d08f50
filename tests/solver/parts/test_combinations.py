"""Parts combine freely: in seeded random combinations, what is never imposed holds."""

import dataclasses
import functools

import numpy as np
import pytest
from support.combinations import excess_goods, random_combination, random_users_part
from support.economies import JOBS, aiyagari

import solver

SEEDS = [*range(8), *range(9, 32)]


@functools.cache
def solved(seed):
    return solver.solve(random_combination(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_goods_market_clears_and_every_budget_adds_up(seed):
    solution = solved(seed)
    if not isinstance(model := solution.model, solver.Household):
        assert abs(excess_goods(solution)) < 2e-5
    ds, m = solution.to_xarray(), solution.moments
    assert ds.distribution.min() >= 0
    assert float(ds.distribution.sum()) == pytest.approx(1)
    if model.permanent_sd is None:
        scale = m["output"] + abs(m["mean_assets"])
        assert float((ds.distribution * ds.assets).sum()) == pytest.approx(m["mean_assets"], abs=2e-3 * scale)
        assert float((ds.distribution * ds.consumption).sum()) == pytest.approx(m["mean_consumption"], rel=1e-3)
        assert abs(unexplained_by_assets(solution, ds)).max() < 1e-6


@pytest.mark.parametrize("seed", [2, 4, 5, 7, 9, 12, 14, 16, 19, 22, 25, 30])
def test_the_goods_market_clears_with_a_users_nonlinear_tax_and_limit_by_state(seed):
    assert abs(excess_goods(solver.solve(random_users_part(seed)))) < 2e-5


def test_benefits_bear_the_pension_tax_when_hours_are_chosen_too():
    life = {"lifespan": 9, "retirement_age": 6, "pension": 0.4, "frisch": 1, "tax_progressivity": 0.1}
    assert abs(excess_goods(solver.solve(aiyagari(n_income=2, **JOBS, benefit="taxed", **life)))) < 2e-5


def unexplained_by_assets(solution, ds):
    """The budget, written from its definition: what it leaves is the income that the arrays report, to a constant."""
    model, m = solution.model, solution.moments
    rates = {name: m.get(name, getattr(model, name)) for name in ("consumption_tax", "capital_tax", "wealth_tax")}
    rates["capital_tax"] += m.get("income_tax", model.income_tax)
    face = 1 + m["r"] if getattr(model, "bond", None) == "discount" else 1.0
    a, price = ds.assets / face, 1.0 - model.death_rate
    if model.lifespan and model.survival:
        price = ds.assets_by_age.copy(data=np.append(model.survival, 1.0))
    price = (price if model.estates == "annuities" else 1.0) * (1 + model.trend_growth)
    luck = (ds.return_shock - m.get("return_offset", 0.0) if model.return_sd else 0.0) * a.clip(min=0)
    kept = a + (1 - rates["capital_tax"]) * (m["r"] * a + luck) - rates["wealth_tax"] * a.clip(min=0)
    earned = ds.income * (ds.hours ** (1 - model.tax_progressivity) if "hours" in ds else 1)
    gap = (1 + rates["consumption_tax"]) * ds.consumption + price * ds.savings / face - kept - earned
    gap = gap + model.borrowing_premium * (-a).clip(min=0)
    return (gap - gap.isel(asset_node=0) * ("hours" in ds)) / (1 + abs(a))


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_errors_cover_the_distance_to_a_finer_grid(seed):
    rough = solved(seed)
    fine = solver.solve(dataclasses.replace(rough.model, refinements=rough.pinned["refinements"] + 1)).moments
    for name in ("r", "wealth_gini", "top01_share", "consumption_gini", "pareto_exponent"):
        assert not abs(rough.moments[name] - fine[name]) > rough.errors[name], name


@pytest.mark.parametrize("seed", SEEDS[1::5])
def test_a_neighbour_changes_nothing_but_the_time(seed):
    cold = solved(seed)
    warm = solver.solve(
        cold.model, solver.solve(dataclasses.replace(cold.model, income_sd=cold.model.income_sd * 0.97))
    )
    assert warm.moments["r"] == pytest.approx(cold.moments["r"], abs=1e-6)


def test_households_who_all_live_on_their_hours_at_the_limit_are_solved():
    """They spend nothing but what they earn, and their hours are those of the static choice."""
    ds = solver.solve(solver.Household(beta=0.5, sigma=1, r=0.0, income_rho=0.9, income_sd=0.1, frisch=1)).to_xarray()
    assert float(ds.mean_hours) == pytest.approx(1)

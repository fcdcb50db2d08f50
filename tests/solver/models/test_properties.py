"""Facts of economics and accounting that hold in every economy, tried on seeded random ones."""

import dataclasses
import math

import numpy as np
import pytest
from support import plain_solver
from support.economies import AR1, JOBS, aiyagari, household, huggett, moments, random_economy

import solver


def solved(seed):
    """The first economy from `seed` on that has an equilibrium."""
    while True:
        try:
            return solver.solve(random_economy(seed))
        except solver.NoEquilibrium:
            seed += 1000


@pytest.mark.parametrize("seed", range(40))
def test_budgets_mass_and_markets_add_up(seed):
    solution = solved(seed)
    model, m, ds = solution.model, solution.moments, solution.to_xarray()
    q, gross, income, limit, demand = plain_solver.prices(model, m["r"])
    scale = float(ds.income.mean()) + limit
    np.testing.assert_allclose(ds.income, income, rtol=1e-12)
    assert abs(ds.consumption + q * ds.savings - gross * ds.assets - ds.income).max() < 1e-9 * float(
        ds.assets[-1] + scale
    )
    assert ds.consumption.min() >= 0
    assert ds.savings.min() >= -m["effective_borrowing_limit"] - 1e-12 * scale
    assert m["effective_borrowing_limit"] == pytest.approx(limit, rel=1e-8)
    assert ds.distribution.min() >= 0
    by_state = ds.distribution.sum("asset_node") * len(model.betas)
    np.testing.assert_allclose(by_state, np.broadcast_to(model.income_chain().shares, by_state.shape), atol=1e-9)
    held, chosen = float((ds.distribution * ds.assets).sum()), float((ds.distribution * ds.savings).sum())
    assert chosen == pytest.approx(held, abs=2e-5 * (scale + abs(held)))
    if not isinstance(model, solver.Household):
        assert held == pytest.approx(demand, abs=1e-5 * (scale + demand))
        assert m["r"] < 1 / max(model.betas) - 1
    if isinstance(model, solver.Aiyagari):
        assert m["mean_consumption"] + model.delta * m["capital"] == pytest.approx(m["output"], rel=1e-5)


@pytest.mark.parametrize("seed", range(100, 140))
def test_error_estimates_cover_the_distance_to_a_grid_four_times_finer(seed):
    rough = solved(seed)
    fine = moments(dataclasses.replace(rough.model, refinements=min(rough.pinned["refinements"] + 2, 9)))
    assert rough.moments["r_error"] <= 1e-5
    for name in ("r", "wealth_gini", "cash_gini"):
        assert not abs(rough.moments[name] - fine[name]) > rough.moments[f"{name}_error"], name


@pytest.mark.parametrize("n_assets", [30, 60, 200])
def test_error_estimates_cover_the_error_of_a_grid_that_the_user_fixed(n_assets):
    ours = moments(aiyagari(n_assets=n_assets))
    assert ours["grid_points"] == n_assets
    assert abs(ours["r"] - 0.0288236) < ours["r_error"] + 1e-7
    assert abs(ours["wealth_gini"] - 0.5164318) < ours["wealth_gini_error"] + 1e-5


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("name", "step", "sign"),
    [("borrowing_limit", 0.3, 1), ("beta", 0.005, -1), ("sigma", 0.5, -1), ("b", 0.1, 1)],
    ids=["looser credit raises r", "patience lowers r", "risk aversion lowers r", "benefits raise r"],
)
def test_comparative_statics(seed, name, step, sign):
    rng = np.random.default_rng(seed)
    base = {"beta": rng.uniform(0.92, 0.97), "sigma": rng.uniform(1, 4), "borrowing_limit": rng.uniform(0.3, 1)}
    base |= JOBS | {"b": rng.uniform(0.2, 0.6)}
    for make in (huggett, aiyagari):
        before, after = moments(make(**base)), moments(make(**base | {name: base[name] + step}))
        assert sign * (after["r"] - before["r"]) > before["r_error"] + after["r_error"]


@pytest.mark.parametrize("unit", [1e-6, 5e4])
def test_the_unit_of_income_changes_only_levels(unit):
    def economy(unit):
        chain = {"income_levels": [0.3 * unit, unit], "income_transition": [[0.8, 0.2], [0.05, 0.95]]}
        return moments(aiyagari(**dict.fromkeys(AR1), **chain, borrowing_limit=0.5 * unit))

    plain, scaled = economy(1), economy(unit)
    for name in ("r", "wealth_gini", "incomplete_markets_cost", "mean_mpc"):
        assert scaled[name] == pytest.approx(plain[name], abs=1e-8)
    assert scaled["capital"] == pytest.approx(unit * plain["capital"], rel=1e-7)


def test_the_two_bond_conventions_are_one_economy_at_matching_limits():
    discount = moments(huggett())
    coupon = moments(huggett(bond="coupon", borrowing_limit=discount["q"]))
    assert coupon["r"] == pytest.approx(discount["r"], abs=discount["r_error"] + coupon["r_error"])


def test_households_at_equilibrium_prices_hold_the_capital_stock():
    market = moments(aiyagari())
    alone = moments(solver.Household(beta=0.96, sigma=2, r=market["r"], w=market["w"], **AR1))
    assert alone["mean_assets"] == pytest.approx(market["capital"], rel=1e-3)


def test_a_limit_beyond_the_natural_one_is_the_natural_one():
    loose, natural = moments(huggett(borrowing_limit=1e4)), moments(huggett(borrowing_limit="natural"))
    assert loose["effective_borrowing_limit"] == pytest.approx(JOBS["b"] / (1 - loose["q"]))
    assert loose["r"] == pytest.approx(natural["r"], abs=loose["r_error"])
    assert natural["share_constrained"] == 0


def test_a_benefit_tax_balances_the_budget():
    solution = solver.solve(aiyagari(**dict.fromkeys(AR1), **JOBS, benefit="taxed"))
    m, unemployed = solution.moments, 0.05 / 0.55
    assert m["labor"] == pytest.approx(1 - unemployed)
    assert m["tax_rate"] * m["labor"] == pytest.approx(0.4 * unemployed)
    assert solution.arrays["income"] == pytest.approx([0.4 * m["w"], (1 - m["tax_rate"]) * m["w"]])


def test_identical_patience_types_are_one_type():
    assert moments(aiyagari(beta_spread=0, n_beta=3))["r"] == pytest.approx(moments(aiyagari())["r"], abs=1e-7)


def test_an_innovation_sd_is_its_unconditional_sd():
    other = aiyagari(income_sd=None, income_innovation_sd=0.4 * math.sqrt(1 - 0.9**2))
    assert moments(other)["r"] == pytest.approx(0.0288236, abs=1e-5)


@pytest.mark.parametrize("sigma", [1 - 1e-12, 1 + 1e-7, 1 + 2e-4])
def test_values_beside_log_utility_stay_accurate(sigma):
    at, beside = moments(aiyagari(sigma=1)), moments(aiyagari(sigma=sigma))
    for name in ("r", "welfare", "incomplete_markets_cost"):
        assert beside[name] == pytest.approx(at[name], abs=1e-6 + 10 * abs(sigma - 1))


def test_households_too_impatient_to_save_have_closed_forms():
    m, u = moments(household(beta=0.3, b=0.8, sigma=2)), 0.05 / 0.55
    mean = 1 - 0.2 * u
    assert (m["share_constrained"], m["mean_mpc"], m["mean_assets"]) == pytest.approx((1, 1, 0), abs=1e-9)
    assert [m["income_gini"], m["cash_gini"], m["consumption_gini"]] == pytest.approx([u * (1 - u) * 0.2 / mean] * 3)
    assert m["welfare"] == pytest.approx(u * (1 - 1 / 0.8) / 0.7)
    assert m["incomplete_markets_cost"] == pytest.approx(1 - 1 / (u / 0.8 + 1 - u) / mean)
    assert math.isnan(m["wealth_gini"])


def test_a_bond_economy_has_no_wealth_gini_and_a_cash_gini_may_exceed_one():
    m = moments(huggett(borrowing_limit=8, b=0.5))
    assert m["mean_assets"] == 0
    assert all(math.isnan(m[name]) for name in ("wealth_gini", "top10_share", "lorenz40", "wealth_gini_error"))
    assert m["cash_gini"] > 1


@pytest.mark.parametrize("seed", range(200, 215))
def test_any_warm_start_changes_results_far_less_than_their_error(seed):
    cold = solved(seed)
    nearby = dataclasses.replace(cold.model, sigma=cold.model.sigma * 0.95)
    for start in (solver.solve(nearby), solved(seed + 50)):
        warm = solver.solve(dataclasses.replace(cold.model, **cold.pinned), start)
        assert warm.moments["r"] == pytest.approx(cold.moments["r"], abs=5e-7)
        assert warm.moments["cash_gini"] == pytest.approx(cold.moments["cash_gini"], abs=2e-5)


def test_a_top_that_does_not_bind_is_the_top_of_the_arrays():
    solution = solver.solve(aiyagari(max_assets=150))
    assert solution.arrays["assets"][-1] == pytest.approx(150)
    assert solution.moments["r"] == pytest.approx(0.0288236, abs=1e-5)


def test_shorter_periods_approach_a_continuous_time_limit():
    def yearly_rate(periods):
        jobs = {"b": 0.3, "job_finding": 2.5 / periods, "job_separation": 0.25 / periods}
        model = huggett(beta=0.96 ** (1 / periods), borrowing_limit=periods / 3, **jobs)
        return (1 + moments(model)["r"]) ** periods - 1

    daily, weekly, monthly = map(yearly_rate, (365, 52, 12))
    # The error of a discrete period is of first order in its length.
    assert (weekly - daily) / (monthly - weekly) == pytest.approx((1 / 52 - 1 / 365) / (1 / 12 - 1 / 52), rel=0.2)


def test_an_atom_far_from_the_limit_is_resolved_by_refining_further():
    solution = solver.solve(random_economy(317))  # the natural limit, and a job lost once in 357 periods
    assert solution.moments["grid_points"] > 15_000
    assert solution.moments["cash_gini_error"] < 1e-3


def test_a_warm_start_leaves_those_at_the_limit_there():
    solution = None
    for delta in np.linspace(0.08, 0.05, 5):
        solution = solver.solve(aiyagari(delta=delta, refinements=2), solution)
        assert solution.moments["mean_mpc"] == pytest.approx(moments(solution.model)["mean_mpc"], abs=1e-5)

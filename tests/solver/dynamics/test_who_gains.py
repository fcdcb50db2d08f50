"""Consumption equivalents against closed forms and the steady states' own values; and groups that add up."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq
from support.economies import AR1, BRISK, aiyagari

import solver

LIFE = {"lifespan": 6, "retirement_age": 4, "survival": [1, 0.99, 0.97, 0.9, 0.8], "beta": 0.97, "r": 0.05}


def test_a_consumption_tax_costs_everyone_its_share_of_consumption_whatever_their_hours():
    """With Cobb-Douglas utility it moves neither hours nor saving."""
    model = solver.Household(**LIFE, **AR1 | {"n_income": 2}, sigma=3, consumption_share=0.4, pension=0.3)
    solution = solver.solve(dataclasses.replace(model, reform_consumption_tax=0.25, horizon=10))
    for name in ("cev_by_wealth", "cev_by_income", "cev_by_age", "cev_by_cohort"):
        assert solution.arrays[name] == pytest.approx(-0.2, abs=1e-7), name
    assert solution.moments["final_cev"] == pytest.approx(-0.2)
    assert not solution.arrays["in_favor_by_age"].any()


def test_hours_and_bequests_count_in_the_gain():
    """A life of two periods with no risk, solved by hand."""

    def best(wage):
        def utility(c, old, left, hours):
            return -1 / c - hours**3 / 3 + 0.9 * (-1 / old - 0.9 * 2 / (left + 0.5))

        def plan(c):
            old = c * (0.9 * 1.1) ** 0.5
            return c, old, old * (0.9 * 2) ** 0.5 - 0.5, (wage / c**2) ** 0.5

        def spare(c):
            _, old, left, hours = plan(c)
            return wage * hours - c - (old + left) / 1.1

        return utility, plan(brentq(spare, 0.01, 10))

    class Taxed(solver.Part):  # so that no estate comes back
        def income(self, h, v):
            h.transfers -= (1 + v.r) * v.estate_share * v.mean_income

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Mine(solver.Household, parts=[Taxed]):
        pass

    life = {"lifespan": 2, "retirement_age": 1, "beta": 0.9, "sigma": 2, "r": 0.1, "w": 2, "frisch": 0.5}
    solution = solver.solve(
        Mine(**life, estates="shared", bequest_weight=2, bequest_shift=0.5, reform_w=2.4, horizon=3)
    )
    (utility, (c, old, *rest)), (_, new) = best(2), best(2.4)
    exact = brentq(lambda g: utility(c * (1 + g), old * (1 + g), *rest) - utility(*new), 0, 1)
    assert solution.arrays["cev_by_age"] == pytest.approx([exact, 0], abs=1e-5)
    assert solution.arrays["cev_by_cohort"] == pytest.approx(exact, abs=1e-5)


def test_with_quadratic_utility_a_gift_is_worth_its_share_of_a_level_income():
    life = {"lifespan": 4, "beta": 1 / 1.05, "r": 0.05, "sigma": 1, "utility": "quadratic", "horizon": 3}
    solution = solver.solve(solver.Household(**life, borrowing_limit=1, reform_transfer_output=0.1))
    assert solution.arrays["cev_by_age"] == pytest.approx(0.1, abs=1e-4)


def test_late_cohorts_gain_what_the_two_steady_states_differ_by():
    economy = BRISK | {"death_rate": 0.05, "estates": "inherited", "n_income": 2, "sigma": 3, "balance": "labor_tax"}
    solution = solver.solve(aiyagari(**economy, reform_capital_tax=0.3, horizon=100))
    old, new = (solver.solve(aiyagari(**economy, capital_tax=tax)).moments["welfare"] for tax in (0, 0.3))
    constant = 1 / (2 * (1 - BRISK["beta"] * 0.95))  # the sum of the 1 in (c^-2 - 1)/-2
    gain = ((new - constant) / (old - constant)) ** -0.5 - 1
    assert abs(gain) > 1e-3
    assert (solution.moments["final_cev"], solution.arrays["cev_by_cohort"][-1]) == pytest.approx(
        (gain, gain), abs=2e-5
    )


@pytest.fixture(scope="module")
def pension_cut():
    life = {key: value for key, value in LIFE.items() if key != "r"}
    return solver.solve(aiyagari(**life, n_income=3, pension=0.5, reform_pension=0.3, borrowing_limit=0.1, horizon=40))


def test_groups_add_up_to_everyone(pension_cut):
    ds, m = pension_cut.to_xarray(), pension_cut.moments
    shares = {"wealth": np.full(5, 0.2)}
    for by, dim in (("income", "income_state"), ("age", "age")):
        shares[by] = ds.distribution.sum([other for other in ds.distribution.dims if other != dim]).values
        means = (ds.cev * ds.distribution).sum([other for other in ds.cev.dims if other != dim]).values / shares[by]
        assert ds[f"cev_by_{by}"].values == pytest.approx(means, abs=2e-4)
    for by, share in shares.items():
        assert ds[f"cev_by_{by}"].values @ share == pytest.approx(m["cev_mean"], abs=1e-8)
        assert ds[f"in_favor_by_{by}"].values @ share == pytest.approx(m["share_in_favor"], abs=1e-3)
        assert ds[f"consumption_by_{by}_path"].values @ share == pytest.approx(ds.consumption_path.values, abs=1e-8)
    assert ds.cev_by_age[-1] < -0.05 < ds.cev_by_age[0]


def test_quintiles_match_sorting_the_reported_distribution(pension_cut):
    ds = pension_cut.to_xarray()
    assets, cev, mass = (
        ds[name].broadcast_like(ds.cev).transpose(*ds.cev.dims).values.ravel()
        for name in ("assets", "cev", "distribution")
    )
    order = assets.argsort()
    richest = order[mass[order].cumsum() > 0.8]
    assert ds.cev_by_wealth[-1] == pytest.approx(np.average(cev[richest], weights=mass[richest]), abs=5e-4)


def test_shares_of_wealth_go_from_one_steady_state_to_the_other(pension_cut):
    after = solver.solve(pension_cut.model.at_rest_with(pension=0.3)).moments
    for name in ("top1_share", "top10_share", "lorenz40", "lorenz80", "wealth_gini"):
        path = pension_cut.arrays[f"{name}_path"]
        assert path[0] == pytest.approx(pension_cut.moments[name], abs=1e-9)
        assert path[-1] == pytest.approx(after[name], abs=5e-4)


def test_inequality_in_levels_follows_a_wider_random_walk_cohort_by_cohort():
    """Income is P alone, and log P is normal with a variance that each cohort has added up."""
    life = {"lifespan": 4, "beta": 0.96, "sigma": 2, "r": 0.03, "amounts": "levels", "n_permanent": 7, "refinements": 5}
    solution = solver.solve(solver.Household(**life, permanent_sd=0.1, reform_permanent_sd=0.2, horizon=5))
    draws = np.random.default_rng(0).standard_normal((3, 400_000))
    for t in range(5):
        sds = [np.where(np.arange(age)[::-1] < t, 0.2, 0.1)[:, None] for age in range(4)]
        incomes = np.sort(np.exp([(sd * draws[: len(sd)] - sd**2 / 2).sum(axis=0) for sd in sds]).ravel())
        gini = 1 - 2 * incomes.cumsum().mean() / incomes.sum()
        assert solution.arrays["income_gini_path"][t] == pytest.approx(gini, abs=3e-3)  # a draw has only seven values
    assert solution.arrays["wealth_gini_path"][0] == pytest.approx(solution.moments["wealth_gini"], abs=1e-6)

"""Every combination of parts has paths, on which what is never imposed holds."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support.changes import excess_goods_by_period, random_change, with_reform, with_shock
from support.economies import AR1, BRISK, FIRM, JOBS, aiyagari, huggett

import solver
from solver.dynamics import Graph
from sweep.examples.income_tax import Taxed

REFERENCES = json.loads((Path(__file__).parents[2] / "data" / "reforms.json").read_text())["cases"]
SEEDS = [*range(8), *range(9, 17)]
QUICK = {"horizon": 30, "tolerance": 1e-4}
BASE = {"sigma": 2, **FIRM, **AR1, "n_income": 3, **BRISK}
LIFE = {"lifespan": 8, "retirement_age": 6, "pension": 0.4, "survival": [1, 1, 0.99, 0.98, 0.95, 0.9, 0.8]}


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_reforms_match_an_independent_solver(case):
    reform = {f"reform_{name}": value for name, value in case["reform"].items()}
    solution, expected = (
        solver.solve(solver.Aiyagari(**case["parameters"], **case["numerics"], **reform)),
        case["expected"],
    )
    change = solution.arrays["capital_path"][:40] / solution.moments["capital"] - 1
    assert change == pytest.approx(expected["capital_change"], abs=3e-5)
    assert solution.moments["cev_mean"] == pytest.approx(expected["cev_mean"], abs=3e-5)
    assert solution.moments["share_in_favor"] == pytest.approx(expected["share_in_favor"], abs=3e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_change_is_a_flat_path_and_no_gain(seed):
    model, name, _ = random_change(seed)
    solution = solver.solve(with_reform(model, name, 0.0, **QUICK))
    for name in (name for name in solution.arrays if name.endswith("_path")):
        assert not np.ptp(solution.arrays[name], axis=0).max() > 1e-7, name
    assert abs(solution.moments["cev_mean"]) < 1e-9
    assert solution.moments["share_in_favor"] == 0


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if not isinstance(random_change(seed)[0], solver.Household)])
def test_the_goods_market_clears_in_every_period(seed):
    grid = {"refinements": 2} if seed in (1, 4) else {}  # it clears on any grid, and these refine for long
    solution = solver.solve(with_reform(*random_change(seed), **QUICK, **grid))
    assert np.ptp(solution.arrays["r_path"]) > 1e-7
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_small_nonlinear_response_is_the_linear_one(seed):
    model, name, step = random_change(seed)
    linear, exact = (
        solver.solve(with_shock(model, name, step / 100, method, **QUICK, refinements=2))
        for method in ("linear", "nonlinear")
    )
    for path in ("r_path", "consumption_path", "assets_path", "consumption_gini_path"):
        assert linear.arrays[path] == pytest.approx(exact.arrays[path], abs=5e-3 * np.ptp(linear.arrays[path]) + 3e-9)
    assert np.ptp(linear.arrays["consumption_gini_path"]) > 1e-8
    assert linear.moments["cev_mean"] == pytest.approx(exact.moments["cev_mean"], rel=5e-3, nan_ok=True)


@pytest.mark.parametrize(
    "more",
    [
        LIFE | {"estates": "inherited", "borrowing_limit": "natural"},
        LIFE | {"estates": "shared", "consumption_share": 0.4, "labor_tax": 0.2, "population_growth": 0.01},
        {"death_rate": 0.03, "return_sd": 0.1, "n_return": 2, "borrowing_limit": 0.5, "borrowing_premium": 0.05},
    ],
)
def test_fake_news_equals_brute_force_with_parts(more):
    households = aiyagari(**more, n_income=2, n_assets=40).household_block()
    horizon, alone = 24, Graph([households])
    jacobians = households.jacobian(households.inputs, horizon)
    calm = alone.nonlinear({"r": np.full(horizon, households.steady["r"])})
    for name in households.inputs:
        for period in (0, 5):
            up = alone.nonlinear({name: households.steady[name] + 1e-7 * (np.arange(horizon) == period)})
            for output in households.outputs:
                found, brute = jacobians[output][name], (up[output] - calm[output]) / 1e-7
                assert found[:10, period] == pytest.approx(brute[:10], abs=5e-3 * np.abs(found).max() + 1e-5), (
                    name,
                    output,
                )


@pytest.mark.parametrize("hours", [{}, {"frisch": 0.5}])
def test_a_users_part_has_a_reform_with_no_further_line(hours):
    quick = {"n_income": 2, "n_assets": 40, "tolerance": 1e-3}
    economy = BASE | hours | quick | {"balance": "transfer_output"}
    solution = solver.solve(Taxed(**economy, reform_top_rate=0.4, horizon=100))
    paths, after = solution.arrays, solver.solve(Taxed(**economy, top_rate=0.4)).moments
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7
    assert paths["income_tax_path"] == pytest.approx(paths["transfer_output_path"] * paths["output_path"], abs=1e-8)
    assert paths["capital_path"][-1] == pytest.approx(after["capital"], rel=1e-3)
    assert solution.moments["final_income_tax"] == pytest.approx(after["income_tax"], rel=1e-3)


def test_a_users_flat_tax_has_the_path_and_the_shock_of_ours():
    class Flat(solver.Part):
        rate: float = solver.parameter("the tax on capital income", default=0.0)

        def taxes(self, h, v):
            h.taxes += self.rate * h.capital_income

    @dataclass(frozen=True, kw_only=True)
    class Mine(solver.Aiyagari, parts=[Flat]):
        pass

    shock = {"shock_size": 0.2, "shock_persistence": 0.8, "balance": "labor_tax", "horizon": 100}
    mine = solver.solve(Mine(**BASE, **shock, shock_variable="rate"))
    ours = solver.solve(solver.Aiyagari(**BASE, **shock, shock_variable="capital_tax"))
    for name in ("capital_path", "labor_tax_path"):
        assert np.ptp(ours.arrays[name]) > 1e-2
        assert mine.arrays[name] == pytest.approx(ours.arrays[name], abs=2e-4)


def test_every_number_of_every_part_has_a_reform_and_a_shock():
    for model in (solver.Aiyagari, solver.Huggett, solver.Household):
        declared = model.parameters()
        numbers = [name for name, p in declared.items() if p.table == "parameters" and p.continuous]
        assert len(numbers) > 30
        assert all(declared[f"reform_{name}"].bounds == declared[name].bounds for name in numbers)
        assert all(declared["shock_variable"].clean(name) == name for name in numbers)


def test_a_change_of_risk_aversion_keeps_the_euler_equation_in_the_models_units():
    """Two periods of life, no risk and no pension: c^-sigma today equals beta (1 + r) c^-sigma tomorrow."""
    life = {"lifespan": 2, "retirement_age": 1, "r": 0.1, "w": 7.0, "beta": 0.9, "sigma": 2, "horizon": 5}
    paths = solver.solve(solver.Household(**life, reform_sigma=3, reform_delay=2)).arrays["consumption_by_age_path"]
    young, old = paths.T
    assert young[1] ** -2 == pytest.approx(0.9 * 1.1 * old[2] ** -3, rel=1e-4)
    assert young[2] ** -3 == pytest.approx(0.9 * 1.1 * old[3] ** -3, rel=1e-4)


def test_longer_lives_and_smaller_cohorts_raise_the_payroll_tax_as_the_population_ages():
    longer = [1, 1, 1, 0.99, 0.98, 0.95, 0.9]
    model = aiyagari(**LIFE, n_income=2, population_growth=0.05, reform_survival=longer, reform_population_growth=0.0)
    solution, cohorts = (
        solver.solve(dataclasses.replace(model, **QUICK)),
        np.append(1, np.array(LIFE["survival"]) / 1.05).cumprod(),
    )
    for t in range(12):
        assert solution.arrays["pension_tax_path"][t] == pytest.approx(0.4 * cohorts[6:].sum() / cohorts[:6].sum())
        cohorts, before = np.append(cohorts[0], cohorts[:-1] * longer), cohorts
        assert solution.arrays["population_growth_path"][t] == pytest.approx(
            cohorts.sum() / before.sum() - 1, abs=1e-12
        )
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7
    assert np.isnan(solution.moments["cev_mean"])


def test_a_later_retirement_is_phased_in_by_whole_years():
    model = aiyagari(**LIFE | {"retirement_age": 5}, n_income=2, reform_retirement_age=7, reform_phase_in=3, **QUICK)
    solution = solver.solve(model)
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7
    assert np.unique(solution.arrays["labor_path"].round(9)).size == 2
    assert solution.moments["labor"] < solution.arrays["labor_path"][0] < solution.arrays["labor_path"][-1]


def test_new_bonds_are_handed_out_and_then_serviced():
    solution = solver.solve(huggett(bond_supply=0.5, reform_bond_supply=1.0, reform_phase_in=1, **QUICK))
    paths, bonds = solution.arrays, np.array([0.5, 0.75, *[1.0] * 29])
    assert paths["assets_path"] == pytest.approx(bonds[1:], abs=1e-8)
    assert paths["bond_tax_path"] == pytest.approx(bonds[:-1] - paths["q_path"] * bonds[1:], abs=1e-9)
    assert paths["consumption_path"] == pytest.approx(paths["output_path"], abs=1e-8)


@pytest.mark.parametrize(
    "reform",
    [{"reform_death_rate": 0.02, "estates": "shared"}, {"reform_b": 0.6, "benefit": "taxed", "frisch": 1, **JOBS}],
)
def test_a_part_that_is_idle_at_one_end_is_there_all_the_way(reform):
    solution = solver.solve(aiyagari(n_income=2, **BRISK, **reform, **QUICK))
    if "reform_death_rate" in reform:
        assert solution.moments["final_r"] > solution.moments["r"]
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7

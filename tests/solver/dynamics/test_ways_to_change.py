"""Announced changes and given paths, the two budget rules, and other starts and ends."""

import dataclasses

import numpy as np
import pytest
from support.economies import AR1, BRISK, BRISK_PATH, aiyagari, huggett, moments

import solver
from solver.dynamics import Graph, block

STATE = {"capital_tax": 0.3, "spending_output": 0.15, "debt_output": 0.6, "balance": "labor_tax", "n_income": 2}


def test_a_path_of_values_equals_the_delay_and_the_steps_that_it_spells_out():
    spelt = solver.solve(model := huggett(reform_b=[0.4, 0.4, 0.5, 0.6], horizon=20))
    stepped = solver.solve(huggett(reform_b=0.6, reform_delay=2, reform_phase_in=1, horizon=20))
    assert spelt.arrays["q_path"] == pytest.approx(stepped.arrays["q_path"], abs=1e-9)
    assert stepped.arrays["output_path"][1] == pytest.approx(stepped.moments["output"])
    assert stepped.arrays["q_path"][0] < stepped.moments["q"] - 1e-4
    assert "give reform_b under [grid]" in model.notes()[0]


def test_a_shock_given_as_a_path_is_a_reform_that_ends_where_it_began():
    shock = {"shock_variable": "b", "shock_path": [1, 0.5], "shock_size": 0.1, "shock_delay": 1, "horizon": 20}
    shocked = solver.solve(huggett(**shock, shock_method="nonlinear"))
    reformed = solver.solve(huggett(reform_b=[0.4, 0.5, 0.45, 0.4], horizon=20))
    assert shocked.arrays["q_path"] == pytest.approx(reformed.arrays["q_path"], abs=1e-9)
    assert shocked.moments["cev_mean"] == pytest.approx(reformed.moments["cev_mean"], abs=1e-9)


def test_households_at_given_prices_follow_the_permanent_income_rule():
    """With log utility, no risk and free credit, the young consume a fixed share of their lifetime income."""
    rates, wages = np.array([0.02, 0.1, 0.3, 0.05, 0.05, 0.05]), np.array([1, 1.5, 0.8, 1.2, 1.2, 1.2])
    life = {"lifespan": 3, "sigma": 1, "beta": 0.9, "r": 0.02, "borrowing_limit": "natural", "horizon": 4}
    young = solver.solve(solver.Household(**life, reform_r=rates, reform_w=wages)).arrays["consumption_by_age_path"][
        :, 0
    ]
    income = wages[:4] + (wages[1:5] + wages[2:] / (1 + rates[2:])) / (1 + rates[1:5])
    assert young == pytest.approx(income / (1 + 0.9 + 0.81), rel=1e-6)


def government_gap(solution, spending):
    """Revenue and new debt, less purchases and old debt with its interest, from the reported paths alone."""
    m, paths = solution.moments, solution.arrays
    capital, debt = np.append(m["capital"], paths["capital_path"]), paths["assets_path"] - paths["capital_path"]
    due, r = np.append(0.6 * m["output"], debt[:-1]), paths["r_path"]
    revenue = paths["labor_tax_path"] * paths["w_path"] * paths["labor_path"] + 0.15 * r * (capital[:-1] + due)
    return revenue + debt - spending * paths["output_path"] - (1 + r) * due


def test_a_constant_tax_lets_debt_take_up_the_difference_and_stay_bounded():
    balanced = solver.solve(model := aiyagari(**STATE, **BRISK_PATH, reform_capital_tax=0.15))
    constant = solver.solve(dataclasses.replace(model, reform_budget="constant"))
    for solution in (balanced, constant):
        assert np.abs(government_gap(solution, 0.15)).max() < 1e-7
    taxes, m = balanced.arrays["labor_tax_path"], constant.moments
    assert np.ptp(constant.arrays["labor_tax_path"]) == 0
    assert taxes.min() < m["final_labor_tax"] < taxes.max()
    assert constant.arrays["debt_output_path"][-1] == pytest.approx(m["final_debt_output"], abs=1e-6)
    after = moments(aiyagari(**STATE | BRISK | {"capital_tax": 0.15, "debt_output": m["final_debt_output"]}))
    assert (m["final_labor_tax"], m["final_r"]) == pytest.approx((after["labor_tax"], after["r"]), abs=1e-5)


def test_passing_purchases_are_paid_for_by_a_tax_that_never_ends():
    shock = {"shock_variable": "spending_output", "shock_size": 0.05, "shock_persistence": 0.5}
    solution = solver.solve(aiyagari(**STATE | BRISK_PATH | {"capital_tax": 0.15}, **shock, shock_budget="constant"))
    assert np.abs(government_gap(solution, 0.15 + 0.05 * 0.5 ** np.arange(100))).max() < 1e-7
    assert solution.moments["final_debt_output"] == pytest.approx(0.7, abs=0.01)


def test_a_constant_tax_is_not_determined_where_debt_is_free():
    with pytest.raises(solver.NoEquilibrium, match="debt costs nothing"):
        solver.solve(
            aiyagari(**STATE, population_growth=0.2, beta=0.99, sigma=1, reform_tfp=1.1, reform_budget="constant")
        )


def test_from_any_distribution_capital_follows_the_closed_form_of_log_utility():
    """With full depreciation, scaling everybody's assets scales the whole economy, as a fall in output would."""
    steady = solver.solve(model := aiyagari(sigma=1, delta=1, n_income=3))
    masses = steady.arrays["distribution"].reshape(3, -1)
    poorer = dataclasses.replace(
        model, start_assets=0.7 * steady.arrays["assets"], start_distribution=masses, horizon=20
    )
    solution, shortfall = solver.solve(poorer), np.log(0.7) * 0.36 ** np.arange(1, 21)
    assert solution.arrays["capital_path"] == pytest.approx(steady.moments["capital"] * np.exp(shortfall), rel=2e-4)


def test_from_equal_wealth_inequality_grows_to_the_steady_states():
    solution = solver.solve(
        aiyagari(**BRISK_PATH, n_income=2, start_assets=[0.6], start_distribution=[[1]], tolerance=1e-4)
    )
    paths, m = solution.arrays, solution.moments
    assert paths["output_path"][0] == pytest.approx(0.6**0.36)
    assert abs(paths["wealth_gini_path"][0]) < 0.02
    assert paths["wealth_gini_path"][-1] == pytest.approx(m["wealth_gini"], abs=1e-3)


def test_a_users_graph_ends_at_a_new_steady_state():
    @block("r", "w")
    def firm(capital, tfp):
        return 0.36 * tfp * capital(-1) ** -0.64 - BRISK_PATH["delta"], 0.64 * tfp * capital(-1) ** 0.36

    @block("excess")
    def market(assets, capital):
        return assets - capital

    def economy(households, tfp):
        steady = {"capital": households.steady["assets"], "tfp": tfp}
        return Graph([households, firm, market], unknowns=["capital"], targets=["excess"], steady=steady)

    model = aiyagari(**BRISK_PATH, n_income=3, reform_tfp=1.1)
    built_in = solver.solve(model).arrays["capital_path"]
    old = economy(model.household_block(), 1.0)
    other_grid = aiyagari(**BRISK, n_income=3, tfp=1.1, n_assets=90)
    for new in (model.household_block(after_reform=True), other_grid.household_block()):
        assert economy(new, 1.1).nonlinear({}, start=old, horizon=100)["capital"] == pytest.approx(built_in, rel=1e-4)
    assert model.graph(after_reform=True).nonlinear({}, start=model.graph(), horizon=100)["capital"] == pytest.approx(
        built_in, rel=1e-4
    )


def test_a_graph_may_start_from_other_values():
    @block("gap")
    def decay(x):
        return x - 0.5 * x(-1)

    graph = Graph([decay], unknowns=["x"], targets=["gap"], steady={"x": 0})
    assert graph.nonlinear({}, initial={"x": 8}, horizon=50)["x"][:4] == pytest.approx([4, 2, 1, 0.5])


def test_any_parameter_can_be_an_input_of_the_households():
    households = solver.Household(beta=0.95, sigma=2, r=0.02, **AR1 | {"n_income": 2}).household_block(
        also=["labor_tax"]
    )
    found = households.jacobian(["labor_tax", "w"], 30)["consumption"]
    assert found["labor_tax"] == pytest.approx(-found["w"], abs=1e-5)

"""A user's nonlinear tax with chosen hours, against brute force."""

from dataclasses import dataclass

import numpy as np
import pytest
from support.coverage import gaps_to_brute_force

import solver

LIFE = {"beta": 0.97, "sigma": 4, "r": 0.04, "income_rho": 0.9, "income_sd": 0.8, "n_income": 3, "lifespan": 8}
LIFE |= {"consumption_share": 0.377}


def gouveia_strauss(income, curvature, allowance):
    return 0.258 * income * (1 - (1 + (income / allowance) ** curvature) ** (-1 / curvature))


# Each is of earnings and capital income, with whether households must then compare values.
TAXES = {
    "smooth, on all income": (lambda e, k: gouveia_strauss(e + k, 0.768, 0.26), False),
    "smooth, on earnings": (lambda e, k: gouveia_strauss(e, 0.768, 0.26), False),
    "nearly flat above an allowance": (lambda e, k: gouveia_strauss(e, 7, 0.14), False),
    "brackets": (lambda e, k: 0.1 * e + 0.15 * np.maximum(e - 0.2, 0) + 0.15 * np.maximum(e + k - 0.6, 0), True),
    "with a capped payroll tax": (lambda e, k: gouveia_strauss(e + k, 0.768, 0.26) + 0.124 * np.minimum(e, 0.8), True),
}


def with_part(part):
    @dataclass(frozen=True, kw_only=True)
    class Mine(solver.Household, parts=[part]):
        pass

    return Mine


def paying(tax):
    class Tax(solver.Part):
        def income(self, h, v):
            h.fees += tax(h.earnings, h.capital_income)

    return with_part(Tax)


@pytest.mark.parametrize(("tax", "by_value"), TAXES.values(), ids=TAXES)
def test_brute_force_agrees(tax, by_value):
    solution = solver.solve(model := paying(tax)(**LIFE))
    levels = model.income_chain().levels[:, None]
    gaps = gaps_to_brute_force(solution, gift=lambda assets, hours: -tax(levels * hours, model.r * assets))
    assert solution.state.economy.by_value == by_value
    assert {"mean_hours", "mean_assets", "welfare"} < gaps.keys() and max(gaps.values()) <= 1, gaps


@pytest.mark.parametrize("name", [name for name, (_, by_value) in TAXES.items() if not by_value])
@pytest.mark.parametrize("hours", [{}, {"consumption_share": None, "frisch": 1, "labor_disutility": 50}])
def test_hours_settle_on_a_coarse_grid_where_the_rich_hardly_work(name, hours):
    given = LIFE | {"beta": 1.001, "lifespan": 40, "retirement_age": 25, "pension": 0.4, "income_sd": 1.2} | hours
    coarse, fine = (solver.solve(paying(TAXES[name][0])(**given, n_assets=n)) for n in (30, 120))
    for moment in ("mean_assets", "mean_hours"):
        assert coarse.moments[moment] == pytest.approx(fine.moments[moment], abs=coarse.errors[moment]), moment


def test_a_step_that_grows_from_nothing_with_an_unknown_gets_its_nodes():
    class Grant(solver.Part):
        outputs = (solver.Moment("grant", "to those with few assets"),)

        def populate(self, people):
            people.compare_values = True

        def unknowns(self):
            return [solver.Unknown("grant", "gap", 0.0, 0, 1)]

        def income(self, h, v):
            h.transfers += v.grant * (h.assets <= 0.3)

        def equations(self, v):
            v.gap = v.grant - 0.05

    solution = solver.solve(with_part(Grant)(**LIFE, refinements=2))
    steady = solution.state.steady
    assert np.abs(steady.layout.assets * steady.terms.unit - 0.3).min(axis=1).max() < 1e-9
    given = solver.solve(paying(lambda e, k: -0.05 * (k <= 0.3 * LIFE["r"]))(**LIFE, refinements=2))
    assert solution.moments["mean_assets"] == pytest.approx(given.moments["mean_assets"], rel=1e-3)


@pytest.mark.parametrize("name", ["nearly flat above an allowance", "brackets"])
def test_a_reform_ends_at_the_steady_state_of_its_new_wage(name):
    model, given = paying(TAXES[name][0]), LIFE | {"lifespan": 4, "retirement_age": 3, "pension": 0.4, "refinements": 2}
    path = solver.solve(model(**given, reform_w=1.1, horizon=12)).arrays["consumption_path"]
    after = solver.solve(model(**given, w=1.1))
    assert (
        path[0]
        < path[-1]
        == pytest.approx(after.moments["mean_consumption"], abs=after.errors["mean_consumption"] + 1e-5)
    )

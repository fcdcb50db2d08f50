"""Users' names and classes on a path, and economies in which a path can go wrong with no sign."""

import dataclasses

import numpy as np
import pytest
from support.changes import excess_goods_by_period
from support.economies import BRISK, FIRM, JOBS, huggett

import solver
from sweep.examples.capital_tax import CapitalTax

SMALL = {"beta": 0.92, "sigma": 2, "income_rho": 0.6, "income_sd": 0.4, "n_income": 2, "tolerance": 1e-4}
AT_PRICES, WITH_FIRM = SMALL | {"r": 0.02}, SMALL | FIRM
WALK = {"lifespan": 6, "retirement_age": 4, "permanent_sd": 0.1, "permanent_growth": 0.03, "n_permanent": 2}


def subclass(base, parts=(), **fields):
    members = {"__annotations__": {name: type(value) for name, value in fields.items()}, **fields}
    return dataclasses.dataclass(frozen=True, kw_only=True)(type("Mine", (base,), members, parts=parts))


@pytest.mark.parametrize(
    "name", ["delay", "reform", "how", "stages", "constant_tax", "changes", "shock_size", "horizon"]
)
def test_a_users_parameter_does_not_move_a_path(name):
    model = subclass(solver.Household, **{name: 2})
    assert solver.solve(model(**AT_PRICES, lifespan=3, reform_w=1.1)).arrays["w_path"].tolist() == [1.1] * 300


@pytest.mark.parametrize("name", ["transfer", "limit", "growth", "bonds"])
def test_a_users_moment_has_its_own_path(name):
    class Gift(solver.Part):
        gift: float = 0.1
        outputs = (solver.Moment(name, "the gift"),)

        def income(self, h, v):
            h.transfers += self.gift

        def flows(self, h, v):
            return {"assets": h.assets}

        def equations(self, v):
            setattr(v, name, self.gift)

    paths = solver.solve(subclass(solver.Household, [Gift])(**AT_PRICES, lifespan=3, reform_gift=0.2, horizon=4)).arrays
    assert paths[f"{name}_path"].tolist() == [0.2] * 4
    assert paths["consumption_path"][1] + paths["assets_path"][1] == pytest.approx(1.2 + 1.02 * paths["assets_path"][0])


def test_a_users_own_prices_are_those_of_the_path():
    solution = solver.solve(CapitalTax(**WITH_FIRM, frisch=0.5, capital_tax=0.3, reform_capital_tax=0.3, horizon=4))
    for name in ("w", "r", "capital", "revenue_output"):
        assert solution.arrays[f"{name}_path"] == pytest.approx(solution.moments[name]), name


def test_a_limit_that_a_part_loosens_is_phased_in_once():
    class Looser(solver.Part):
        def income(self, h, v):
            h.limit = h.limit + 0.5

    reform = {"borrowing_limit": 0.1, "reform_borrowing_limit": 0.3, "reform_phase_in": 3, "horizon": 5}
    limits = solver.solve(subclass(solver.Household, [Looser])(**AT_PRICES, **reform)).arrays
    assert limits["effective_borrowing_limit_path"] == pytest.approx([0.65, 0.7, 0.75, 0.8, 0.8])


def test_what_a_path_cannot_follow_is_named():
    class Meaner(solver.Aiyagari):
        def job_chain(self):
            return dataclasses.replace(jobs := super().job_chain(), levels=jobs.levels * (0.25, 1))

    class Lagging(solver.Part):
        def flows(self, h, v):
            return {"last": v.previous.revenue}

    for model, message in (
        (Meaner(**WITH_FIRM, **JOBS, benefit="taxed", reform_tfp=1.1), "has its own job_chain"),
        (subclass(solver.Aiyagari, [Lagging])(**WITH_FIRM, reform_tfp=1.1), "read revenue"),
        (
            solver.Household(
                **AT_PRICES, type_shares=[0.5, 0.5], start_assets=[0.2], start_distribution=[[9], [1]] * 2
            ),
            "mass of a permanent type",
        ),
    ):
        with pytest.raises(solver.InvalidParameter, match=message):
            solver.solve(model)
    with pytest.raises(solver.NoEquilibrium, match="name a tax as balance"):
        solver.solve(
            solver.Aiyagari(**WITH_FIRM, labor_tax=0.1, spending_output=0.05, balance="debt_output", reform_tfp=1.01)
        )


def test_huggetts_graph_has_a_wage_and_a_transfer_to_move():
    graph, course = huggett().graph(), 0.01 * 0.5 ** np.arange(100)
    assert graph.linear({"w": 1 + course})["consumption"][0] == pytest.approx(1.01 * graph.steady["consumption"])
    assert graph.linear({"transfer": course})["consumption"][0] == pytest.approx(0.01 + graph.steady["consumption"])


@pytest.mark.parametrize(
    "more",
    [
        WALK | {"reform_permanent_growth": 0.1},
        WALK | {"reform_retirement_age": 5},
        BRISK | {"return_sd": 0.1, "n_return": 2, "start_assets": [1, 4], "start_distribution": [[1, 0], [0, 1]] * 2},
    ],
)
def test_period_0_neither_makes_nor_loses_goods(more):
    solution = solver.solve(solver.Aiyagari(**WITH_FIRM | more, horizon=3))
    if "start_assets" in more:
        solution = dataclasses.replace(solution, moments={**solution.moments, "capital": 2.5})
    assert np.abs(excess_goods_by_period(solution)).max() < 1e-7


def test_a_random_walk_that_only_grows_gains_as_a_rising_wage_does():
    life = {"sigma": 3, "consumption_share": 0.4, "beta": 0.9, "r": 2, "reform_r": 3, "lifespan": 2, "horizon": 4}
    walk = solver.solve(solver.Household(**life, permanent_sd=1e-4, n_permanent=2, permanent_growth=0.5))
    profile = solver.solve(solver.Household(**life, age_profile=[1, 1.5]))
    assert walk.arrays["cev_by_age"] == pytest.approx(profile.arrays["cev_by_age"], abs=1e-4)


def test_a_windfall_raises_the_grids_top():
    model = solver.Household(**AT_PRICES, lifespan=8, reform_w=[8, 1], horizon=10)
    found, roomy = (solver.solve(each).arrays for each in (model, dataclasses.replace(model, max_assets=500)))
    assert found["wealth_gini_path"] == pytest.approx(roomy["wealth_gini_path"], abs=3e-3)


def test_other_shares_of_patience_at_birth_have_no_common_measure():
    types = {"type_shares": [0.5, 0.5], "type_patience": [0, -0.1], "reform_type_shares": [0.6, 0.4]}
    assert np.isnan(solver.solve(solver.Household(**AT_PRICES, lifespan=6, **types, horizon=3)).moments["final_cev"])

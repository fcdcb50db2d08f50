"""What a part can say about the cross-section, and the chains that it can add."""

from dataclasses import dataclass

import numpy as np
import pytest
from support.economies import AR1, FIRM, aiyagari
from support.plain_solver import gini

import solver

BASE = {"beta": 0.96, "sigma": 2, **FIRM, **AR1, "n_income": 3}


class Described(solver.Part):
    outputs = tuple(solver.Moment(name, "") for name in ("own_gini", "own_mpc", "own_correlation", "old", "nobody"))

    def statistics(self, h, households):
        return {
            "own_gini": households.gini(h.consumption),
            "own_mpc": households.mean(h.mpc),
            "own_correlation": households.correlation(h.assets, h.earnings),
            "old": households.sd(h.assets, among=h.age == 7),
            "nobody": households.gini(h.assets, among=h.age < 0),
        }


class OnInterest(solver.Part):
    def taxes(self, h, v):
        h.taxes += 0.3 * h.capital_income


@dataclass(frozen=True, kw_only=True)
class WithStatistics(solver.Aiyagari, parts=[Described]):
    pass


@dataclass(frozen=True, kw_only=True)
class WithTax(solver.Aiyagari, parts=[OnInterest]):
    pass


def test_a_users_statistics_agree_with_ours():
    solution = solver.solve(WithStatistics(**BASE, lifespan=12))
    ours = [solution.moments[name] for name in ("consumption_gini", "mean_mpc", "wealth_income_correlation")]
    theirs = [solution.moments[output.name] for output in Described.outputs]
    assert theirs == pytest.approx([*ours, solution.arrays["assets_sd_by_age"][7], np.nan], rel=1e-6, nan_ok=True)


def test_the_statistics_of_hours_are_those_of_the_arrays():
    model = aiyagari(n_income=3, consumption_share=0.4, lifespan=12, retirement_age=9, pension=0.3)
    solution = solver.solve(model)
    mass, hours = solution.arrays["distribution"][0], solution.arrays["hours"][0]
    wage = np.broadcast_to(model.skill_chain().levels[:, None], hours.shape)
    (variance, covariance), (_, of_wages) = np.cov(
        hours[:9].ravel(), wage[:9].ravel(), aweights=mass[:9].ravel(), ddof=0
    )
    assert [
        solution.moments[name] for name in ("earnings_gini", "hours_cv", "hours_wage_correlation")
    ] == pytest.approx(
        [
            gini(wage * hours, mass),
            variance**0.5 / np.average(hours[:9], weights=mass[:9]),
            covariance / (variance * of_wages) ** 0.5,
        ],
        abs=3e-4,
    )


def test_a_users_tax_on_capital_income_reaches_the_interest_on_shared_estates():
    mortal = {"death_rate": 0.05, "estates": "shared"}
    theirs, ours = (
        solver.solve(WithTax(**BASE, **mortal)),
        solver.solve(aiyagari(n_income=3, **mortal, capital_tax=0.3)),
    )
    assert theirs.moments["r"] == pytest.approx(ours.moments["r"], abs=2e-6)
    assert ours.moments["spending_output"] == pytest.approx(
        0.3 * ours.moments["r"] * ours.moments["capital_output"], 1e-4
    )


def test_a_chain_finds_its_long_run_shares():
    assert solver.markov_chain([0, 1], [[0.5, 0.5], [0.05, 0.9501]]).shares == pytest.approx([1 / 11, 10 / 11], 1e-3)


@pytest.mark.parametrize(
    ("transition", "born", "message"),
    [
        ([[0.5, 0.05], [0.5, 0.95]], None, "sum to 1"),
        ([[1.0]], None, "a row and a column for each level"),
        (np.eye(2), None, "reducible"),
        (np.eye(2), [1], "a share for each level"),
        (np.eye(2), [1.5, -0.5], "none negative"),
    ],
)
def test_a_wrong_chain_is_refused(transition, born, message):
    with pytest.raises(solver.InvalidParameter, match=message):
        solver.markov_chain([0, 1], transition, born)

"""Starting from a neighbour saves work, and changes no answer by more than its error."""

import dataclasses
import math
import sys

import numpy as np
import pytest
from support.coverage import gaps_over_errors
from support.economies import JOBS, random_economy
from support.other_economies import random_hank

import solver
from solver.equilibrium import ahead, following, refine
from sweep.job import Batch, Job
from sweep.spec import load_spec

ECONOMY = {"beta": 0.95, "sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.9, "income_sd": 0.45, "n_income": 3}
PARAMETERS = {"sigma": 2, "alpha": 0.36, "delta": 0.08, "income_rho": 0.9}
LINES = {
    "plain": ({}, "sigma", 1.5, 3),
    "the process itself": ({"n_income": None}, "income_sd", 0.3, 0.4),
    "its persistence": ({"n_income": None}, "income_rho", 0.5, 0.6),
    "shares of states": (JOBS, "job_finding", 0.4, 0.6),
    "the natural limit": ({"borrowing_limit": "natural", "sigma": 1.5}, "beta", 0.94, 0.95),
    "dear credit": ({"borrowing_limit": 1}, "borrowing_premium", 0.02, 0.03),
    "types": ({"n_beta": 2}, "beta_spread", 0.004, 0.008),
    "hours": ({"frisch": 0.5}, "labor_disutility", 1, 1.5),
    "ages, whose first top is too low": ({"lifespan": 40, "retirement_age": 30, "beta": 0.93}, "pension", 0.3, 0.6),
    "a balancing tax": ({"balance": "labor_tax", "spending_output": 0.1}, "capital_tax", 0.1, 0.3),
    "one on capital": ({"balance": "capital_tax"}, "spending_output", 0.01, 0.02),
    "a tail": ({"death_rate": 0.02, "estates": "shared", "n_return": 2}, "return_sd", 0.08, 0.12),
}


def along(added, name, values):
    near = None
    for value in values.tolist():
        yield (near := solver.solve(solver.Aiyagari(**ECONOMY | added | {name: value}), near))


@pytest.mark.parametrize(("added", "name", "first", "last"), LINES.values(), ids=LINES)
def test_a_line_of_economies_is_followed_to_what_each_gives_alone(added, name, first, last, monkeypatch):
    searches, search = [], refine._searched
    monkeypatch.setattr(refine, "_searched", lambda *given: searches.append(1) or search(*given))
    line = list(along(added, name, np.linspace(first, last, 12)))
    assert len(searches) <= 2
    for near in line[1::2]:
        alone = solver.solve(near.model)
        for moment, error in alone.errors.items():
            if not math.isnan(alone.moments[moment]):
                allowed = max(error, near.errors[moment]) + 1e-12
                assert near.moments[moment] == pytest.approx(alone.moments[moment], abs=allowed), moment


def test_newtons_steps_and_the_search_find_one_fixed_point():
    tight = {"refinements": 2, "tolerance": 1e-8, "frisch": 0.5, "death_rate": 0.02, "balance": "labor_tax"}
    *_, near = along(tight, "spending_output", np.linspace(0.1, 0.12, 4))
    alone = solver.solve(near.model)
    assert near.state.steady.state.chords and not alone.state.steady.state.chords
    for name in ("r", "labor_tax", "mean_hours", "welfare"):
        assert near.moments[name] == pytest.approx(alone.moments[name], rel=2e-8)


def test_errors_that_near_economies_share_cover_their_gaps():
    line = list(along({"n_income": 7}, "income_sd", np.linspace(0.2, 0.4, 40)))
    sharing = [each for each in line if each.state.trail.sharing > 3]
    assert len(sharing) > 15
    assert max(max(gaps_over_errors(each, 2).values()) for each in sharing[::4]) <= 1


def test_a_start_is_left_as_it_was():
    *_, start = along({}, "sigma", np.linspace(2, 2.2, 4))
    model = solver.Aiyagari(**ECONOMY | {"sigma": 2.3})
    first = solver.solve(model, start)
    solver.solve(solver.Aiyagari(**ECONOMY | {"beta": 0.94}), start)
    assert solver.solve(model, start).errors["r"] == first.errors["r"]
    assert solver.solve(model, start).moments["wealth_gini"] == first.moments["wealth_gini"]


def test_a_top_that_comes_to_bind_along_a_line_is_raised():
    near, bounded = None, {"beta": 0.96, "sigma": 2, "r": 0.02, "b": 0.3, "job_separation": 0.04}
    for finding in np.linspace(0.9, 0.05, 100)[:80].tolist():
        near = solver.solve(solver.Household(**bounded, job_finding=finding), near)
    alone = solver.solve(near.model)
    allowed = near.errors["mean_assets"] + alone.errors["mean_assets"]
    assert near.moments["mean_assets"] == pytest.approx(alone.moments["mean_assets"], abs=allowed)


@pytest.mark.parametrize("other", [{"extra_moments": ("top2_share",)}, {"method": "vfi"}], ids=str)
def test_a_neighbour_that_was_solved_otherwise_is_not_followed(other):
    *_, near = along({}, "sigma", np.linspace(2, 2.02, 3))
    model = solver.Aiyagari(**ECONOMY | other)
    assert solver.solve(model, near).moments["r"] == solver.solve(model).moments["r"]


def job_on(grid, model="aiyagari", states=3, **fixed):
    parameters = {name: value for name, value in (PARAMETERS | fixed).items() if name not in grid}
    spec = load_spec({"model": model, "parameters": parameters, "grid": grid, "numerics": {"n_income": states}})
    return Job.of(spec), Batch(0, spec.grid.size, spec.grid.columns(np.arange(spec.grid.size)))


@pytest.mark.parametrize("added", [{}, {"death_rate": 0.02, "spending_output": 0.1, "balance": "labor_tax"}])
def test_taking_points_together_changes_no_result(added, monkeypatch):
    job, batch = job_on({"beta": [0.95, 0.951], "income_sd": np.linspace(0.3, 0.4, 30).tolist()}, **added)
    followed, follow = [], ahead.Reached
    monkeypatch.setattr(ahead, "Reached", lambda *given: followed.append(1) or follow(*given))
    together = [outcome.values for outcome in job.outcomes(batch)]
    assert len(followed) >= 59
    monkeypatch.setattr(solver.Aiyagari, "_look_ahead", lambda *_: None)
    np.testing.assert_array_equal(together, [outcome.values for outcome in job.outcomes(batch)])


def solutions_of(job, batch, monkeypatch):
    solved, solve = [], solver.solve
    monkeypatch.setattr(solver, "solve", lambda *given: solved.append(solve(*given)) or solved[-1])
    assert {outcome.reason for outcome in job.outcomes(batch)} == {""}
    monkeypatch.undo()
    return solved


def test_errors_that_lines_share_cover_their_gaps(monkeypatch):
    job, batch = job_on({"beta": np.linspace(0.94, 0.96, 6).tolist(), "income_sd": np.linspace(0.2, 0.5, 30).tolist()})
    sharing = [each for each in solutions_of(job, batch, monkeypatch) if each.state.trail.sharing > 30]
    assert len(sharing) > 30
    assert max(max(gaps_over_errors(each, 2).values()) for each in sharing[::9]) <= 1


def test_a_line_opens_as_the_one_before_did(monkeypatch):
    job, batch = job_on({"beta": [0.95, 0.9502, 0.9504], "income_sd": [0.3, 0.31, 0.32]})
    solutions = solutions_of(job, batch, monkeypatch)
    opening = solutions[5].state.trail.opening
    for k in (1, 2):
        *past, found = solutions[6 + k].state.trail.past
        alone = following.line_to(found.place, past, False)
        miss = found.prices - alone.prices()
        assert alone.beside(found.place, opening).missed[0] == pytest.approx(miss, rel=0.1)
        assert max(gaps_over_errors(solutions[6 + k], 2).values()) <= 1


def test_a_line_that_starts_at_a_default_solves_as_the_first_does():
    grid = {"beta": [0.95, 0.9505, 0.951], "labor_tax": [0, 0.025, 0.05, 0.075, 0.1]}
    job, batch = job_on(grid, income_sd=0.4, capital_tax=0.1)
    assert {outcome.reason for outcome in job.outcomes(batch)} == {""}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Levered(solver.Aiyagari):
    """Its `leverage` changes a moment and its error, and nothing else."""

    leverage: float = 0.01
    outputs = (*solver.Aiyagari.outputs, solver.Moment("gross", "a gross return"))

    def economy(self):
        if self.leverage < 0:
            sys.exit("No short sales.")
        ours = super().economy()
        return dataclasses.replace(ours, prices=lambda b: ours.prices(b) | {"gross": 1 + self.leverage * b.r})


@pytest.mark.parametrize("added", [{}, {"capital_tax": 0.1}])
def test_errors_are_not_shared_across_a_users_own_field(added):
    near, errors = None, []
    for k, leverage in enumerate([0.01] * 5 + [0.5]):
        near = solver.solve(Levered(**ECONOMY | added | {"sigma": 2 + k / 1000}, leverage=leverage), near)
        assert (near.state.trail.sharing > 1) == (1 < k < 5)
        errors.append(near.errors["gross"])
    assert errors[5] / errors[4] == pytest.approx(0.5 / 0.01, rel=0.2)
    assert gaps_over_errors(near, 2)["gross"] <= 1


def test_a_point_that_exits_while_points_are_taken_together_fails_alone():
    job, batch = job_on({"leverage": [0.02, 0.01, 0, -0.01, 0.03]}, Levered, beta=0.95, income_sd=0.4)
    assert [outcome.status.name for outcome in job.outcomes(batch)] == ["ok", "ok", "ok", "failed", "ok"]


def test_the_error_in_r_covers_the_grid_and_what_following_leaves_together(monkeypatch):
    grid = {"sigma": np.linspace(1, 5, 8).tolist(), "income_sd": np.linspace(0.2, 0.6, 25).tolist()}
    job, batch = job_on(grid, states=7, beta=0.96, income_rho=0.6)
    assert max(gaps_over_errors(each, 2)["r"] for each in solutions_of(job, batch, monkeypatch)) <= 1


def test_a_cost_that_comes_to_hang_on_the_poorest_along_a_line_is_blank_as_it_is_alone():
    given = {"income_levels": (2.265, 1), "income_transition": ((0.856, 0.144), (0.256, 0.744)), "beta": 0.923}
    given |= {"borrowing_limit": "natural", "alpha": 0.275, "delta": 0.027}
    near = None
    for sigma in np.linspace(3.12, 4.1, 25).tolist():
        near = solver.solve(solver.Aiyagari(**given, sigma=sigma), near)
    for found in (near, solver.solve(near.model)):
        assert math.isnan(found.moments["incomplete_markets_cost"])


def test_a_median_at_the_limit_is_unsure_wherever_shared_errors_leave_its_share_in_doubt():
    model, solution, doubted = random_hank(3374), None, []
    for bonds in np.linspace(0.3, 1, 60) * model.bonds:
        solution = solver.solve(dataclasses.replace(model, bonds=bonds), solution)
        if solution.moments["share_constrained"] - solution.errors["share_constrained"] < 0.5:
            doubted.append(solution.errors["median_wealth"])
    assert len(doubted) > 10 and min(doubted) > 0


def test_errors_are_not_shared_once_an_atom_of_households_comes_to_zero_assets():
    model, near = random_economy(98185), None
    for sigma in np.linspace(0.76, 1, 25) * model.sigma:
        near = solver.solve(dataclasses.replace(model, sigma=sigma), near)
    fine = solver.solve(dataclasses.replace(model, refinements=5)).moments["share_in_debt"]
    assert 1e-3 < abs(near.moments["share_in_debt"] - fine) < near.errors["share_in_debt"]

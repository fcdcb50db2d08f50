"""One rule picks among several equilibria, in a single solve and in any sweep."""

import contextlib
import functools
from dataclasses import dataclass

import numpy as np
import pytest

import solver
import sweep

DISASTER = {"delta": 1, "income_levels": [0.01, 1], "income_transition": [[0.6, 0.4], [0.0003, 0.9997]]}
AXES = {"beta": np.linspace(0.5, 0.66, 17), "sigma": [4.3, 4.5], "alpha": [0.39, 0.4]}


@functools.cache
def solved_alone(point):
    return solver.solve(solver.Aiyagari(**DISASTER, **dict(zip(AXES, point, strict=True)))).moments


@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_in_any_order_gives_the_values_of_single_solves(seed, store, client, capsys):
    rng = np.random.default_rng(seed)
    order = (rng.permutation, np.sort, lambda x: np.sort(x)[::-1])[seed]
    grid = {name: order(AXES[name]).tolist() for name in rng.permutation(list(AXES)).tolist()}
    ds = sweep.run({"model": "aiyagari", "parameters": DISASTER, "grid": grid}, store, client, progress=False)
    for point, row in ds[["r", "other_equilibria"]].to_dataframe(list(AXES)).iterrows():
        alone = solved_alone(point)
        assert (row.r, row.other_equilibria) == pytest.approx((alone["r"], alone["other_equilibria"]), abs=2e-5)
    several = int((ds.other_equilibria > 0).sum())
    assert 5 < several < ds.r.size
    assert f"At {several} points, other equilibria were found" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("beta", [0.5, 0.56, 0.58, 0.6])
def test_the_equilibrium_with_the_highest_rate_is_reported(beta):
    model = solver.Aiyagari(**DISASTER, beta=beta, sigma=4.5, alpha=0.39)
    rates, ours = [each.moments["r"] for each in solver.equilibria(model)], solver.solve(model).moments
    assert (ours["r"], ours["other_equilibria"]) == pytest.approx((max(rates), len(rates) - 1), abs=1e-4)


class Confidence(solver.Part):
    """Earnings rise with a mood that feeds on itself, and so has three levels where there is little news."""

    news: float = solver.parameter("what lifts the mood", default=0.0)
    outputs = (solver.Moment("mood", "its level"),)

    def unknowns(self):
        return [solver.Unknown("mood", "gap", 0.8, -3, 3)]

    def income(self, h, v):
        h.earnings *= 1 + 0.02 * v.mood

    def equations(self, v):
        v.gap = v.mood - np.tanh(2 * (v.mood + self.news))


def test_a_neighbour_does_not_pick_among_the_roots_of_a_users_equation():
    @dataclass(frozen=True, kw_only=True)
    class Moody(solver.Household, parts=[Confidence]):
        pass

    given, solution = {"beta": 0.95, "sigma": 2, "r": 0.03, "income_rho": 0.9, "income_sd": 0.5, "n_income": 3}, None
    for model in (Moody(**given, news=news) for news in np.linspace(-1.5, 0.1, 17).tolist()):
        with contextlib.suppress(solver.NotConverged):  # the guess is far from the low mood
            solution = solver.solve(model, solution)
    assert solution.moments["mood"] == pytest.approx(solver.solve(model).moments["mood"], abs=1e-4)

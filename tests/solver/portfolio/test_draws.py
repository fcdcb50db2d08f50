import numpy as np
import pytest

from solver.distributions.sparse import spread
from solver.equilibrium.grid import Grid
from solver.households.draws import gauss_hermite, lognormal
from solver.households.endogenous_grid import WORK_ROWS, iron


def test_a_lognormal_rule_has_the_mean_and_sd_asked_for():
    values, chances = lognormal(1.05, 0.3, gauss_hermite(16))
    assert (chances @ values, chances @ (values - 1.05) ** 2) == pytest.approx((1.05, 0.09), rel=1e-10)


def test_a_grids_top_loses_neither_people_nor_wealth():
    nodes = Grid.ending_at(50, 0.3, 40).nodes
    points, chances = np.array([[0.0, 3.0], [49.0, 400.0]]), np.array([0.25, 0.75])
    kept = spread(nodes, points, chances, keep_wealth=True)
    assert kept.sum(axis=1) == pytest.approx(1)
    assert kept @ nodes == pytest.approx(points @ chances)
    assert spread(nodes, points, chances) @ nodes == pytest.approx(points.clip(max=50) @ chances)


def test_ironing_jumps_where_a_global_search_does():
    savings = np.linspace(0, 0.1, 2001)
    slope = 1 / (1 + savings) + 0.05 * np.tanh((savings - 0.05) / 0.01)
    later = np.append(0, np.cumsum((slope[1:] + slope[:-1]) / 2 * np.diff(savings)))
    cash = np.linspace(1.05, 1.15, 1001)
    best = savings[(np.log(cash[:, None] - savings) + later).argmax(axis=1)]
    jump = np.diff(best).argmax()
    assert best[jump + 1] - best[jump] > 0.04
    c = 1 / slope
    iron(savings, c, 0.0, np.empty((WORK_ROWS, c.size)))
    assert (np.diff(c + savings) > 0).all()
    assert c[1000] + savings[1000] == pytest.approx(cash[jump], abs=(best[jump + 1] - best[jump]) ** 2 / 2)

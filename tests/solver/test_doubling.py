"""The judge of grids, on made-up moments whose limits are known."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from solver.accuracy.refining import on_doubling_grids
from solver.common.errors import NotConverged

SIZES = (10, 20, 40, 80, 160, 320)


class Solved(NamedTuple):
    size: int
    mass: np.ndarray


def refine(measure, allowed, failing=()):
    def solve(size, near):
        if size in failing:
            raise NotConverged(f"No solution on {size} points.")
        return Solved(size, np.full((1, size), 1 / size))

    return on_doubling_grids(SIZES, solve, lambda solved: measure(solved.size), lambda _: allowed)


def test_every_moment_gets_an_error_that_covers_its_gap():
    found = refine(lambda n: {"fast": 1 / n**2, "slow": 1 / n, "undefined": math.nan}, {"fast": 1e-3, "undefined": 1})
    assert not found.shortfall
    assert found.moments["fast"] < found.errors["fast"] <= 1e-3
    assert found.moments["slow"] < found.errors["slow"] < 2 * found.moments["slow"]
    assert math.isnan(found.errors["undefined"])
    assert found.solved[-1].size < SIZES[-1]


def test_two_grids_that_agree_by_chance_do_not_end_it():
    assert refine(lambda n: {"x": {10: 1.0, 20: 0.1, 40: 0.1}.get(n, 0.0)}, {"x": 0.005}).moments["x"] == 0


def test_a_moment_that_never_settles_is_named():
    assert "of 320 points, slow is still uncertain" in refine(lambda n: {"slow": 1 / n}, {"slow": 1e-4}).shortfall


def test_one_failed_grid_is_skipped_but_not_two_in_a_row():
    assert [each.size for each in refine(lambda n: {"x": 0.0}, {"x": 1}, failing=[20]).solved] == [40, 80, 160]
    with pytest.raises(NotConverged, match="on 40 points"):
        refine(lambda n: {"x": 0.0}, {"x": 1}, failing=[20, 40])

"""The kernels of the fake-news algorithm (Auclert, Bardóczy, Rognlie and Straub 2021).

F[t, k] is the effect on an aggregate in period t of what households do in period 0 alone, on news of a
change k periods ahead. Time shifts leave the problem as it is, so a Jacobian sums F along its diagonals.
"""

import numpy as np

from solver.households.endogenous_grid import expect
from solver.kernels.interpolation import cubic_shares, first_of_four, locate
from solver.kernels.jit import ONE, Matrix, Vector, kernel

_NUDGE = 1e-4  # of a cell's width; shares are cubic within a cell, so a central difference is good to 1e-8


@kernel
def expectations(
    outcome: Matrix, savings: Matrix, mass: Matrix, transition: Matrix, grid: Vector, periods: int
) -> tuple[Matrix, Matrix]:
    """Two arrays (t, income state, assets), about the mean of `outcome` in period t of a steady state.

    The first is its change for a unit of mass at each state in period 0. The second, for period t + 1,
    is its change if the households of `mass` at each state save one unit more in period 0.
    """
    states, n = outcome.shape
    below, shares, slopes = np.empty((states, n), np.uint32), np.empty((states, n, 4)), np.empty((states, n, 4))
    weight, nudged, lower, ahead = np.empty(n), np.empty(n), np.empty((n, 4)), np.empty(n)
    for s in range(states):
        locate(grid, savings[s], below[s], weight)
        for i in range(n):
            nudged[i] = min(max(weight[i], 0.0), 1.0)
        cubic_shares(grid, below[s], nudged, shares[s])
        for i in range(n):
            nudged[i] = min(max(weight[i] - _NUDGE, 0.0), 1 - 2.001 * _NUDGE)
        cubic_shares(grid, below[s], nudged, lower)
        for i in range(n):
            nudged[i] += 2 * _NUDGE
        cubic_shares(grid, below[s], nudged, slopes[s])
        for i in range(n):
            j = np.uint64(below[s, i])
            scale = mass[s, i] / (2 * _NUDGE * (grid[j + ONE] - grid[j])) if weight[i] <= 1 else 0.0
            for m in range(4):
                slopes[s, i, m] = (slopes[s, i, m] - lower[i, m]) * scale
    expected, effect = np.empty((periods + 1, states, n)), np.empty((periods, states, n))
    for s in range(states):
        for i in range(n):
            expected[0, s, i] = outcome[s, i]
    for t in range(periods):
        for s in range(states):
            expect(transition, s, expected[t], 1.0, ahead)
            for i in range(n):
                first, level, slope = first_of_four(below[s, i], n), 0.0, 0.0
                for m in range(4):
                    level += shares[s, i, m] * ahead[first + np.uint64(m)]
                    slope += slopes[s, i, m] * ahead[first + np.uint64(m)]
                expected[t + 1, s, i], effect[t, s, i] = level, slope
    return expected[:periods], effect


@kernel
def sum_diagonals(news: Matrix) -> None:
    """In place: J[t, k] = F[t, k] + J[t - 1, k - 1]."""
    for t in range(1, news.shape[0]):
        for k in range(1, news.shape[1]):
            news[t, k] += news[t - 1, k - 1]

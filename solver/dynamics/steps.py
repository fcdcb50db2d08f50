"""Households along a path: policies backward from the end, then the distribution forward from the start.

In period t they solve  c + x' = R[t] x + spare[t, s],  x' >= 0,  with x as in `solver.households.egm`.
"""

from typing import NamedTuple

import numpy as np

from solver.distributions.histogram import forward_step, lottery
from solver.households.egm import Tables, backward_step
from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel, summing_kernel


class Conditions(NamedTuple):
    """What households face in each period."""

    gross_return: Vector  # R, on the assets brought into the period
    spare: Matrix  # (period, income state): what someone at the limit can consume
    transitions: Matrix  # (period, today's state, tomorrow's); the last one holds from then on


@kernel
def backward_path(c_after: Matrix, conditions: Conditions, beta_R: Vector, grid: Vector, sigma: float) -> Matrix:
    """Consumption, (period, income state, assets), given the policy `c_after` in the period after the last."""
    states, n = c_after.shape
    c, cash, discount = np.empty((beta_R.size, states, n)), np.empty((1, states, n)), np.empty((1, states))
    ones, none, no_kink = np.ones((1, states, n)), np.empty((0, 0, 0)), np.zeros(1, np.int64)
    for t in range(beta_R.size - 1, -1, -1):
        fill_cash(conditions, t, grid, cash[0])
        discount[:] = beta_R[t]
        c_next, transition = c[t + 1] if t + 1 < beta_R.size else c_after, transition_at(conditions, t)
        tables = Tables(grid.reshape(1, n), cash, ones, discount, transition, none, no_kink, discount, grid, sigma, 0.0)
        backward_step(c_next.reshape(1, states, n), tables, None, tables, None, c[t : t + 1])
    return c


@kernel
def forward_path(first: Matrix, c: Matrix, conditions: Conditions, grid: Vector, kept: Matrix) -> Matrix:
    """Each period's mean saving, mean consumption and saving beyond the grid's top, as three rows.

    The distribution starts as `first`. `kept` receives as many periods of it as it has room for.
    """
    periods, states, n = c.shape
    totals, savings = np.empty((3, periods)), np.empty((states, n))
    mass, following = first.copy(), np.empty((states, n))
    for t in range(periods):
        fill_cash(conditions, t, grid, savings)
        for s in range(states):
            for i in range(n):
                savings[s, i] -= c[t, s, i]
            if t < kept.shape[0]:
                for i in range(n):
                    kept[t, s, i] = mass[s, i]
        totals[0, t], totals[1, t], totals[2, t] = _means(mass, savings, c[t], grid[n - 1])
        forward_step(mass, lottery(grid, savings), transition_at(conditions, t), following)
        mass, following = following, mass
    return totals


@inner_kernel
def fill_cash(conditions: Conditions, t: int, grid: Vector, out: Matrix) -> None:
    gross_return = conditions.gross_return[t]
    for s in range(out.shape[0]):
        spare = conditions.spare[t, s]
        for i in range(grid.size):
            out[s, i] = spare + gross_return * grid[i]


@kernel
def transition_at(conditions: Conditions, t: int) -> Matrix:
    return conditions.transitions[min(t, conditions.transitions.shape[0] - 1)]


@summing_kernel
def _means(mass: Matrix, savings: Matrix, c: Matrix, top: float) -> tuple[float, float, float]:
    saved = consumed = lost = 0.0
    for s in range(mass.shape[0]):
        for i in range(mass.shape[1]):
            saved += mass[s, i] * savings[s, i]
            consumed += mass[s, i] * c[s, i]
            lost += abs(mass[s, i]) * max(savings[s, i] - top, 0.0)
    return saved, consumed, lost

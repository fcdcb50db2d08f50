"""The stage in which savings s are split between a safe and a risky asset, and the backward step that has it.

The next period's assets are a' = s (1 + share e), for an excess return e and 0 <= share <= 1. With M(a') the marginal
value of assets that the stage of shocks gives, the first-order conditions are

    u'(c) = E[(1 + share e) M(a')] + penalty(s),    friction (share - target) = s E[e M(a')].
"""

from typing import NamedTuple

import numpy as np

from solver.households.egm import EXPECTED, SCRATCH_ROWS, Tables, choose_saving, expect_marginal, marginal_value
from solver.households.endogenous_grid import WORK_ROWS
from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import power

_SHARE_STEPS, _SHARE_PRECISION = 100, 1e-10


class Risky(NamedTuple):
    """The terms of the equations above. `excess` and `chances` are the quadrature rule for e."""

    excess: Vector
    chances: Vector
    friction: float
    target: float
    penalty: Vector  # at each saving
    per_utility: Matrix  # (age, state): the kernels' units for one of the last three's
    elasticity: float  # of the consumption of the rich in their wealth: below 1 if they consume a vanishing share


@kernel
def investing_step(spending_next: Matrix, tables: Tables, risky: Risky, share: Matrix, out: Matrix) -> None:
    """`backward_step` with this stage. `share`, by saving, starts as a guess."""
    (ages, states, n), sigma = spending_next.shape, tables.sigma
    marginal, scratch, work = np.empty((states, n)), np.empty((SCRATCH_ROWS, n)), np.empty((WORK_ROWS, n))
    cells, weight, sure, slope = np.empty((2, n), np.uint32), np.empty(n), np.empty(n), np.empty(n)
    draws, reached = np.empty((3, risky.chances.size)), np.zeros(risky.chances.size, np.int64)
    for age in range(ages - 1, -1, -1):
        following, expected = (age + 1) % ages, scratch[EXPECTED]
        nodes = tables.nodes[following]
        for s in range(states):
            marginal_value(tables, None, following, s, spending_next[following, s], sure, slope, scratch, marginal[s])
        for s in range(states):
            expect_marginal(tables, age, tables, following, s, marginal, expected)
            if expected[0] > 0:  # income is integrated out first, in units that are near linear in assets
                power(expected, -1 / sigma, sure)
                _slopes(nodes, sure, risky.elasticity, slope)
                scale = risky.per_utility[age, s]
                for j in range(n):
                    guess, friction = share[age, s, j], scale * risky.friction
                    share[age, s, j], gain = _invest(
                        risky, friction, sigma, nodes, sure, slope, nodes[j], guess, draws, reached
                    )
                    expected[j] = gain + scale * risky.penalty[j]
            choose_saving(tables, None, age, tables, following, s, 1.0, scratch, work, cells, weight, out[age, s])


@inner_kernel
def _invest(
    risky: Risky,
    friction: float,
    sigma: float,
    nodes: Vector,
    sure: Vector,
    slope: Vector,
    saved: float,
    share: float,
    work: Matrix,
    cells: np.ndarray,
) -> tuple[float, float]:
    """The best share, by Newton's method in a bracket, and E[(1 + share e) M(a')] at it."""
    excess, chances, level, bend, marginal = risky.excess, risky.chances, work[0], work[1], work[2]
    # The node at 0 stands for the first savings, whose share a vanishing friction must leave alone.
    scale = max(saved, nodes[1] / 4)
    low, high, gain = -1.0, 2.0, 0.0
    for _ in range(_SHARE_STEPS):
        for q in range(excess.size):
            x, j = saved * (1 + share * excess[q]), cells[q]
            while j < nodes.size - 2 and nodes[j + 1] < x:
                j += 1
            while j > 0 and nodes[j] > x:
                j -= 1
            cells[q] = j
            if x > nodes[-1]:
                grown = (x / nodes[-1]) ** risky.elasticity
                level[q] = sure[-1] + slope[-1] * nodes[-1] * (grown - 1) / risky.elasticity
                bend[q] = slope[-1] * nodes[-1] * grown / x
            else:
                level[q], bend[q] = _hermite(nodes[j], nodes[j + 1], sure[j], sure[j + 1], slope[j], slope[j + 1], x)
        power(level, -sigma, marginal)
        mean = premium = risk = 0.0
        for q in range(excess.size):
            weighted = chances[q] * marginal[q]
            mean += weighted
            premium += weighted * excess[q]
            risk += weighted * excess[q] ** 2 * max(bend[q], 0.0) / level[q]
        gain = mean + share * premium
        rise = scale * premium - friction * (share - risky.target)
        low, high = (share, high) if rise > 0 else (low, share)
        new = min(max(share + rise / (scale * saved * sigma * risk + friction + 1e-300), 0.0), 1.0)
        if abs(new - share) < _SHARE_PRECISION or high - low < _SHARE_PRECISION:
            break
        share = new if low < new < high else (max(low, 0.0) + min(high, 1.0)) / 2
    return share, gain


@inner_kernel
def _hermite(x0: float, x1: float, y0: float, y1: float, d0: float, d1: float, x: float) -> tuple[float, float]:
    """The value and slope at x of the cubic with these ends and slopes."""
    inverse = 1 / (x1 - x0)
    t, chord = (x - x0) * inverse, (y1 - y0) * inverse
    second, third = 3 * chord - 2 * d0 - d1, d0 + d1 - 2 * chord
    return y0 + (x - x0) * (d0 + t * (second + t * third)), d0 + t * (2 * second + 3 * t * third)


@inner_kernel
def _slopes(nodes: Vector, values: Vector, elasticity: float, out: Vector) -> None:
    """The slope at each node of the parabola through it and its neighbours; at the top, that of a power."""
    n = nodes.size
    for i in range(1, n - 1):
        below, above = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        from_below, from_above = (values[i] - values[i - 1]) / below, (values[i + 1] - values[i]) / above
        out[i] = (from_below * above + from_above * below) / (below + above)
    out[0] = (values[1] - values[0]) / (nodes[1] - nodes[0])
    out[n - 1] = (
        (values[n - 1] - values[n - 2]) * elasticity / (1 - (nodes[n - 2] / nodes[n - 1]) ** elasticity) / nodes[n - 1]
    )

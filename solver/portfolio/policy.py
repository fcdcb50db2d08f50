"""Consumption and the risky share, by the endogenous grid method.

    c + s = y + x,    x' = s (R + share e'),    s >= 0,    0 <= share <= 1,

where x is wealth with its returns and e' the risky asset's excess return. Arrays are (income state, node),
and x and s have the same nodes. The first-order conditions are

    u'(c) = beta E[(R + share e') u'(c')] + eta1 exp(-eta0 s),
    friction (share - target) = beta s E[e' u'(c')].
"""

import math
from typing import NamedTuple

import numpy as np

from solver.households.endogenous_grid import WORK_ROWS, consume, expect, iron
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import power

_MEMORY = 8  # of Anderson's method
_FURTHEST_MIX = 2.0  # a mix of steps that is this many times above or below the plain step gives way to it
_SHARE_STEPS, _SHARE_PRECISION = 100, 1e-10


class Problem(NamedTuple):
    """The parameters of the equations above. `excess` and `chances` are the quadrature rule for e'."""

    beta: float
    sigma: float
    friction: float
    target: float
    eta0: float
    eta1: float
    R: float
    excess: Vector
    chances: Vector
    income: Vector
    transition: Matrix


@kernel
def stationary_policy(problem: Problem, nodes: Vector, c: Matrix, share: Matrix, tolerance: float, steps: int) -> bool:
    """Iterate `c`, by wealth, and `share`, by savings, in place; return whether they settled."""
    states, n = c.shape
    image, chosen, relative = np.empty((states, n)), np.empty((states, n)), np.empty(c.size)
    cash, work = np.empty(n), np.empty((WORK_ROWS, n))
    index, weight = np.empty(n, np.uint32), np.empty(n)
    c_flat, image_flat = c.reshape(c.size), image.reshape(c.size)
    history, step = new_history(c.size, _MEMORY), 0
    for _ in range(steps):
        euler_consumption(problem, nodes, c, nodes, share, chosen)
        for s in range(states):
            for i in range(n):
                cash[i] = nodes[i] + problem.income[s]
            iron(nodes, chosen[s], 0.0, work)
            consume(chosen[s], nodes, cash, work, index, weight, image[s])
        change = 0.0
        for i in range(c.size):
            relative[i] = 1 / image_flat[i]
            change = max(abs(image_flat[i] - c_flat[i]) * relative[i], change)
        accelerate(history, step, c_flat, image_flat, relative)
        step += 1
        for i in range(c.size):
            if not 1 / _FURTHEST_MIX < c_flat[i] * relative[i] < _FURTHEST_MIX:
                step = 0
        if step == 0 or change < tolerance:
            for i in range(c.size):
                c_flat[i] = image_flat[i]
        if change < tolerance:
            return True
    return False


@kernel
def euler_consumption(
    problem: Problem, nodes: Vector, c_next: Matrix, savings: Vector, share: Matrix, out: Matrix
) -> None:
    """The consumption of whoever saves `savings`, and their best `share`, which starts as a guess."""
    states, n = c_next.shape
    marginal, expected, sure, slope = np.empty((states, n)), np.empty(n), np.empty(n), np.empty(n)
    work, cells = np.empty((3, problem.chances.size)), np.zeros(problem.chances.size, np.int64)
    gain = np.empty(savings.size)
    for s in range(states):
        power(c_next[s], -problem.sigma, marginal[s])
    for s in range(states):
        # Income and returns are independent, so income is integrated out first, in units that are near linear in x.
        expect(problem.transition, s, marginal, problem.beta, expected)
        power(expected, -1 / problem.sigma, sure)
        _slopes(nodes, sure, slope)
        for j in range(savings.size):
            share[s, j], gain[j] = _invest(problem, nodes, sure, slope, savings[j], share[s, j], work, cells)
            if problem.eta1 > 0:
                gain[j] += problem.eta1 * math.exp(-problem.eta0 * savings[j])
        power(gain, -1 / problem.sigma, out[s])


@inner_kernel
def _invest(
    problem: Problem,
    nodes: Vector,
    sure: Vector,
    slope: Vector,
    saved: float,
    share: float,
    work: Matrix,
    cells: np.ndarray,
) -> tuple[float, float]:
    """The best share, by Newton's method in a bracket, and beta E[(R + share e') u'(c')] at it."""
    excess, chances, level, bend, marginal = problem.excess, problem.chances, work[0], work[1], work[2]
    # The node at 0 stands for the first savings, whose share a vanishing friction must leave alone.
    scale = max(saved, nodes[1] / 4)
    low, high, gain = -1.0, 2.0, 0.0
    for _ in range(_SHARE_STEPS):
        for q in range(excess.size):
            x, j = saved * (problem.R + share * excess[q]), cells[q]
            while j < nodes.size - 2 and nodes[j + 1] < x:
                j += 1
            while j > 0 and nodes[j] > x:
                j -= 1
            cells[q] = j
            level[q], bend[q] = _hermite(nodes[j], nodes[j + 1], sure[j], sure[j + 1], slope[j], slope[j + 1], x)
        power(level, -problem.sigma, marginal)
        mean = premium = risk = 0.0
        for q in range(excess.size):
            weighted = chances[q] * marginal[q]
            mean += weighted
            premium += weighted * excess[q]
            risk += weighted * excess[q] ** 2 * max(bend[q], 0.0) / level[q]
        gain = problem.R * mean + share * premium
        rise = scale * premium - problem.friction * (share - problem.target)
        low, high = (share, high) if rise > 0 else (low, share)
        new = min(max(share + rise / (scale * saved * problem.sigma * risk + problem.friction + 1e-300), 0.0), 1.0)
        if abs(new - share) < _SHARE_PRECISION or high - low < _SHARE_PRECISION:
            break
        share = new if low < new < high else (max(low, 0.0) + min(high, 1.0)) / 2
    return share, gain


@inner_kernel
def _hermite(x0: float, x1: float, y0: float, y1: float, d0: float, d1: float, x: float) -> tuple[float, float]:
    """The value and slope at x of the cubic with these ends and slopes, continued by a line beyond x1."""
    if x > x1:
        return y1 + d1 * (x - x1), d1
    inverse = 1 / (x1 - x0)
    t, chord = (x - x0) * inverse, (y1 - y0) * inverse
    second, third = 3 * chord - 2 * d0 - d1, d0 + d1 - 2 * chord
    return y0 + (x - x0) * (d0 + t * (second + t * third)), d0 + t * (2 * second + 3 * t * third)


@inner_kernel
def _slopes(nodes: Vector, values: Vector, out: Vector) -> None:
    """The slope at each node of the parabola through it and its neighbours."""
    n = nodes.size
    for i in range(1, n - 1):
        below, above = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        from_below, from_above = (values[i] - values[i - 1]) / below, (values[i + 1] - values[i]) / above
        out[i] = (from_below * above + from_above * below) / (below + above)
    out[0] = (values[1] - values[0]) / (nodes[1] - nodes[0])
    out[n - 1] = (values[n - 1] - values[n - 2]) / (nodes[n - 1] - nodes[n - 2])

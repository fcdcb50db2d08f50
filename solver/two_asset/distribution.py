"""The histogram over both assets: a saving is shared among four nodes of each, as in `distributions.histogram`.

A distribution is (state, a and b), at the start of a period.
"""

import numpy as np

from solver.households.endogenous_grid import expect
from solver.households.spline import cell
from solver.kernels.anderson import accelerate, new_history
from solver.kernels.jit import NEGLIGIBLE, Indices, Matrix, Vector, inner_kernel, kernel
from solver.two_asset.policy import DEPOSIT, LIQUID, TwoAssetTables

_MEMORY = 12  # of Anderson's method

# For each household, the first of its 16 nodes, and its shares in a and then in b; and the number of nodes of b.
Landing = tuple[Indices, Matrix, np.uint64]


@kernel
def landing(policy: Matrix, tables: TwoAssetTables) -> Landing:
    """The 16 nodes around each household's savings, and its shares of them. Beyond a grid, they count as its end."""
    _, states, na, nb = policy.shape
    first, shares = np.empty((states, na * nb), np.uint32), np.empty((states, na * nb, 8))
    scales = _scales(tables.illiquid), _scales(tables.chosen)
    for s in range(states):
        for i in range(na):
            kept, k, m = tables.kept[s, i], i, 0
            for j in range(nb):
                a, b = kept + policy[DEPOSIT, s, i, j] * (kept + tables.chi0[s]), policy[LIQUID, s, i, j]
                k, m, row = cell(tables.illiquid, k, a), cell(tables.chosen, m, b), shares[s, i * nb + j]
                in_a = _share(tables.illiquid, scales[0], k, a, row, 0)
                first[s, i * nb + j] = nb * in_a + _share(tables.chosen, scales[1], m, b, row, 4)
    return first, shares, np.uint64(nb)


@kernel
def forward_step(mass: Matrix, where: Landing, backwards: Matrix, births: Matrix, out: Matrix) -> None:
    """Households save, then draw their state. `backwards` is the transpose of those flows.

    `births`, which may be empty, is (state, b): the newborn have no illiquid assets.
    """
    (states, n), (first, shares, width), saved = mass.shape, where, np.zeros(mass.shape)
    for s in range(states):
        row = saved[s]
        for i in range(n):
            for k in range(4):
                at, part = np.uint64(first[s, i]) + np.uint64(k) * width, mass[s, i] * shares[s, i, k]
                for m in range(4):
                    row[at + np.uint64(m)] += part * shares[s, i, 4 + m]
    for s in range(states):
        expect(backwards, s, saved, 1.0, out[s])
        for j in range(births.shape[1]):
            out[s, j] += births[s, j]


@kernel
def expected(later: Matrix, where: Landing, flows: Matrix) -> Matrix:
    """What each household expects of a `later` table, when the next states are weighted by these `flows`."""
    (states, n), (first, shares, width) = later.shape, where
    out, ahead = np.empty(later.shape), np.empty(n)
    for s in range(states):
        expect(flows, s, later, 1.0, ahead)
        for i in range(n):
            total = 0.0
            for k in range(4):
                at, part = np.uint64(first[s, i]) + np.uint64(k) * width, 0.0
                for m in range(4):
                    part += ahead[at + np.uint64(m)] * shares[s, i, 4 + m]
                total += part * shares[s, i, k]
            out[s, i] = total
    return out


@kernel
def stationary_distribution(
    mass: Matrix, where: Landing, backwards: Matrix, births: Matrix, weight: Vector, tolerance: float, steps: int
) -> int:
    """Iterate `mass` in place, with Anderson's mixing of every few steps; return the steps used, or -1."""
    image, other = np.empty(mass.shape), np.empty(mass.shape)
    now, new, history = mass.reshape(-1), image.reshape(-1), new_history(mass.size, _MEMORY)
    for step in range(steps // 4):
        forward_step(mass, where, backwards, births, other)
        forward_step(other, where, backwards, births, image)
        forward_step(image, where, backwards, births, other)
        forward_step(other, where, backwards, births, image)
        change = 0.0
        for i in range(now.size):
            change += abs(new[i] - now[i]) * weight[i]
        accelerate(history, step, now, new, weight)
        for i in range(now.size):
            now[i] = now[i] if abs(now[i]) > NEGLIGIBLE else 0.0
        if change < tolerance:
            return 4 * step + 4
    return -1


@kernel
def _scales(nodes: Vector) -> Matrix:
    """The denominators of Lagrange's weights, inverted, for each four nodes in a row."""
    out = np.ones((nodes.size - 3, 4))
    for first in range(nodes.size - 3):
        for m in range(4):
            for other in range(4):
                out[first, m] /= nodes[first + m] - nodes[first + other] if other != m else 1.0
    return out


@inner_kernel
def _share(nodes: Vector, scales: Matrix, k: int, x: float, out: Vector, at: int) -> int:
    """Write the shares of x, which is in the cell above node k, from `at`. Returns the first of their nodes."""
    first, x = min(max(k - 1, 0), nodes.size - 4), min(max(x, 0.0), nodes[-1])
    d0, d1, d2, d3 = x - nodes[first], x - nodes[first + 1], x - nodes[first + 2], x - nodes[first + 3]
    out[at], out[at + 1] = d1 * d2 * d3 * scales[first, 0], d0 * d2 * d3 * scales[first, 1]
    out[at + 2], out[at + 3] = d0 * d1 * d3 * scales[first, 2], d0 * d1 * d2 * scales[first, 3]
    return first

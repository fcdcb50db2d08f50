"""Inequality statistics of weighted values, for models and for survey data alike."""

import numpy as np

from solver.kernels.jit import ONE, Matrix, Vector, inner_kernel, kernel

LEFT_AT_NODES, MIDPOINTS, AT_MIDPOINTS = range(3)  # mass, values and mass


@kernel
def gini(values: Vector, weights: Vector) -> float:
    """E|X - X'| / (2 E X) for rising `values`. With debts it may exceed 1; without a positive mean it is NaN."""
    total = below = mean = spread = 0.0
    for i in range(values.size):  # in the order of `below`, so that an empty tail adds exactly nothing
        total += weights[i]
        mean += weights[i] * values[i]
    for i in range(values.size - 1):
        below += weights[i]
        spread += below * (total - below) * (values[i + 1] - values[i])
    return spread / (total * mean) if mean > 0 else np.nan


def atoms_gini(values: Vector, weights: Vector) -> float:
    """The Gini of weighted values in any order."""
    order = values.argsort()
    return gini(values[order], weights[order])


@kernel
def lorenz(values: Vector, weights: Vector, fractions: Vector) -> Vector:
    """The share of the total that the poorest `fractions` hold. `values` and `fractions` rise."""
    total = mean = 0.0
    for i in range(values.size):
        total += weights[i]
        mean += weights[i] * values[i]
    out = np.empty(fractions.size)
    i, below, held = 0, 0.0, 0.0
    for k in range(fractions.size):
        while i < values.size - 1 and below + weights[i] < fractions[k] * total:
            below += weights[i]
            held += weights[i] * values[i]
            i += 1
        out[k] = (held + (fractions[k] * total - below) * values[i]) / mean if mean > 0 else np.nan
    return out


@kernel
def subdivide(values: Matrix, mass: Matrix) -> tuple[Matrix, Matrix]:
    """Histograms, one a row, on twice the nodes: a node's mass stands for a smooth density around it.

    Statistics that sort households treat each node as an atom, an error that falls only with the
    square of the spacing; subdividing first divides it by four. Both values and masses follow the
    four-point cubic rule, and the atom at the first node stays whole.
    """
    rows, n = values.shape
    fine_values, fine_mass, halves = np.empty((rows, 2 * n - 1)), np.empty((rows, 2 * n - 1)), np.empty((4, n + 2))
    for s in range(rows):
        split_row(values[s], mass[s], halves)
        for i in range(n):
            fine_values[s, 2 * i], fine_mass[s, 2 * i] = values[s, i], halves[LEFT_AT_NODES, i]
        for i in range(n - 1):
            fine_values[s, 2 * i + 1], fine_mass[s, 2 * i + 1] = halves[MIDPOINTS, i], halves[AT_MIDPOINTS, i]
    return fine_values, fine_mass


@inner_kernel
def split_row(values: Vector, mass: Vector, out: Matrix) -> None:
    """One row of `subdivide`. `out` is (4, nodes + 2), and its first rows get what their constants name."""
    n, moving = values.size, out[3]  # that is shifted by one node
    for i in range(n):
        out[LEFT_AT_NODES, i] = mass[i] / 2
        moving[i + 1] = mass[i]
    moving[0] = moving[1] = moving[2] = moving[n - 1] = moving[n] = moving[n + 1] = 0.0
    for i in (0, 1, n - 2, n - 1):
        out[LEFT_AT_NODES, i] = mass[i]
    for i in range(n - 1):
        out[AT_MIDPOINTS, i] = (9 * (moving[i + 1] + moving[i + 2]) - moving[i] - moving[i + 3]) / 32
    for i in range(n - 3):
        out[MIDPOINTS, i + 1] = _midpoint(values[i + 1], values[i + 2], values[i] + values[i + 3])
    out[MIDPOINTS, 0] = _midpoint(values[0], values[1], values[1] + values[2])  # the grid is symmetric about node 0
    out[MIDPOINTS, n - 2] = (values[n - 2] + values[n - 1]) / 2


@inner_kernel
def _midpoint(low: float, high: float, outer: float) -> float:
    """The cubic's value between `low` and `high`, given the sum of their neighbours."""
    return min(max((9 * (low + high) - outer) / 16, min(low, high)), max(low, high))


@kernel
def merge_rows(values: Matrix, weights: Matrix) -> tuple[Vector, Vector]:
    """Rows of rising values as one rising vector, with their weights."""
    if len(values) == 1:
        return values.ravel(), weights.ravel()
    size = np.uint64(values.size)
    value, weight = np.empty(size), np.empty(size)
    next_value, next_weight = np.empty(size), np.empty(size)
    for s in range(values.shape[0]):
        for m in range(values.shape[1]):
            value[s * values.shape[1] + m], weight[s * values.shape[1] + m] = values[s, m], weights[s, m]
    run = np.uint64(values.shape[1])
    while run < size:
        start = np.uint64(0)
        while start < size:
            middle, stop = min(start + run, size), min(start + run + run, size)
            i, j, k = start, middle, start
            while k < stop:
                left = j == stop or (i < middle and value[i] <= value[j])
                source = i if left else j
                next_value[k], next_weight[k] = value[source], weight[source]
                i, j, k = i + np.uint64(left), j + np.uint64(not left), k + ONE
            start = stop
        value, weight, next_value, next_weight = next_value, next_weight, value, weight
        run += run
    return value, weight


@kernel
def median_and_share_below(values: Vector, mass: Vector, level: float) -> tuple[float, float]:
    """For a histogram of total mass 1 with an atom at its first node: the median, and P(X < level)."""
    median, share = (values[0] if mass[0] >= 0.5 else np.nan), 0.0
    low, below = values[0], mass[0]
    for i in range(1, values.size):
        high = (values[i] + values[min(i + 1, values.size - 1)]) / 2
        if np.isnan(median) and below + mass[i] >= 0.5:
            median = low + (high - low) * (0.5 - below) / mass[i]
        if level > low:
            share = below + mass[i] * min((level - low) / (high - low), 1.0)
        elif not np.isnan(median):
            break
        low, below = high, below + mass[i]
    return median, min(max(share, 0.0), 1.0)

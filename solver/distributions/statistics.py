"""Inequality statistics of weighted values, for models and for survey data alike."""

import numpy as np

from solver.kernels.jit import ONE, Matrix, Vector, kernel


@kernel
def gini(values: Vector, weights: Vector) -> float:
    """E|X - X'| / (2 E X) for rising `values`. With debts it may exceed 1; without a positive mean it is NaN."""
    total = below = mean = spread = 0.0
    for i in range(values.size):
        total += weights[i]
        mean += weights[i] * values[i]
    for i in range(values.size - 1):
        below += weights[i]
        spread += below * (total - below) * (values[i + 1] - values[i])
    return spread / (total * mean) if mean > 0 else np.nan


def atoms_gini(values: Vector, weights: Vector) -> float:
    """As `gini`, for values in any order."""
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
    fine_values, fine_mass = np.empty((rows, 2 * n - 1)), np.zeros((rows, 2 * n - 1))
    for s in range(rows):
        for i in range(n):
            fine_values[s, 2 * i] = values[s, i]
        for i in range(n - 1):
            low, high = values[s, i], values[s, i + 1]
            # The grid is symmetric about its first node; the last cell is left linear.
            outer = values[s, abs(i - 1)] + values[s, i + 2] if i < n - 2 else low + high
            fine_values[s, 2 * i + 1] = min(max((9 * (low + high) - outer) / 16, min(low, high)), max(low, high))
        for i in (0, 1, n - 2, n - 1):
            fine_mass[s, 2 * i] = mass[s, i]
        for i in range(2, n - 2):
            fine_mass[s, 2 * i] = mass[s, i] / 2
            fine_mass[s, 2 * i - 3] -= mass[s, i] / 32
            fine_mass[s, 2 * i - 1] += mass[s, i] * (9 / 32)
            fine_mass[s, 2 * i + 1] += mass[s, i] * (9 / 32)
            fine_mass[s, 2 * i + 3] -= mass[s, i] / 32
    return fine_values, fine_mass


@kernel
def merge_rows(values: Matrix, weights: Matrix) -> tuple[Vector, Vector]:
    """Rows of rising values as one rising vector, with their weights."""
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
        low, below = high, below + mass[i]
    return median, min(max(share, 0.0), 1.0)

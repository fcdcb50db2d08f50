"""Linear algebra on a few states, where a call to LAPACK from Python costs ten times the arithmetic."""

import math

import numpy as np

from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel

_MOST_SQUARED = 8  # rows
_SQUARINGS, _LEAST_SQUARINGS = 56, 2  # the error after k of them is about 2^-k


@inner_kernel
def row_at(stack: Matrix, k: int, row: int) -> int:
    """Where a row of the kth square matrix is, in a `stack` of them or of one that stands for all."""
    return row if stack.shape[0] == stack.shape[1] else k * stack.shape[1] + row


@inner_kernel
def add_multiple(total: Vector, weight: float, row: Vector) -> None:
    """total += weight row, where many weights may be 0."""
    for i in range(total.size if weight != 0 else 0):
        total[i] += weight * row[i]


@inner_kernel
def add_mix(total: Vector, scale: float, weights: Vector, rows: Matrix) -> None:
    """total += scale weights rows, where many weights may be 0. Four rows at a time share each pass over `total`."""
    t = 0
    while t < weights.size:
        if t + 3 < weights.size and weights[t] != 0 and weights[t + 1] != 0 != weights[t + 2] and weights[t + 3] != 0:
            a, b, c, d = scale * weights[t], scale * weights[t + 1], scale * weights[t + 2], scale * weights[t + 3]
            first, second, third, fourth = rows[t], rows[t + 1], rows[t + 2], rows[t + 3]
            for i in range(total.size):
                total[i] = total[i] + a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
            t += 4
        else:
            add_multiple(total, scale * weights[t], rows[t])
            t += 1


def spectral_radius(matrix: Matrix) -> float:
    """The largest modulus of an eigenvalue."""
    if matrix.size == 1:
        return float(matrix[0, 0])
    if len(matrix) <= _MOST_SQUARED and (radius := _growth_of_powers(np.ascontiguousarray(matrix, float))) >= 0:
        return radius
    return float(np.abs(np.linalg.eigvals(matrix)).max())


@kernel
def _growth_of_powers(matrix: Matrix) -> float:
    """Gelfand's formula, by repeated squaring. NaN unless every entry is finite and none is negative."""
    n = len(matrix)
    power, square, log_radius = matrix.copy(), np.empty((n, n)), 0.0
    last = math.nan
    for k in range(_SQUARINGS):
        total = 0.0
        for i in range(n):
            for j in range(n):
                total += power[i, j] if power[i, j] >= 0 else math.nan
        if not 1e-200 < total < math.inf:  # or underflow may have taken what lasts
            return math.nan
        log_radius, scale = log_radius + math.log(total) / 2.0**k, 1 / total
        if k > _LEAST_SQUARINGS and abs(total - last) <= 1e-15 * total:  # so are all that follow, whose series is known
            return math.exp(log_radius + math.log(total) / 2.0**k)
        last = total
        for i in range(n):
            for j in range(n):
                square[i, j] = 0.0
                for m in range(n):
                    square[i, j] += (power[i, m] * scale) * (power[m, j] * scale)
        power, square = square, power
    return math.exp(log_radius)


@kernel
def present_value(weights: Matrix, flow: Vector) -> Vector:
    """The v with v = flow + weights v. Weights are positive, with a spectral radius below 1, so nothing is pivoted."""
    n = flow.size
    system, v = np.empty((n, n)), flow.copy()
    for i in range(n):
        for j in range(n):
            system[i, j] = (i == j) - weights[i, j]
    for k in range(n):
        for i in range(k + 1, n):
            multiple = system[i, k] / system[k, k]
            v[i] -= multiple * v[k]
            for j in range(k + 1, n):
                system[i, j] -= multiple * system[k, j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            v[i] -= system[i, j] * v[j]
        v[i] /= system[i, i]
    return v

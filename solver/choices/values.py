"""Lifetime utility on the nodes of assets: its expectation, and its value between them.

Utility is c^p/p for p = 1 - aversion, which keeps the digits of the rich. Near p = 0, 1/p is taken from that.
"""

import math

import numpy as np
from numpy.typing import NDArray

from solver.kernels.banded import mix
from solver.kernels.jit import Matrix, Vector, inner_kernel, kernel
from solver.kernels.powers import exp2, scaled_log2

NEAR_LOG = 0.1  # of p, within which utility is (c^p - 1)/p
_SERIES = 1e-4  # and within which a power would lose the digits of that
_LN2 = math.log(2)
PER_WIDTH, BREAK, _PER_SPAN, _SQUARED, _AT_LEFT, _AT_RIGHT = range(6)  # the rows of a `geometry`


def geometry(nodes: Matrix, breaks: NDArray[np.bool_]) -> Matrix:
    """(age, 6, node): what interpolation needs of the nodes. It is cubic, but straight beside each of the `breaks`."""
    out, widths = np.zeros((len(nodes), 6, nodes.shape[1])), np.diff(nodes)
    out[:, PER_WIDTH, :-1], out[:, BREAK] = 1 / widths, breaks
    out[:, _PER_SPAN, 1:-1] = 1 / (nodes[:, 2:] - nodes[:, :-2])
    out[:, _SQUARED, 1:-2] = ~(breaks[:, 1:-2] | breaks[:, 2:-1]) * widths[:, 1:-1] ** 2
    across = nodes[:, 3:] - nodes[:, :-3]
    out[:, _AT_LEFT, 1:-2] = (nodes[:, 3:] - nodes[:, 1:-2]) / across
    out[:, _AT_RIGHT, 1:-2] = (nodes[:, 3:] - nodes[:, 2:-1]) / across
    return out


@inner_kernel
def to_utility(logs: Vector, p: float) -> None:
    """In place, from the log of consumption."""
    if abs(p) < _SERIES:
        for i in range(logs.size):
            x = p * logs[i]
            logs[i] *= 1 + x * (1 / 2 + x * (1 / 6 + x / 24))
        return
    for i in range(logs.size):
        logs[i] = min(max(logs[i] * (p / _LN2), -900.0), 900.0)
    exp2(logs)
    for i in range(logs.size):
        logs[i] = (logs[i] - (abs(p) < NEAR_LOG)) / p


@inner_kernel
def utility_of(c: float, p: float) -> float:
    log = math.log(c)
    return log if p == 0 else math.expm1(p * log) / p if abs(p) < NEAR_LOG else math.exp(p * log) / p


@inner_kernel
def to_logs(utility: Vector, p: float, out: Vector) -> None:
    """The inverse of `to_utility`, which is overwritten."""
    if abs(p) < _SERIES:
        for i in range(out.size):
            x = p * utility[i]
            out[i] = utility[i] * (1 - x * (1 / 2 - x * (1 / 3 - x / 4)))
        return
    for i in range(out.size):
        utility[i] = p * utility[i] + (abs(p) < NEAR_LOG)
    scaled_log2(utility, _LN2, out)
    for i in range(out.size):
        out[i] /= p


@kernel
def expected(value: Matrix, weights: Matrix, span: Vector, growth: Vector, p: float, caution: float) -> Matrix:
    """The discounted value of each saving, as (future and state, assets), from `value`, (status and state, assets).

    With Epstein-Zin preferences `caution` is not p. Each value is then `span` times the utility of a constant
    consumption, which is multiplied by exp(`growth`) and enters its certainty equivalent at the power `caution`.
    """
    (rows, n), out = value.shape, np.empty((len(weights), value.shape[1]))
    if span.size == 0:
        mix(weights, value, out)
        return out
    risky, row, shares = np.empty((rows, n)), np.empty(n), np.empty(weights.shape)
    for t in range(rows):
        for i in range(n):
            row[i] = value[t, i] / span[t]
        to_logs(row, p, risky[t])
        for i in range(n):
            risky[t, i] += growth[t]
        to_utility(risky[t], caution)
    totals = np.zeros(len(weights))
    for s in range(len(weights)):
        for t in range(rows):
            totals[s] += weights[s, t] * span[t]
        for t in range(rows):
            shares[s, t] = weights[s, t] * span[t] / totals[s] if totals[s] > 0 else 1 / rows
    mix(shares, risky, out)
    for s in range(len(weights)):
        to_logs(out[s], caution, row)
        to_utility(row, p)
        for i in range(n):
            out[s, i] = totals[s] * row[i]
    return out


@inner_kernel
def find_bends(values: Vector, shape: Matrix, flattened: bool, left: Vector, right: Vector) -> None:
    """At each end of each cell, for `between`. A cubic ripples beside a kink, unless it is `flattened` there."""
    n = values.size
    for j in range(n - 2):  # second divided differences, from node 1
        before, after = values[j + 1] - values[j], values[j + 2] - values[j + 1]
        right[j + 1] = (after * shape[PER_WIDTH, j + 1] - before * shape[PER_WIDTH, j]) * shape[_PER_SPAN, j + 1]
    right[0] = right[n - 1] = left[n - 1] = 0.0
    for j in range(n - 1):
        low, high = right[j], right[j + 1]
        most = 2 * min(abs(low), abs(high)) * (low * high > 0) if flattened else np.inf
        squared = shape[_SQUARED, j]
        low, high = min(max(low, -most), most) * squared, min(max(high, -most), most) * squared
        left[j], right[j] = high + shape[_AT_LEFT, j] * (low - high), high + shape[_AT_RIGHT, j] * (low - high)


@inner_kernel
def between(values: Vector, left: Vector, right: Vector, j: int, t: float) -> float:
    """The value at the share t of the way from node j to the next."""
    k, following = np.uint64(j), np.uint64(j + 1)
    return values[k] + t * (values[following] - values[k] - (1 - t) * (left[k] + t * (right[k] - left[k])))


@inner_kernel
def in_last_cell(nodes: Vector, saved: float, p: float) -> float:
    """The t of `between` of a saving there, or above the top. The value of a fortune is a power of it."""
    return 1 - (utility_of(saved / nodes[-1], p) - utility_of(1.0, p)) / (
        utility_of(nodes[-2] / nodes[-1], p) - utility_of(1.0, p)
    )


@inner_kernel
def unbend(left: Vector, right: Vector, shape: Matrix, out: Vector) -> None:
    """Add to a histogram what makes it keep the variance and skewness of savings: the transpose of the above.

    `left` and `right` have each cell's sums of mass times t (1 - t)^2 and t^2 (1 - t).
    """
    n, carried, before, at = out.size, 0.0, out[0], out[1]  # the last two are held back, as they still change
    for j in range(1, n - 1):
        squared = shape[_SQUARED, j]
        here = (left[j] * shape[_AT_LEFT, j] + right[j] * shape[_AT_RIGHT, j]) * squared
        bend, carried = (here + carried) * shape[_PER_SPAN, j], (left[j] + right[j]) * squared - here
        below, above = bend * shape[PER_WIDTH, j - 1], bend * shape[PER_WIDTH, j]
        out[j - 1], before, at = before - below, at + below + above, out[j + 1] - above
    out[n - 2], out[n - 1] = before, at

"""Linear systems in a joint chain over (state, assets), by banded elimination.

From (s, i) the chain goes to (t, k) with weight shares[s, i, k - first] transition[s, t] arrival[t, k], for four nodes
k from `first_of_four(below[s, i])`. The unknowns are those between saving and the draw of the next state, where states
with the same chances are one group: so a shock that is drawn afresh each period costs nothing. Ordered by assets and
then by group, the system is banded, because households move only so far in a period. There is no pivoting: callers
check the answer.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.kernels.interpolation import first_of_four, spread
from solver.kernels.jit import Indices, Matrix, Vector, inner_kernel, kernel, record_maker
from solver.kernels.lanes import LANES, TILE, invert_and_negate, subtract_from_column, subtract_from_tiles
from solver.kernels.small_matrices import add_mix

MOST_ENTRIES = 20_000_000  # 160 MB in double precision
SINGLE: Any = np.empty(0, np.float32)  # the precisions of `factor`
DOUBLE: Any = np.empty(0)
_PRODUCT_NANOSECONDS, _ENTRY_NANOSECONDS = 60, 0.6  # to multiply two tiles, and to clear and fill an entry
_LARGEST = 1e6  # a right side is scaled to this, far from both ends of single precision
_FIRST, _LAST, _ORIGIN = range(3)  # the rows of `Band.strips`

Integers = NDArray[np.int64]


class Band(NamedTuple):
    """The shape of a system, in strips of `LANES` rows."""

    group: Integers  # of each state
    strips: Integers  # (3, strip): its first and last tile once filled in, and where its column 0 would be stored
    entries: int
    nanoseconds: float  # roughly, to factor it


class Factors(NamedTuple):
    """What it takes to solve a system again. Each strip of `lu` has L, minus the inverse of its diagonal, and U."""

    group: Integers
    strips: Integers
    lu: Any
    below: Indices
    shares: Matrix
    chances: Matrix  # (group, state)
    arrival: Matrix
    scale: Matrix  # (group, assets): the unknowns are divided by this, to be of one size


@record_maker
def band_of(below: Indices, transition: Matrix, forward: bool) -> Band:
    """The band for `solve_forward`, or else for `solve_backward`."""
    return Band(*_band_of(below, transition, forward))


@record_maker
def factor(
    band: Band, below: Indices, shares: Matrix, transition: Matrix, arrival: Matrix | None, leak: float, precision: Any
) -> Factors:
    """The factors of (1 + leak) I - chain, in `SINGLE` or `DOUBLE` `precision`. With no `arrival`, they go forward."""
    chances, arrived, scale = _arrivals(transition, arrival, below.shape[1])
    lu = _assembled(band, below, shares, chances, arrived, scale, leak, arrival is None, precision)
    return Factors(band.group, band.strips, lu, below, shares, chances, arrived, scale)


@kernel
def _band_of(below: Indices, transition: Matrix, forward: bool) -> tuple[Integers, Integers, int, float]:
    (states, n), (group, chances) = below.shape, grouped(transition)
    groups = len(chances)
    count = (n * groups + LANES - 1) // LANES
    strips = np.empty((3, count), np.int64)
    for strip in range(count):
        strips[_FIRST, strip] = strips[_LAST, strip] = strip
    for i in range(n):
        lowest, highest = n, 0
        for s in range(states):
            node = int(np.int64(first_of_four(below[s, i], n)))
            lowest, highest = min(lowest, node), max(highest, node + 4)
        rows, columns = ((lowest, highest), (i, i + 1)) if forward else ((i, i + 1), (lowest, highest))
        for strip in range(rows[0] * groups // LANES, (rows[1] * groups - 1) // LANES + 1):
            strips[_FIRST, strip] = min(strips[_FIRST, strip], columns[0] * groups // LANES)
            strips[_LAST, strip] = max(strips[_LAST, strip], (columns[1] * groups - 1) // LANES)
    entries = products = 0
    for strip in range(count):
        first, last = strips[_FIRST, strip], max(strips[_LAST, strip], strips[_LAST, max(strip - 1, 0)])
        strips[_LAST, strip], strips[_ORIGIN, strip] = last, entries - first * TILE
        entries, products = entries + (last - first + 1) * TILE, products + (strip - first + 1) * (last - strip + 1)
    return group, strips, entries, products * _PRODUCT_NANOSECONDS + entries * _ENTRY_NANOSECONDS


@kernel
def grouped(transition: Matrix) -> tuple[Integers, Matrix]:
    """The group of each state, and each group's chances. States whose rows have the `same_chances` are one group."""
    group, chances, groups = np.empty(len(transition), np.int64), np.empty(transition.shape), 0
    for s in range(len(transition)):
        g = 0
        while g < groups and not (_same(chances[g, s], transition[s, s]) and same_chances(chances[g], transition[s])):
            g += 1
        for t in range(transition.shape[1] if g == groups else 0):
            chances[g, t] = transition[s, t]
        group[s], groups = g, max(groups, g + 1)
    return group, chances[:groups]


@inner_kernel
def same_chances(row: Vector, other: Vector) -> bool:
    """Whether two rows of a transition matrix differ only by rounding."""
    t = 0
    while t < row.size and _same(row[t], other[t]):
        t += 1
    return t == row.size


@inner_kernel
def _same(chance: float, other: float) -> bool:
    return abs(chance - other) <= 1e-14 * abs(chance)


@kernel
def _arrivals(transition: Matrix, arrival: Matrix | None, n: int) -> tuple[Matrix, Matrix, Matrix]:
    """The `chances`, `arrival` and `scale` of `Factors`."""
    chances = grouped(transition)[1]
    scale = np.empty((len(chances), 0 if arrival is None else n))
    if arrival is None:
        return chances, scale, scale
    mix(chances, arrival, scale)
    return chances, arrival, scale


@kernel
def _assembled(
    band: Band,
    below: Indices,
    shares: Matrix,
    chances: Matrix,
    arrival: Matrix,
    scale: Matrix,
    leak: float,
    forward: bool,
    precision: Any,
) -> Any:
    (states, n), groups, origins = below.shape, len(chances), band.strips[_ORIGIN]
    lu, reached = np.zeros(band.entries, precision.dtype), np.empty(groups, precision.dtype)
    rows, places = np.empty(origins.size * LANES, np.int64), np.empty(groups, np.uint64)
    for row in range(rows.size):  # where each has its column 0
        rows[row] = origins[row // LANES] + row % LANES
        lu[rows[row] + row * LANES] = 1 + leak
    for i in range(n):
        for g in range(groups):
            places[g] = (i * groups + g) * LANES if forward else rows[i * groups + g]
        for t in range(states):
            node, group = np.int64(first_of_four(below[t, i], n)), band.group[t]
            for g in range(groups):
                reached[g] = chances[g, t] if forward else chances[g, t] * arrival[t, i] / scale[g, i]
            for m in range(4):
                there = (node + m) * groups + group
                share = lu.dtype.type(shares[t, i, m] if forward else shares[t, i, m] * scale[group, node + m])
                offset = np.uint64(rows[there] if forward else there * LANES)
                for g in range(groups if share != 0 else 0):
                    lu[places[g] + offset] -= reached[g] * share
    _eliminate(band.strips, lu)
    return lu


@inner_kernel
def _eliminate(strips: Integers, lu: Any) -> None:
    for strip in range(strips.shape[1]):
        origin = strips[_ORIGIN, strip]
        for k in range(strips[_FIRST, strip], strip):
            ahead, count = (k + 1) * TILE, strips[_LAST, k] - k
            subtract_from_tiles(lu, origin + ahead, origin + k * TILE, strips[_ORIGIN, k] + ahead, count, True)
        diagonal = origin + strip * TILE
        invert_and_negate(lu, diagonal)
        subtract_from_tiles(lu, diagonal + TILE, diagonal, diagonal + TILE, strips[_LAST, strip] - strip, False)


@kernel
def solve_forward(factors: Factors, values: Matrix) -> None:
    """Replace `values`, (state, assets), by the m = values + m chain: for what moves forward in time."""
    (states, n), chances = values.shape, factors.chances
    saved = np.zeros((len(chances), n))
    for s in range(states):
        spread(values[s], factors.below[s], factors.shares[s], saved[factors.group[s]])
    _solve(factors.strips, factors.lu, saved)
    for t in range(states):
        add_mix(values[t], 1.0, chances[:, t], saved)


@kernel
def solve_backward(factors: Factors, values: Matrix) -> None:
    """Replace `values` by the v = values + chain v: for what looks ahead."""
    (states, n), scale = values.shape, factors.scale
    arrived, expected = np.empty((states, n)), np.empty(scale.shape)
    for t in range(states):
        for i in range(n):
            arrived[t, i] = factors.arrival[t, i] * values[t, i]
    mix(factors.chances, arrived, expected)
    for g in range(len(scale)):
        for i in range(n):
            expected[g, i] /= scale[g, i]
    _solve(factors.strips, factors.lu, expected)
    for g in range(len(scale)):
        for i in range(n):
            expected[g, i] *= scale[g, i]
    for s in range(states):
        _add_expected(values[s], factors.below[s], factors.shares[s], expected[factors.group[s]])


@inner_kernel
def _add_expected(values: Vector, below: Indices, shares: Matrix, later: Vector) -> None:
    for i in range(values.size):
        first, total = first_of_four(below[i], later.size), values[i]
        for m in range(4):
            total += shares[i, m] * later[first + np.uint64(m)]
        values[i] = total


@inner_kernel
def mix(weights: Matrix, rows: Matrix, out: Matrix) -> None:
    """out = weights rows, where many weights may be 0."""
    for g in range(len(out)):
        for i in range(out.shape[1]):
            out[g, i] = 0.0
        add_mix(out[g], 1.0, weights[g, : len(rows)], rows)


@kernel
def _solve(strips: Integers, lu: Any, values: Matrix) -> None:
    """Replace `values`, (group, assets), by the solution of the system whose right side they are."""
    (groups, n), count, size = values.shape, strips.shape[1], 1e-300
    b, x = np.zeros(count * LANES, lu.dtype), np.zeros(count * LANES, lu.dtype)
    for g in range(groups):
        for i in range(n):
            size = max(size, abs(values[g, i]))
    for g in range(groups):
        for i in range(n):
            b[np.uint64(i * groups + g)] = values[g, i] * (_LARGEST / size)
    for strip in range(count):
        first, origin, here = strips[_FIRST, strip], strips[_ORIGIN, strip], strip * LANES
        subtract_from_column(b, here, lu, origin + first * TILE, strip - first, x, first * LANES)
        subtract_from_column(x, here, lu, origin + strip * TILE, 1, b, here)
    for strip in range(count - 2, -1, -1):
        ahead, here = strips[_ORIGIN, strip] + (strip + 1) * TILE, strip * LANES
        subtract_from_column(x, here, lu, ahead, strips[_LAST, strip] - strip, x, here + LANES)
    for g in range(groups):
        for i in range(n):
            values[g, i] = x[np.uint64(i * groups + g)] * (size / _LARGEST)

"""Linear systems in a joint chain over (income state, assets), by banded elimination.

From (s, i) the chain goes to (t, k) with weight shares[s, i, k - first] transition[s, t] arrival[t, k],
for four nodes k from `first_of_four(below[s, i])`. Ordered by assets and then by income state, it is
banded, because households move only so far in a period. There is no pivoting: callers check the answer.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.kernels.interpolation import first_of_four
from solver.kernels.jit import Indices, Matrix, Vector, inner_kernel, kernel, record_maker
from solver.kernels.lanes import LANES, subtract_multiples

MOST_ENTRIES = 20_000_000  # 160 MB
_PIVOT_NANOSECONDS, _ENTRIES_A_NANOSECOND = 3.5, 10  # the cost of clearing one entry of a row, and of the pass along it


class Band(NamedTuple):
    """Row r has columns first[r] .. stop[r] - 1 once filled in; column c is entry origin[r] + c.

    Zeros follow, as far as row r + 3 reaches and `LANES` more, so that four rows can be taken in whole lanes.
    """

    first: NDArray[np.int64]
    stop: NDArray[np.int64]
    origin: NDArray[np.int64]
    entries: int
    nanoseconds: float  # roughly, to factor it


@record_maker
def band_of(below: Indices) -> Band:
    return Band(*_band_of(below))


@kernel
def _band_of(below: Indices) -> tuple[Any, Any, Any, int, float]:
    states, n = below.shape
    first, stop, origin = np.empty(states * n, np.int64), np.empty(states * n, np.int64), np.empty(states * n, np.int64)
    reach, entries, nanoseconds = 0, 0, 0.0
    for i in range(n):
        for s in range(states):
            row, landing = i * states + s, int(np.int64(first_of_four(below[s, i], n))) * states
            low, reach = min(row, landing), max(reach, landing + 4 * states, row + 1)
            first[row], stop[row] = low, reach
            nanoseconds += (row - low) * (_PIVOT_NANOSECONDS + (reach - row) / _ENTRIES_A_NANOSECOND)
    for row in range(states * n):
        origin[row] = entries - first[row]
        entries += stop[min(row + 3, states * n - 1)] + LANES - first[row]
    return first, stop, origin, entries, nanoseconds


@kernel
def factor(band: Band, below: Indices, shares: Matrix, transition: Matrix, arrival: Matrix, diagonal: float) -> Vector:
    """L and U of diagonal * I - chain, in one vector, with the inverses of U's diagonal."""
    states, n = below.shape
    first, stop, origin = band.first, band.stop, band.origin
    lu = np.zeros(band.entries)
    for i in range(n):
        for s in range(states):
            row, node = i * states + s, np.int64(first_of_four(below[s, i], n))
            for m in range(4):
                at, k = origin[row] + (node + m) * states, np.uint64(node + m)
                for t in range(states):
                    lu[np.uint64(at + t)] = -shares[s, i, m] * transition[s, t] * arrival[t, k]
            lu[origin[row] + row] += diagonal
            singly = row - (row - first[row]) % 4
            for pivot in range(first[row], singly, 4):
                _eliminate_four(lu, origin[row] + pivot, origin, pivot, stop[pivot + 3] - pivot)
            for pivot in range(singly, row):
                here, there = origin[row] + pivot, origin[np.uint64(pivot)] + pivot
                multiple = _normal(_at(lu, here) * _at(lu, there))
                lu[np.uint64(here)] = multiple
                for ahead in range(1, stop[np.uint64(pivot)] - pivot, LANES):
                    subtract_multiples(lu, here + ahead, lu, (there + ahead,), (multiple,))
            lu[origin[row] + row] = 1 / lu[origin[row] + row]
    return lu


@inner_kernel
def _eliminate_four(lu: Vector, here: int, origin: NDArray[np.int64], pivot: int, width: int) -> None:
    """Clear four entries of a row, from `here`, with the four rows from `pivot`, in one pass along it."""
    a, b, c, d = origin[pivot] + pivot, origin[pivot + 1] + pivot, origin[pivot + 2] + pivot, origin[pivot + 3] + pivot
    of_a = _normal(_at(lu, here) * _at(lu, a))
    of_b = _normal((_at(lu, here + 1) - of_a * _at(lu, a + 1)) * _at(lu, b + 1))
    of_c = _normal((_at(lu, here + 2) - of_a * _at(lu, a + 2) - of_b * _at(lu, b + 2)) * _at(lu, c + 2))
    left = _at(lu, here + 3) - of_a * _at(lu, a + 3) - of_b * _at(lu, b + 3) - of_c * _at(lu, c + 3)
    multiples = of_a, of_b, of_c, _normal(left * _at(lu, d + 3))
    for k in range(4):
        lu[np.uint64(here + k)] = multiples[k]
    for k in range(4, width, LANES):
        subtract_multiples(lu, here + k, lu, (a + k, b + k, c + k, d + k), multiples)


@inner_kernel
def _at(lu: Vector, index: int) -> float:
    return lu[np.uint64(index)]


@inner_kernel
def _normal(x: float) -> float:
    """Subnormal numbers are a hundred times slower, so what would lead to them is dropped."""
    return 0.0 if abs(x) < 1e-60 else x


@kernel
def solve_forward(band: Band, lu: Vector, values: Matrix) -> None:
    """Replace `values`, (income state, assets), by the m with m L U = values: for what moves forward in time."""
    x, (first, stop, origin, _, _) = _by_assets(values), band
    for row in range(x.size):
        x[row] *= lu[origin[row] + row]
        _subtract(x, row + 1, x[row], lu, origin[row] + row + 1, stop[row] - row - 1)
    for row in range(x.size - 1, -1, -1):
        _subtract(x, first[row], x[row], lu, origin[row] + first[row], row - first[row])
    _by_state(x, values)


@kernel
def solve_backward(band: Band, lu: Vector, values: Matrix) -> None:
    """Replace `values` by the v with L U v = values: for what looks ahead."""
    x, (first, stop, origin, _, _) = _by_assets(values), band
    for row in range(x.size):
        for column in range(first[row], row):
            x[row] -= lu[origin[row] + column] * x[column]
    for row in range(x.size - 1, -1, -1):
        for column in range(row + 1, stop[row]):
            x[row] -= lu[origin[row] + column] * x[column]
        x[row] *= lu[origin[row] + row]
    _by_state(x, values)


@inner_kernel
def _subtract(target: Vector, at: Any, multiple: float, source: Vector, start: Any, count: Any) -> None:
    for k in range(count):
        target[np.uint64(at + k)] -= multiple * source[np.uint64(start + k)]


@kernel
def _by_assets(values: Matrix) -> Vector:
    x = np.empty(values.size)
    for s in range(values.shape[0]):
        for i in range(values.shape[1]):
            x[i * values.shape[0] + s] = values[s, i]
    return x


@inner_kernel
def _by_state(x: Vector, values: Matrix) -> None:
    for s in range(values.shape[0]):
        for i in range(values.shape[1]):
            values[s, i] = x[i * values.shape[0] + s]

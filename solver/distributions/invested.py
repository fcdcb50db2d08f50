"""Savings that are multiplied by a draw: a banded matrix from savings to the next period's assets, on one grid."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.distributions.histogram import Lottery, lottery
from solver.kernels.interpolation import first_of_four
from solver.kernels.jit import NEGLIGIBLE, Matrix, Vector, kernel, summing_kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Spread(NamedTuple):
    """Arrays are (row, saving). A row may serve several consecutive ones of a histogram or a value."""

    first: NDArray[np.int64]  # the node at which the band starts
    band: Matrix  # the shares that land there and on the next nodes. Any beyond the top count as there
    beyond: Matrix  # the mean of how far they go beyond it


def spread_of(nodes: Vector, points: Matrix, chances: Vector, keep_wealth: bool = True) -> Spread:
    """For `invested`. `points` is (row, saving, draw), and rises with the draw."""
    first, band = _band(lottery(nodes, points.reshape(-1, chances.size), False), chances, nodes.size)
    beyond = np.maximum(points / nodes[-1] - 1, 0.0) @ chances * keep_wealth
    return Spread(first.reshape(beyond.shape), band.reshape(*beyond.shape, -1), beyond)


@kernel
def _band(draw: Lottery, chances: Vector, n: int) -> tuple[NDArray[np.int64], Matrix]:
    first, width = np.empty(len(draw.below), np.int64), 4
    for j in range(first.size):
        first[j] = first_of_four(draw.below[j, 0], n)
        width = max(width, np.int64(first_of_four(draw.below[j, -1], n)) + 4 - first[j])
    band = np.zeros((first.size, width))
    for j in range(first.size):
        first[j] = min(first[j], n - width)
        for q in range(chances.size):
            for m in range(4):
                band[j, np.int64(first_of_four(draw.below[j, q], n)) - first[j] + m] += (
                    chances[q] * draw.shares[j, q, m]
                )
    return first, band


@kernel
def invested(spread: Spread, saved: Matrix) -> Matrix:
    """The histogram of assets, from that of savings."""
    (rows, n), out = saved.shape, np.zeros(saved.shape)
    for row in range(rows):
        k, added, landed = row * len(spread.first) // rows, 0.0, out[row]
        for j in range(n):
            first, mass, band = np.uint64(spread.first[k, j]), saved[row, j], spread.band[k, j]
            if abs(mass) > NEGLIGIBLE:
                added += mass * spread.beyond[k, j]
                for i in range(band.size):
                    landed[first + np.uint64(i)] += band[i] * mass
        landed[0], landed[n - 1] = landed[0] - added, landed[n - 1] + added
    return out


@kernel
def before_draw(spread: Spread, values: Matrix) -> Matrix:
    """The mean of `values` that each saving leads to. Here `beyond` is in multiples of the last cell's rise."""
    (rows, n), out = values.shape, np.empty(values.shape)
    for row in range(rows):
        k, rise = row * len(spread.first) // rows, values[row, n - 1] - values[row, n - 2]
        _expect(spread.first[k], spread.band[k], values[row], out[row])
        for j in range(n):
            out[row, j] += spread.beyond[k, j] * rise
    return out


@summing_kernel
def _expect(first: NDArray[np.int64], band: Matrix, values: Vector, out: Vector) -> None:
    for j in range(out.size):
        start, total = np.uint64(first[j]), 0.0
        for i in range(band.shape[1]):
            total += band[j, i] * values[start + np.uint64(i)]
        out[j] = total


def as_matrix(spread: Spread) -> "csr_array":
    """`invested` as a matrix over (row, assets), flattened in that order; its rows are savings."""
    from scipy.sparse import csr_array  # slow to import

    (rows, n, width), beyond = spread.band.shape, spread.beyond[..., None]
    ends = np.broadcast_to([0, n - 1], (rows, n, 2))
    columns = (
        np.concatenate([spread.first[..., None] + np.arange(width), ends], -1) + n * np.arange(rows)[:, None, None]
    )
    entries = np.concatenate([spread.band, -beyond, beyond], -1).ravel()
    matrix = csr_array((entries, columns.ravel(), (width + 2) * np.arange(rows * n + 1)), shape=(rows * n, rows * n))
    matrix.eliminate_zeros()
    return matrix

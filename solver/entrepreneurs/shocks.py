"""The draw that multiplies each household's capital, as a banded matrix from savings to capital on one grid."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.equilibrium.grid import Grid
from solver.kernels.jit import NEGLIGIBLE, Matrix, Vector, inner_kernel, summing_kernel
from solver.portfolio.returns import Draws, log_sd, lognormal

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WORKER, ENTREPRENEUR = 0, 1
_REACH = 6.0  # of the rule for the draw, in standard deviations
_FEWEST_DRAWS, _MOST_DRAWS = 8, 200  # on each side of its middle; between those, two for each cell of the grid


class Shocks(NamedTuple):
    """The draws on one grid. The first axis is the occupation, and the second the node saved."""

    nodes: Vector
    means: Vector
    first: NDArray[np.int64]  # the node at which each row of the band starts
    band: Matrix
    overflow: Matrix  # the capital that lands beyond the top, in multiples of the top
    log_drift: Matrix  # what the band misses of E log(1 + capital)


def capital_draws(mean: float, sd: float, grid: Grid) -> Draws:
    """The draw by the trapezoid rule: Gauss-Hermite's few nodes would stumble over the jumps in policies."""
    count = min(max(math.ceil(2 * _REACH * log_sd(mean, sd) / grid.step), _FEWEST_DRAWS), _MOST_DRAWS)
    scores = np.linspace(-_REACH, _REACH, 2 * count + 1)
    density = np.exp(-(scores**2) / 2)
    return lognormal(mean, sd, Draws(scores, density / density.sum()))


def shocks_on(grid: Grid, mu: float, sd: float) -> Shocks:
    from solver.distributions.sparse import spread  # slow to import

    nodes, means = grid.nodes, np.array([1.0, 1.0 + mu])
    matrices, log_drift = [], []
    for mean in means:
        draws = capital_draws(mean, sd, grid)
        points = np.outer(nodes, draws.values)
        matrices.append(spread(nodes, points, draws.chances))
        log_drift.append(np.log1p(points) @ draws.chances - matrices[-1] @ np.log1p(nodes))
    first = np.array([matrix.indices[matrix.indptr[:-1]] for matrix in matrices], dtype=np.int64)
    last = np.array([matrix.indices[matrix.indptr[1:] - 1] for matrix in matrices])
    width = int((last - first).max()) + 1
    first = np.minimum(first, grid.size - width)
    band = np.zeros((2, grid.size, width))
    for job, matrix in enumerate(matrices):
        rows, columns = (entries := matrix.tocoo()).coords
        band[job, rows, columns - first[job, rows]] = entries.data
    overflow = np.array([mean * nodes - matrix @ nodes for mean, matrix in zip(means, matrices, strict=True)])
    overflow = np.where(last == grid.size - 1, overflow / grid.top, 0)
    return Shocks(nodes, means, first, band, overflow, np.array(log_drift))


def as_matrix(shocks: Shocks, job: int) -> "csr_array":
    """`draw` as a matrix, whose rows are savings."""
    from scipy.sparse import csr_array  # slow to import

    n, width = shocks.band.shape[1:]
    overflow = shocks.overflow[job]
    columns = np.column_stack([shocks.first[job, :, None] + np.arange(width), np.zeros(n, int), np.full(n, n - 1)])
    chances = np.column_stack([shocks.band[job], -overflow, overflow])
    matrix = csr_array((chances.ravel(), columns.ravel(), (width + 2) * np.arange(n + 1)), shape=(n, n))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


@summing_kernel
def expect_draw(shocks: Shocks, job: int, values: Vector, out: Vector) -> None:
    """E values(draw times savings), for each node saved. Beyond the top, `values` stay as they are there."""
    band = shocks.band[job]
    for j in range(out.size):
        first, total = np.uint64(shocks.first[job, j]), 0.0
        for i in range(band.shape[1]):
            total += band[j, i] * values[first + np.uint64(i)]
        out[j] = total


@inner_kernel
def draw(shocks: Shocks, job: int, saved: Vector, out: Vector) -> None:
    """The histogram of capital, from that of savings. Overflow is kept as by `spread`."""
    band, beyond = shocks.band[job], 0.0
    for i in range(out.size):
        out[i] = 0.0
    for j in range(saved.size):
        first, mass = np.uint64(shocks.first[job, j]), saved[j]
        if abs(mass) > NEGLIGIBLE:
            beyond += mass * shocks.overflow[job, j]
            for i in range(band.shape[1]):
                out[first + np.uint64(i)] += band[j, i] * mass
    out[0] -= beyond
    out[out.size - 1] += beyond

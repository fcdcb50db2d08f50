"""The joint chain over income and assets as a sparse matrix, and its stationary distribution."""

import contextlib

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigs, splu

from solver.distributions.histogram import Lottery, lottery
from solver.kernels.interpolation import four_nodes
from solver.kernels.jit import Matrix, Vector

_SMALL = 2000  # states; below this, factoring is cheap however the chain moves
_ARNOLDI_VECTORS, _ARNOLDI_RESTARTS = 30, 60  # a chain that needs more is factored after all


def saving_matrix(draw: Lottery) -> sparse.csr_array:
    """`save` for every state, as a matrix over (state, assets), flattened in that order; rows are today."""
    states, n = draw.below.shape
    return _landings(draw, n, n * np.arange(states)[:, None, None], states * n)


def spread(nodes: Vector, points: Matrix, chances: Matrix, *, keep_wealth: bool = False) -> sparse.csr_array:
    """Row i shares a household among the nodes, given that it lands on points[i, q] with chances[i, q]."""
    order = points.argsort(axis=None, kind="stable")
    draw = lottery(nodes, points.ravel()[order][None], keep_wealth)
    rank = np.empty_like(order)
    rank[order] = np.arange(order.size)
    rows = (np.broadcast_to(chances, points.shape).ravel(), rank, points.shape[1] * np.arange(len(points) + 1))
    matrix = sparse.csr_array(rows, shape=(len(points), order.size)) @ _landings(draw, nodes.size, 0, nodes.size)
    matrix.sort_indices()
    return matrix


def _landings(draw: Lottery, n: int, starts: Matrix | int, width: int) -> sparse.csr_array:
    """A row for each saving, with its shares of the `n` nodes, whose columns begin at `starts`."""
    four = four_nodes(draw.below, n)
    columns = starts + np.concatenate([np.zeros((*draw.below.shape, 1), np.int64), four], axis=-1)
    shares = np.concatenate([np.minimum(1 - draw.shares[..., 3:], 0.0), draw.shares], axis=-1)
    rows = draw.below.size
    matrix = sparse.csr_array((shares.ravel(), columns.ravel(), 5 * np.arange(rows + 1)), shape=(rows, width))
    matrix.eliminate_zeros()
    return matrix


def joint_transition(draw: Lottery, transition: Matrix) -> sparse.csr_array:
    """`forward_step` as such a matrix."""
    return sparse.csr_array(saving_matrix(draw) @ sparse.kron(transition, sparse.eye_array(draw.below.shape[1])))


def accumulated(joint: sparse.csr_array, births: Vector, *, rows: int = 1) -> Vector:
    """The mass that `births` in every period build up, if it moves by a chain that loses some.

    If it has several `rows` of equal length, none leads back to an earlier one, and each is banded.
    """
    losses = sparse.csc_array(sparse.eye_array(births.size) - joint.T)
    if rows == 1:
        return splu(losses).solve(births)
    mass, n = np.zeros(births.size), births.size // rows
    for row in (slice(start, start + n) for start in range(0, births.size, n)):
        mass[row] = splu(losses[row, row], permc_spec="NATURAL").solve((births + mass @ joint)[row])
    return mass


def stationary_vector(joint: sparse.csr_array) -> Matrix:
    """The left eigenvector of eigenvalue 1, by inverse iteration, however slowly the chain mixes."""
    size = joint.shape[0]
    shifted = splu(sparse.csc_array((1 + 1e-13) * sparse.eye_array(size) - joint.T))
    mass = np.full(size, 1 / size)
    for _ in range(3):
        mass = shifted.solve(mass)
        mass /= mass.sum()
    return mass


def leading_vector(joint: sparse.csr_array, guess: Vector) -> Vector:
    """The stationary distribution, first by Arnoldi's method: chains that mix fast are the dear ones to factor."""
    if guess.size > _SMALL:
        with contextlib.suppress(ArpackError):
            values, vectors = eigs(
                joint.T, k=1, which="LR", v0=guess, ncv=_ARNOLDI_VECTORS, maxiter=_ARNOLDI_RESTARTS, tol=1e-14
            )
            if abs(values[0] - 1) < 1e-12:
                return np.real(vectors[:, 0] / vectors[:, 0].sum())
    return stationary_vector(joint)

"""Inequality in levels, where the histogram holds only ratios to permanent income P.

Weighting each household by P^z gives a histogram that moves like the usual one. So for X = P f(state, assets), E[X^z]
takes one linear solve for each z. Along z = 1/2 + i w that is Mellin's transform of X, from which E min(X, x), and so
the Lorenz curve, is one integral. P needs no grid, however thick its tail.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from solver.distributions.histogram import lottery
from solver.distributions.sparse import saving_matrix
from solver.distributions.stationary import Moves
from solver.distributions.summaries import FRACTIONS, Inequality
from solver.kernels.jit import Matrix

_Complex = NDArray[np.complex128]
_SPACING = 1 / 3  # of w. The trapezoid rule then mistakes X for exp(19) X, which is corrected for
_BLOCK = 12  # values of w at a time
_RESIDUAL = 1e-5  # of a linear solve at w = 0; the integrals weigh those at a higher w by 1/w^2
_NEGLIGIBLE = 1e-5  # of an integrand
_LEVELS = np.exp(np.linspace(-9.0, 7.0, 1601))  # of x, in means


def inequality_in_levels(
    types: Sequence[Moves], shock: NDArray[np.int64], tables: Matrix, means: Matrix, positive: Matrix, reach: float
) -> list[Inequality]:
    """For each of `tables`, (table, type, age, state, assets), given its mean and the share for whom it is above 0.

    `shock` numbers each state's draw of the growth of P, which is independent of all else. w goes up to `reach`.
    """
    weigh = [_endless(moves, shock) if len(moves.nodes) == 1 else _finite(moves) for moves in types]
    relative = np.maximum(tables, 0.0) / np.where(means > 0, means, 1.0)[:, None, None, None, None]
    turn = np.exp(1j * _SPACING * np.log(np.maximum(relative, 1e-300)))
    powered = np.sqrt(relative) + 0j
    found: list[_Complex] = []
    while True:
        w = _SPACING * (len(found) + np.arange(_BLOCK))
        for mass in np.stack([weighted(np.asarray(0.5 + 1j * w, complex)) for weighted in weigh], axis=1):
            found.append(powered.reshape(len(tables), -1) @ mass.ravel() / len(types))
            powered *= turn
        if w[-1] + _SPACING >= reach or np.abs(found[-_BLOCK:]).max() < _NEGLIGIBLE * w[-1] ** 2:
            break
    rows = zip(np.transpose(found), means.tolist(), positive.tolist(), strict=True)
    return [_from_transform(*row) for row in rows]


def _from_transform(transform: _Complex, mean: float, positive: float) -> Inequality:
    w = _SPACING * np.arange(transform.size)
    weights = np.where(w > 0, 1.0, 0.5) * _SPACING / (math.pi * (0.25 + w**2))
    alias, size = math.exp(-math.pi / _SPACING), np.abs(transform) ** 2
    beyond = size[-size.size // 4 :].mean() / (math.pi * (w[-1] + _SPACING / 2))  # atoms keep it from falling
    smaller_of_two = weights @ size + beyond - 2 * alias * positive
    capped = np.sqrt(_LEVELS) * (np.exp(-1j * np.outer(np.log(_LEVELS), w)) @ (weights * transform)).real
    capped -= alias * (1 + positive * _LEVELS)
    # The poorest p hold the largest value of E min(X, x) - (1 - p) x, which is at their richest's x.
    held = capped - np.outer(1 - np.append(FRACTIONS, 0.5), _LEVELS)
    median = _LEVELS[held[-1].argmax()] * mean if positive > 0.5 else 0.0
    return Inequality(1 - float(smaller_of_two), np.where(1 - positive < FRACTIONS, held[:-1].max(axis=1), 0.0), median)


def _saving(moves: Moves, age: int) -> sparse.csr_array:
    return saving_matrix(lottery(moves.nodes[(age + 1) % len(moves.nodes)], moves.saved[age]))


def _finite(moves: Moves) -> Callable[[_Complex], _Complex]:
    """The histograms, (z, age, state, assets), by following a cohort."""
    turnover, (ages, states, n) = moves.turnover, moves.saved.shape
    assert turnover is not None
    saving = [_saving(moves, age).T for age in range(ages - 1)]

    def weighted(powers: _Complex) -> _Complex:
        mass = np.empty((ages, states, n, powers.size), complex)
        mass[0] = turnover.births[..., None]
        for age, matrix in enumerate(saving):
            saved = (matrix @ mass[age].reshape(states * n, -1)).reshape(states, -1)
            drawn = ((turnover.staying[age, :, None] * moves.transition).T @ saved).reshape(states, n, -1)
            mass[age + 1] = drawn * (turnover.arriving[age + 1, :, None] ** powers)[:, None]
        return np.moveaxis(mass, -1, 0)

    return weighted


def _endless(moves: Moves, shock: NDArray[np.int64]) -> Callable[[_Complex], _Complex]:
    """The same by a linear solve, for the survivors before their draw, who have several times fewer states."""
    turnover, (_, states, n) = moves.turnover, moves.saved.shape
    assert turnover is not None
    groups = np.array([np.flatnonzero(shock == draw) for draw in range(shock.max() + 1)])  # (draw, other state)
    to_others = turnover.staying[0, :, None] * moves.transition[:, groups].sum(axis=1)
    chances = moves.transition[0, groups].sum(axis=1)
    growth, others = turnover.arriving[0, groups[:, 0]], groups.shape[1]
    by_assets = np.arange(others * n).reshape(others, n).T.ravel()  # in this order the system is banded
    surviving = sparse.csr_array(_saving(moves, 0) @ sparse.kron(to_others, sparse.eye_array(n)))[:, by_assets]
    after = [surviving[(group[:, None] * n + np.arange(n)).ravel()[by_assets]].T for group in groups]
    young = turnover.births.ravel() @ surviving + 0j

    weight, basis = np.repeat(1 + np.sqrt(moves.nodes[0]), others), np.empty((others * n, 0), complex)
    images = np.empty((len(groups), *basis.shape), complex)

    def solved(z: complex) -> _Complex:
        nonlocal basis, images
        moving = sum(factor * matrix for factor, matrix in zip(chances * growth**z, after, strict=True))
        found = splu(sparse.eye_array(others * n, format="csc") - moving, "NATURAL", diag_pivot_thresh=0.0).solve(young)
        basis = np.column_stack([basis, found])
        images = np.concatenate([images, np.array([matrix @ found for matrix in after])[..., None]], axis=-1)
        return found

    def mixed(z: complex) -> _Complex | None:
        reached = weight[:, None] * (basis - np.tensordot(chances * growth**z, images, 1))
        mix = np.linalg.lstsq(reached, weight * young)[0]
        allowed = _RESIDUAL * (1 + z.imag**2) * np.abs(young).sum()
        return basis @ mix if np.abs(reached @ mix - weight * young).sum() < allowed else None

    def survivors(z: complex) -> _Complex:
        """They change smoothly with z, so a mix of other solutions is tried first, then with one from further on."""
        if (found := mixed(z)) is None:
            solved(z + 1j * (1 + z.imag / 2))
            found = mixed(z)
        return solved(z) if found is None else found

    def weighted(powers: _Complex) -> _Complex:
        mass = np.empty((powers.size, 1, states, n), complex)
        for k, z in enumerate(powers):
            mass[k, 0, groups] = (chances * growth**z)[:, None, None] * survivors(z).reshape(n, others).T
        return np.add(mass, turnover.births)

    return weighted

"""The stationary distribution that a policy leads to, with deaths and births. Arrays are (age, state, assets)."""

from typing import NamedTuple

import numpy as np

from solver.common.errors import NotConverged
from solver.distributions.banded import distribution_of_savings
from solver.distributions.histogram import Lottery, forward_step, lottery, save, stationary_distribution
from solver.kernels.fixed_point import fixed_point
from solver.kernels.jit import Matrix, Vector, kernel
from solver.kernels.small_matrices import row_at

_MOST_SWEEPS = 100_000
_PASS_NANOSECONDS = 25  # for each age, state and node
_NO_BIRTHS = np.empty((0, 0))


class Turnover(NamedTuple):
    """Deaths, births and inheritance, as they move a histogram."""

    staying: Matrix  # (age, state): what each unit of mass leaves to the next age
    arriving: Matrix  # (age, state): what that is multiplied by on arriving there
    inheritance: Matrix  # the chances of an heir's state: a row for each state of the parent, or one for all
    births: Matrix  # (state, assets): the mass that enters each period, heirs aside
    heirs: Matrix | None  # (age, state): the newborn to whom each unit of mass leaves its saving
    to_birth: Vector  # (age): added to a saving to measure it from the newborn's limit


class Moves(NamedTuple):
    """What a policy does to a distribution."""

    nodes: Matrix  # (age, assets): of the next period
    saved: Matrix
    transition: Matrix  # if it varies, each age's rows are below the last's
    turnover: Turnover | None
    keep_wealth: bool  # see `solver.distributions.histogram`


def solve_distribution(mass: Matrix, moves: Moves, method: str, importance: Vector, tolerance: float) -> float:
    """Turn the guess `mass`, which has each state's share already, into the stationary distribution.

    Returns roughly the nanoseconds of work, negative if it failed.
    """
    if len(mass) > 1:
        return _generations(mass, moves, importance, tolerance)
    policy = moves.nodes[0], moves.saved[0], moves.keep_wealth
    flows, births = flows_and_births(moves.transition, moves.turnover)
    if method == "auto":
        return distribution_of_savings(mass[0], *policy, flows, births, importance, tolerance)
    draw = lottery(*policy)
    if method == "eigenvector":
        return _by_sparse_matrix(mass[0], draw, flows, births)
    if stationary_distribution(mass[0], draw, flows, births, importance, tolerance, _MOST_SWEEPS) < 0:
        raise NotConverged('The distribution did not converge with distribution = "iterate": wealth mixes too slowly.')
    return _PASS_NANOSECONDS * mass.size


def flows_and_births(transition: Matrix, turnover: Turnover | None) -> tuple[Matrix, Matrix]:
    """In an endless life: what each state leaves to each, heirs included; and the other births, which may be empty."""
    if turnover is None:
        return transition, _NO_BIRTHS
    flows = _flows(transition, 0, turnover.staying[0], turnover.arriving[0])
    if turnover.heirs is not None:
        flows += turnover.heirs[0, :, None] * turnover.inheritance
    return flows, turnover.births if np.count_nonzero(turnover.births) else _NO_BIRTHS


def _by_sparse_matrix(mass: Matrix, draw: Lottery, flows: Matrix, births: Matrix) -> float:
    from solver.distributions.sparse import accumulated, joint_transition, leading_vector  # slow to import

    joint = joint_transition(draw, flows)
    if births.size:
        mass[:] = accumulated(joint, births.ravel()).reshape(mass.shape)
    else:  # row by row, since some may never lead to others
        vector = leading_vector(joint, mass.ravel()).reshape(mass.shape)
        totals = vector.sum(axis=1, keepdims=True)
        mass[:] = vector * mass.sum(axis=1, keepdims=True) / np.where(totals == 0, 1.0, totals)
    return _PASS_NANOSECONDS * mass.size


def _generations(mass: Matrix, moves: Moves, importance: Vector, tolerance: float) -> float:
    """The stationary distribution of a finite life.

    Each age follows from the one before. With heirs, the first follows from them all.
    """
    turnover, passes = moves.turnover, 1
    assert turnover is not None
    if (heirs := turnover.heirs) is None:
        mass[0] = turnover.births
        _survive(mass, *moves[:2], moves.keep_wealth, moves.transition, turnover.staying, turnover.arriving, mass)
        return _PASS_NANOSECONDS * mass.size
    below, weight, shares = lotteries(np.roll(moves.nodes, -1, axis=0), moves.saved, moves.keep_wealth)

    def live(estates: Matrix | None) -> None:
        if estates is not None:
            mass[0] = turnover.births + turnover.inheritance.T @ estates
        _grow_old(mass, below, weight, shares, moves.transition, turnover.staying, turnover.arriving)

    bequeathed, parents = _bequeathed(moves), len(turnover.inheritance)

    def next_generation(weighted: Matrix | None) -> Matrix:
        nonlocal passes
        passes += 1
        live(None if weighted is None else weighted / importance)
        return _estates(mass, heirs, parents, *bequeathed) * importance

    start = next_generation(None) if parents > 1 else (mass[0] - turnover.births).sum(axis=0)[None] * importance
    with np.errstate(over="ignore", invalid="ignore"):  # estates that grow without bound end in `NotConverged`
        estates = fixed_point(next_generation, start, max(tolerance / 10, 1e-13), 1 / len(mass), lambda _: True)
    live(estates / importance)
    return _PASS_NANOSECONDS * mass.size * passes / 2


def next_distribution(mass: Matrix, moves: Moves, out: Matrix) -> None:
    """Write to `out` the distribution a period after `mass`."""
    if (turnover := moves.turnover) is None:
        _save_and_draw(mass[0], moves.nodes[0], moves.saved[0], moves.keep_wealth, moves.transition, out[0])
        return
    out[0] = 0.0
    _survive(
        mass, moves.nodes, moves.saved, moves.keep_wealth, moves.transition, turnover.staying, turnover.arriving, out
    )
    out[0] += newborn_mass(mass, moves)


def newborn_mass(mass: Matrix, moves: Moves) -> Matrix:
    """The histogram, (state, assets), of those who are born a period after `mass`."""
    turnover = moves.turnover
    assert turnover is not None
    if turnover.heirs is None:
        return turnover.births
    estates = _estates(mass, turnover.heirs, len(turnover.inheritance), *_bequeathed(moves))
    return turnover.births + turnover.inheritance.T @ estates


def as_estates(moves: Moves) -> tuple[Matrix, Matrix]:
    """The nodes of the newborn, for each age, and each saving as they measure it."""
    assert moves.turnover is not None
    return np.tile(moves.nodes[0], (len(moves.saved), 1)), moves.saved + moves.turnover.to_birth[:, None, None]


def _bequeathed(moves: Moves) -> tuple[Matrix, Matrix]:
    """Where each saving lands on the nodes of the newborn."""
    below, _, shares = lotteries(*as_estates(moves), moves.keep_wealth)
    return below, shares


@kernel
def lotteries(nodes: Matrix, saved: Matrix, keep_wealth: bool) -> tuple[Matrix, Matrix, Matrix]:
    """The arrays of each age's `lottery` on its row of `nodes`, stacked."""
    ages, states, n = saved.shape
    below, weight = np.empty((ages, states, n), np.uint32), np.empty((ages, states, n))
    shares = np.empty((ages, states, n, 4))
    for age in range(ages):
        draw = lottery(nodes[age], saved[age], keep_wealth)
        for s in range(states):
            for i in range(n):
                below[age, s, i], weight[age, s, i] = draw.below[s, i], draw.weight[s, i]
                for m in range(4):
                    shares[age, s, i, m] = draw.shares[s, i, m]
    return below, weight, shares  # type: ignore[return-value]


@kernel
def _grow_old(
    mass: Matrix, below: Matrix, weight: Matrix, shares: Matrix, transition: Matrix, staying: Matrix, arriving: Matrix
) -> None:
    for age in range(len(mass) - 1):
        flows = _flows(transition, age, staying[age], arriving[age + 1])
        forward_step(mass[age], Lottery(below[age], weight[age], shares[age]), flows, mass[age + 1])


@kernel
def _survive(
    mass: Matrix,
    nodes: Matrix,
    saved: Matrix,
    keep_wealth: bool,
    transition: Matrix,
    staying: Matrix,
    arriving: Matrix,
    out: Matrix,
) -> None:
    for age in range(max(len(mass) - 1, 1)):
        following = (age + 1) % len(mass)
        flows = _flows(transition, age, staying[age], arriving[following])
        _save_and_draw(mass[age], nodes[following], saved[age], keep_wealth, flows, out[following])


@kernel
def _flows(transition: Matrix, age: int, staying: Vector, arriving: Vector) -> Matrix:
    flows = np.empty((staying.size, staying.size))
    for s in range(staying.size):
        row = row_at(transition, age, s)
        for t in range(staying.size):
            flows[s, t] = staying[s] * transition[row, t] * arriving[t]
    return flows


@kernel
def _save_and_draw(
    mass: Matrix, nodes: Vector, saved: Matrix, keep_wealth: bool, transition: Matrix, out: Matrix
) -> None:
    forward_step(mass, lottery(nodes, saved, keep_wealth), transition, out)


@kernel
def _estates(mass: Matrix, heirs: Matrix, parents: int, below: Matrix, shares: Matrix) -> Matrix:
    """Their histogram, with a row for each state of the `parents`, or one for all."""
    ages, states, n = mass.shape
    total, left = np.zeros((parents, n)), np.empty(n)
    for age in range(ages):
        for s in range(states):
            if heirs[age, s] > 0:
                save(mass[age, s], below[age, s], shares[age, s], left)
                for i in range(n):
                    total[min(s, parents - 1), i] += heirs[age, s] * left[i]
    return total

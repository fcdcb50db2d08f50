"""The stationary distribution by iteration or by elimination, whichever costs less.

Where households move little in a period, iteration is slow, but the joint chain's band is narrow.
"""

import math

import numpy as np

from solver.distributions.histogram import added_at_top, forward_step, lottery, stationary_distribution
from solver.kernels.banded import DOUBLE, MOST_ENTRIES, band_of, factor, solve_forward
from solver.kernels.jit import Matrix, Vector, kernel

_SHIFT = 1e-14  # of the eigenvalue: it keeps every pivot off zero, and one inverse iteration is enough
# Elimination goes first if its `Band.nanoseconds` are those of fewer sweeps than the first number. Otherwise sweeps are
# tried for the second number times as long: with 256-bit vectors, it takes three times its estimate. A tolerance below
# `_FINE` means that wealth mixes slowly. Sweeps may then stop too soon, and so elimination is favoured.
_USUALLY, _IF_FINE, _FINE = (5, 3), (40, 1), 1e-8
_MOST_SOLVES = 6
_MOST_SWEEPS = 4000
_SWEEP_NANOSECONDS = 14  # for each state and node
_IN_HEADS = 1e-4  # of the tolerance: what elimination may miss in the unweighted mass, where it should be exact


def distribution_of_savings(
    mass: Matrix,
    nodes: Vector,
    saved: Matrix,
    keep_wealth: bool,
    transition: Matrix,
    births: Matrix,
    importance: Vector,
    tolerance: float,
) -> float:
    """Turn the guess `mass` into the stationary distribution, iterating only for as long as elimination would take.

    Returns roughly the nanoseconds of work, negative if it failed.
    """
    sweep, rest = _SWEEP_NANOSECONDS * mass.size, (transition, births, importance, tolerance)
    few, longer = _USUALLY if tolerance > _FINE else _IF_FINE
    cheap = float(few * sweep)
    solved, elimination = _eliminate(mass, nodes, saved, keep_wealth, *rest, cheap, DOUBLE)
    if solved:
        return elimination + sweep
    draw, work = lottery(nodes, saved, keep_wealth), 0.0
    if cheap < elimination < math.inf:
        worth = min(int(longer * elimination / sweep), _MOST_SWEEPS)
        if (used := stationary_distribution(mass, draw, *rest, worth)) > 0:
            return used * sweep
        work = worth * sweep + elimination
        if _eliminate(mass, nodes, saved, keep_wealth, *rest, elimination, DOUBLE)[0]:
            return work
    used = stationary_distribution(mass, draw, *rest, _MOST_SWEEPS)
    return work + used * sweep if used > 0 else -work - _MOST_SWEEPS * sweep


def eliminated(mass: Matrix, nodes: Vector, saved: Matrix, transition: Matrix) -> bool:
    """Whether elimination alone made `mass` stationary, to rounding, where nobody is born and the top cuts off."""
    no_births, alike = np.empty((0, 0)), np.ones(nodes.size)
    return _eliminate(mass, nodes, saved, False, transition, no_births, alike, 0.0, math.inf, DOUBLE)[0]


@kernel
def _eliminate(
    mass: Matrix,
    nodes: Vector,
    saved: Matrix,
    keep_wealth: bool,
    transition: Matrix,
    births: Matrix,
    importance: Vector,
    tolerance: float,
    most_nanoseconds: float,
    precision: Vector,
) -> tuple[bool, float]:
    """Inverse iteration, which ends at once unless there is a tail. `mass` is replaced only by a stationary one.

    Those taken from the first node for the ones added at the top lie outside the band, so they are a given inflow.
    Returns whether it succeeded, and its cost, which is infinite if memory would not do. If that is more than
    `most_nanoseconds`, it does not try.
    """
    states, n = mass.shape
    draw = lottery(nodes, saved, keep_wealth)
    band = band_of(draw.below, transition, True)
    if band.entries > MOST_ENTRIES or band.nanoseconds > most_nanoseconds:
        return False, math.inf if band.entries > MOST_ENTRIES else band.nanoseconds
    solved, tomorrow, shares, added = np.empty((states, n)), np.empty((states, n)), np.zeros(states), np.empty(states)
    for s in range(states):
        for i in range(n):
            solved[s, i] = mass[s, i]
            shares[s] += mass[s, i]
    factors = factor(band, draw.below, draw.shares, transition, None, _SHIFT, precision)
    for _ in range(_MOST_SOLVES):
        for s in range(states):
            added[s] = added_at_top(solved[s], draw.shares[s])
        for s in range(states):
            for i in range(n):
                solved[s, i] = _SHIFT * solved[s, i] + (births[s, i] if births.size else 0.0)
            for t in range(states):
                solved[s, 0] -= added[t] * transition[t, s]
        solve_forward(factors, solved)
        for s in range(0 if births.size else states):  # row by row, since some may never lead to others
            total = 0.0
            for i in range(n):
                total += solved[s, i]
            for i in range(n):
                solved[s, i] *= shares[s] / total if total != 0 else 0.0
        forward_step(solved, draw, transition, tomorrow)
        change = weighted = 0.0
        for s in range(states):
            for i in range(n):
                miss = abs(tomorrow[s, i] + (births[s, i] if births.size else 0.0) - solved[s, i])
                change, weighted = change + miss, weighted + miss * importance[i]
        if change < max(_IN_HEADS * tolerance, 1e-12) and weighted < max(tolerance, 1e-9):
            for s in range(states):
                for i in range(n):
                    mass[s, i] = solved[s, i]
            return True, band.nanoseconds
    return False, band.nanoseconds

"""Newton's method on the policy and the histogram of an endless life together, at given prices.

What is left to solve always comes from the backward and the forward step themselves, so the fixed point is theirs. The
derivatives only have to be near: they are factored in single precision, and serve many economies (the chord method).
"""

import math
from typing import NamedTuple

import numpy as np

from solver.distributions.histogram import Lottery, forward_step, lottery, sweep_once
from solver.distributions.stationary import Moves, flows_and_births
from solver.equilibrium.tables import Layout
from solver.households.egm import Tables, backward_step
from solver.households.hours import Tastes
from solver.households.newton import policy_factors
from solver.households.problem import Problem
from solver.kernels.banded import SINGLE, Factors, band_of, factor, solve_backward, solve_forward
from solver.kernels.jit import Matrix, Vector, kernel, summing_kernel

LEAK = 1e-5  # of households in a period, which makes the histogram's equations regular
_DEAREST = 900  # nanoseconds of factoring for each state and node, beyond which plain sweeps are quicker
_LEAST_SHRINKING = 4  # a step that is not this many times shorter than the last calls for new derivatives
_NEAR_THE_END = 1.3  # or this many, where it is nearly short enough
_MOST_FACTORINGS, _MOST_STEPS = 4, 8
_WILD = 0.5  # a relative change in spending that no derivative can be trusted to give
# A step's length is the most that it changes the share of wealth above any level. These multiples of the households
# that it moves to another node, and of its largest relative change in spending, count too.
_OF_HOUSEHOLDS, _OF_SPENDING = 0.002, 0.01
LEAST_WEALTH = 0.01  # in mean incomes


class Chord(NamedTuple):
    """The factored derivatives of one patience type's two steps."""

    policy: Factors
    response: Matrix  # of spending to the log of marginal utility's index, in which the policy's are taken
    histogram: Factors


def chord_at(layout: Layout, problem: Problem, spending: Matrix) -> Chord | None:
    """The derivatives at this `spending`, which is (age, state, assets); None if they are too dear to factor."""
    flows = flows_and_births(problem.tables.transition, layout.turnover)[0]
    draw = lottery(layout.nodes[0], problem.tables.cash[0] - spending[0], layout.terms.economy.may_have_tail)
    if (histogram := _histogram_factors(draw, flows)) is None:
        return None
    policy = policy_factors(spending[0], problem.tables, problem.tastes, SINGLE)
    return policy and Chord(*policy, histogram)


def settle(
    layout: Layout, problem: Problem, spending: Matrix, mass: Matrix, chord: Chord | None, shortest: float
) -> Chord | None:
    """Step `spending` and `mass` in place until a step is below `shortest`.

    Returns the derivatives, which are new if need be; or None if it fails.
    """
    tables, terms = problem.tables, layout.terms
    flows, births = flows_and_births(tables.transition, layout.turnover)
    people = flows, births, terms.people.shares, terms.economy.may_have_tail
    for _ in range(_MOST_FACTORINGS):
        if (chord := chord or chord_at(layout, problem, spending)) is None:
            break
        if (length := _steps(spending, mass, tables, problem.tastes, *people, *chord, shortest)) < shortest:
            return chord
        if not math.isfinite(length):
            break
        chord = None
    return None


def settle_histogram(
    mass: Matrix, moves: Moves, shares: Vector, factors: Factors | None, shortest: float
) -> Factors | None:
    """`settle` for a histogram alone, which is (state, assets), and has these `shares` of its states."""
    nodes, (flows, births) = moves.nodes[0], flows_and_births(moves.transition, moves.turnover)
    draw, last = lottery(nodes, moves.saved[0], moves.keep_wealth), math.inf
    for _ in range(_MOST_STEPS):
        if (factors := factors or _histogram_factors(draw, flows)) is None:
            break
        if (length := _histogram_step(mass, draw, nodes, flows, births, shares, factors)) < shortest:
            return factors
        factors, last = (factors, length) if _is_worth_another(length, last, shortest) else (None, math.inf)
    return None


def _histogram_factors(draw: Lottery, flows: Matrix) -> Factors | None:
    band = band_of(draw.below, flows, True)
    cheap = band.nanoseconds < _DEAREST * draw.below.size
    return factor(band, draw.below, draw.shares, flows, None, LEAK, SINGLE) if cheap else None


@kernel
def _steps(
    z: Matrix,
    mass: Matrix,
    tables: Tables,
    tastes: Tastes | None,
    flows: Matrix,
    births: Matrix,
    shares: Matrix,
    keep_wealth: bool,
    policy: Factors,
    response: Matrix,
    histogram: Factors,
    shortest: float,
) -> float:
    """Step for as long as the steps shrink fast, and return the length of the last.

    Old derivatives misplace where the limit stops binding, and the atoms that it leaves. A plain step mends each.
    """
    (_, states, n), cash, nodes, last = z.shape, tables.cash[0], tables.nodes[0], math.inf
    stepped, change, saved = np.empty(z.shape), np.empty((states, n)), np.empty((states, n))
    while True:
        backward_step(z, tables, tastes, tables, tastes, stepped)
        for s in range(states):
            for i in range(n):
                change[s, i] = (stepped[0, s, i] - z[0, s, i]) / response[s, i]
        solve_backward(policy, change)
        largest = _largest(change)
        if not largest < _WILD:
            return math.inf
        for s in range(states):
            for i in range(n):
                stepped[0, s, i] = min(z[0, s, i] + response[s, i] * change[s, i], cash[s, i])
        backward_step(stepped, tables, tastes, tables, tastes, z)
        for s in range(states):
            for i in range(n):
                saved[s, i] = cash[s, i] - z[0, s, i]
        draw = lottery(nodes, saved, keep_wealth)
        length = _histogram_step(mass[0], draw, nodes, flows, births, shares[0], histogram)
        length = max(length, _OF_SPENDING * largest)
        if length < shortest or not _is_worth_another(length, last, shortest):
            return length
        last = length


@kernel
def _histogram_step(
    mass: Matrix, draw: Lottery, nodes: Vector, flows: Matrix, births: Matrix, shares: Vector, factors: Factors
) -> float:
    """Take `mass` a step towards the histogram that these moves keep, and return the step's length."""
    (states, n), change = mass.shape, np.empty(mass.shape)
    forward_step(mass, draw, flows, change)
    for s in range(states):
        for i in range(n):
            change[s, i] += (births[s, i] if births.size else 0.0) - mass[s, i]
    solve_forward(factors, change)
    for s in range(states):
        for i in range(n):
            change[s, i] += mass[s, i]
    sweep_once(change, draw, flows, births)
    return _move(mass, change, shares, nodes, np.empty(n))


@kernel
def _is_worth_another(length: float, last: float, shortest: float) -> bool:
    """Whether to step again with the same derivatives. Near the end that beats new ones, if steps shrink at all."""
    return length * (_NEAR_THE_END if length < _LEAST_SHRINKING * shortest else _LEAST_SHRINKING) < last


@summing_kernel
def _largest(values: Matrix) -> float:
    """The largest size; NaN if any is."""
    largest = total = 0.0
    for s in range(len(values)):
        for i in range(values.shape[1]):
            largest, total = max(largest, abs(values[s, i])), total + values[s, i]
    return largest if total == total else math.nan


@summing_kernel
def _move(mass: Matrix, moved: Matrix, shares: Vector, nodes: Vector, by_node: Vector) -> float:
    """Set `mass` to `moved`, with each state's known share, and return the step's length. `by_node` is scratch."""
    households = everyone = wealth = above = beyond = largest = 0.0
    for i in range(nodes.size):
        by_node[i] = 0.0
    for s in range(len(mass)):
        total = 0.0
        for i in range(nodes.size):
            total += moved[s, i]
        scale, everyone = shares[s] / total if shares[s] > 0 else 0.0, everyone + shares[s]
        for i in range(nodes.size):
            step = moved[s, i] * scale - mass[s, i]
            mass[s, i], by_node[i] = mass[s, i] + step, by_node[i] + step
            households, wealth = households + abs(step), wealth + mass[s, i] * nodes[i]
    for i in range(nodes.size - 1, 0, -1):
        above += by_node[i]
        beyond += above * (nodes[i] - nodes[i - 1])
        largest = max(largest, abs(beyond))
    return largest / max(wealth, LEAST_WEALTH * everyone) + _OF_HOUSEHOLDS * households / everyone

"""Following an equilibrium from one economy to the next, as a sweep does: by Newton's method on everything at once.

The prices, which are r and the parts' unknowns, and the households' policies and histogram are predicted from the
economies before. A trial takes the households a Newton step at the predicted prices, and then moves prices and
households together along stored tangents, to where the targets are met. One trial is usual.

This finds the fixed point that `solver.equilibrium.search` does, on the same nodes. Where in doubt, it gives up.
"""

import copy
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.common.caching import lazy
from solver.common.errors import NotConverged
from solver.equilibrium.chord import LEAST_WEALTH
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import LAST_STEP, impatience, solve_steady_state, steady_at
from solver.equilibrium.moments import moments
from solver.equilibrium.steady import Iterate, SteadyState, mixed
from solver.equilibrium.terms import Terms
from solver.kernels.banded import Factors
from solver.kernels.jit import Matrix, Vector, kernel

_FARTHEST = 0.7  # between two places, from one of which the other may be reached
_STRAIGHT, _EVEN = 0.9, 3.0  # steps are along one line if their cosine is above the first, and their ratio within this
_PARALLEL = 0.2  # of a step: by so much it may differ from that on the line beside it
# A parabola through the last three points multiplies what iteration left in them by 7, and the next step is then long.
# So where places are nearer than this, it goes through every other one of the last five.
_NEAR = 0.05
_NEAR_ENOUGH = 2  # times the precision: a step in the prices that is not worth making the tables again for
_MOST_TRIALS = 10
_LONGEST_STEP = 0.3  # the share of wealth that a step along the tangents may move
_LEAST_SHRINKING = 5  # a step that is not this many times shorter than the last calls for new tangents
_UNPREDICTED = 0.1  # the step to expect where a single economy is all that there is to go by
_ROUGHLY = 0.03  # times the square of the last step: precise enough for the trial after it
_NUDGE, _NUDGE_IN_UNKNOWN = 3e-3, 1e-3  # for a tangent: in r, of impatience; in an unknown, of its size or of 1
_TANGENT_PRECISION = 1e-5  # a nudge moves some hundred times this
_NO_RISK = 0.01  # a Gini of income
_LEAST_RATIO = 0.1  # of supply to demand, down to which the target is its log

Place = tuple[float, ...]
Weights = tuple[float, float, float]


class Solved(NamedTuple):
    """What an economy leaves to the prediction of the next."""

    place: Place
    prices: Vector  # see `prices_of`
    state: Iterate


class Line(NamedTuple):
    """The last economies on the way to a new one, and the weights on them that predict it."""

    past: Sequence[Solved]
    weights: Weights  # on the first, the middle one and the last
    of_last_three: Weights | None = None  # for the prices, where those are others and iteration left little in them
    missed: tuple[Vector, Iterate] | None = None  # what such weights missed by on the line beside it

    def beside(self, place: Place, opening: Sequence[Solved]) -> "Line":
        """A line that has only begun, with what it `missed` if the `opening` of the line before is parallel to it."""
        if (k := len(self.past)) >= len(opening):
            return self
        start, there = self.past[0].place, opening[k]
        alike = [x + y - z for x, y, z in zip(start, there.place, opening[0].place, strict=True)]
        if not math.dist(place, alike) < _PARALLEL * math.dist(place, self.past[-1].place):
            return self
        other = Line(opening[:k], self.weights)
        missed = there.prices - other.prices(), there.state.plus(-1.0, other.state(there.state.grid.scale))
        return self._replace(missed=missed)

    def prices(self) -> Vector:
        """The predicted ones."""
        past, (a, b, c), close, _ = self
        if close:
            past, (a, b, c) = past[-3:], close
        return mixed(a, past[0].prices, b, past[len(past) // 2].prices, c, past[-1].prices)

    def state(self, scale: float) -> Iterate:
        """The predicted one, on a grid of this `scale`."""
        past, (a, b, c), _, _ = self
        x, y, z = past[0].state, past[len(past) // 2].state, past[-1].state
        spending, mass = mixed(a, x.spending, b, y.spending, c, z.spending), mixed(a, x.mass, b, y.mass, c, z.mass)
        hours = (
            z.hours
            if x.hours is None or y.hours is None or z.hours is None
            else mixed(a, x.hours, b, y.hours, c, z.hours)
        )
        grid = z.grid if scale == z.grid.scale else Grid(scale, z.grid.step, z.grid.size, z.grid.zero)
        return Iterate(grid, spending, mass, z.unknowns, hours, None, z.chords)

    def visits(self) -> tuple[Matrix, list[Factors | None]] | None:
        """The predicted `Iterate.visits`."""
        past, (a, b, c), _, _ = self
        x, y, z = past[0].state.visits, past[len(past) // 2].state.visits, past[-1].state.visits
        return (mixed(a, x[0], b, y[0], c, z[0]), z[1]) if x and y and z else None


class Tangents:
    """How a `steady` state moves with each of its `prices`, by nudging them.

    With new derivatives, a single Newton step from a solution is exact to first order.
    """

    def __init__(self, economy: Economy, prices: Vector, steady: SteadyState) -> None:
        self._nudges, met = _nudges(economy, prices, steady), np.array(targets_of(economy, steady))
        precision = _TANGENT_PRECISION if steady.state.chords is None else _NUDGE
        self._nudged, self._steady = [], copy.copy(steady)
        self._steady.state = copy.copy(steady.state)  # since finding moments leaves a start for others there
        self.states, slopes = [], np.empty((prices.size, prices.size))
        for k, (nudge, direction) in enumerate(zip(self._nudges, np.eye(prices.size), strict=True)):
            terms = terms_at(economy, prices + nudge * direction)
            self._nudged.append(nudged := solve_steady_state(terms, steady.grid, steady.state, precision))
            self.states.append(nudged.state.plus(-1 / nudge, steady.state, 1 / nudge))
            slopes[:, k] = (targets_of(economy, nudged) - met) / nudge
        try:  # the change in the prices that undoes a unit of each target
            self.to_prices: Matrix = -np.linalg.inv(slopes).astype(float)
        except np.linalg.LinAlgError:
            raise NotConverged("The prices do not move the targets.") from None
        moved = [_wealth_moved(each.mass, steady.grid.nodes) for each in self.states]
        # The share of it that a unit of each price moves.
        self.wealth = np.array(moved) / (max(steady.supply, LEAST_WEALTH) * len(steady.mass))

    @lazy
    def to_moments(self) -> Matrix:
        """(moment, target): the change that goes with undoing a unit of each target. Only a comparison needs it."""
        here = np.array([*moments(self._steady, _TANGENT_PRECISION).values()])
        slopes = np.empty((here.size, len(self._nudges)))
        for k, (nudge, nudged) in enumerate(zip(self._nudges, self._nudged, strict=True)):
            nudged.state.visits = self._steady.state.visits
            slopes[:, k] = ([*moments(nudged, _TANGENT_PRECISION).values()] - here) / nudge
        return np.where(np.isfinite(slopes), slopes, 0.0) @ self.to_prices


def place_of(economy: Economy) -> Place:
    """A few numbers, each of order 1, that tell in which direction a sweep is moving."""
    income, given = economy.income, economy.given
    if not economy.parts:  # then all else that matters shows in a budget
        r, wage, limit, demand, _ = economy.budget(
            economy.patient_rate if economy.fixed_rate is None else economy.fixed_rate
        )
        given = 10 * r, limit / (unit := wage * income.mean), demand / unit if demand == demand else 0.0
    tastes, risk = (
        (10 * economy.betas[-1], math.log(economy.sigma)),
        (math.log(income.gini + _NO_RISK), income.transition.item(0)),
    )
    return *tastes, *risk, *map(math.asinh, given)


_manner = operator.attrgetter("by_value", "straight", "extra_moments", "method", "distribution")


def are_alike(economy: Economy, other: Economy) -> bool:
    """Whether the one's arrays and unknowns mean what the other's do."""
    if len(economy.betas) != len(other.betas) or (economy.fixed_rate is None) != (other.fixed_rate is None):
        return False
    if _manner(economy) != _manner(other) or (economy.finer is None) != (other.finer is None):
        return False
    if not economy.parts and not other.parts and economy.income.shares is other.income.shares:
        return True
    if economy.people.shape != other.people.shape or (other.people.shares[economy.people.shares > 0] <= 0).any():
        return False
    kinds = [
        ([type(part) for part in each.parts], [unknown.name for unknown in each.unknowns]) for each in (economy, other)
    ]
    return (
        kinds[0] == kinds[1]
        and economy.menu.rows == other.menu.rows
        and economy.people.imagines_no_bias == other.people.imagines_no_bias
        and economy.moments_of_parts == other.moments_of_parts
    )


def line_to(place: Place, past: Sequence[Solved], mixes_fast: bool) -> Line | None:
    """From those of the `past` that lead to `place`; None if that is too far from the last.

    Iteration leaves little in the prices of an economy whose wealth `mixes_fast`.
    """
    if len(place) != len(past[-1].place) or (step := math.dist(place, past[-1].place)) > _FARTHEST:
        return None
    if len(past) > 1:
        last, both = math.dist(past[-1].place, past[-2].place), math.dist(place, past[-2].place)
        if step / _EVEN < last < step * _EVEN and both**2 - step**2 - last**2 > 2 * _STRAIGHT * step * last:
            if len(past) == 2:
                return Line(past, (-step / last, 0.0, 1 + step / last))
            past = past[-5 if step < _NEAR else -3 :]
            away = [step, step + last]
            for k in range(len(past) - 2, 0, -1):
                away.append(away[-1] + math.dist(past[k].place, past[k - 1].place))
            close = _parabola(away[2], away[1], step) if mixes_fast and len(past) > 3 else None
            return Line(past, _parabola(away[-1], away[(len(past) - 1) // 2], step), close)
    return Line(past[-1:], (0.0, 0.0, 1.0))


def _parabola(a: float, b: float, c: float) -> Weights:
    """Lagrange's weights on three points of a line, which lie these distances back."""
    return b * c / (a - b) / (a - c), -a * c / (a - b) / (b - c), a * b / (b - c) / (a - c)


def prices_of(economy: Economy, steady: SteadyState) -> Vector:
    """The rate, unless it is given, and then each unknown.

    The rate moves nearly one for one with the patient rate, and counts by its gap from that. With no parts it lies
    below, and supply is nearly a power of the gap, which then counts by its log.
    """
    values = [steady.values[each.name] for each in economy.unknowns]
    if economy.fixed_rate is not None:
        return np.array(values)
    gap = (economy.rate_ceiling or economy.patient_rate) - steady.r
    return np.array([gap if economy.parts else math.log(gap), *values])


def terms_at(economy: Economy, prices: Vector) -> Terms:
    """The inverse of `prices_of`."""
    r, unknowns = economy.fixed_rate, prices
    if r is None:
        gap, unknowns = prices.item(0) if economy.parts else math.exp(min(prices.item(0), 100.0)), prices[1:]
        if not (r := (economy.rate_ceiling or economy.patient_rate) - gap) > economy.lowest_rate:
            raise NotConverged("Newton's method left the range of rates.")
    if unknowns.size:
        if not all(each.low < x < each.high for each, x in zip(economy.unknowns, unknowns.tolist(), strict=True)):
            raise NotConverged("Newton's method left the range of an unknown.")
        if economy.outermost:
            outer = np.array([each in economy.outermost for each in economy.unknowns])
            economy, unknowns = economy.holding(unknowns[outer]), unknowns[~outer]
    return Terms(economy, r, unknowns)


def elasticity_of(economy: Economy, steady: SteadyState, tangents: Tangents) -> float:
    """That of supply over demand, in 1 + r."""
    speed = 1.0 if economy.parts else (economy.rate_ceiling or economy.patient_rate) - steady.r
    return (1 + steady.r) / (tangents.to_prices.item(0) * speed)


def targets_of(economy: Economy, steady: SteadyState) -> list[float]:
    """What is 0 in equilibrium, in the order of the prices."""
    targets = [getattr(steady.aggregates, each.target) for each in economy.unknowns] if economy.parts else []
    if economy.fixed_rate is not None:
        return targets
    if not steady.demand > 0:
        raise NotConverged("Newton's method reached a rate at which no assets are demanded.")
    ratio = steady.supply / steady.demand
    return [math.log(ratio) if ratio > _LEAST_RATIO else math.log(_LEAST_RATIO) + ratio / _LEAST_RATIO - 1, *targets]


def follow(
    economy: Economy, line: Line, scale: float, tangents: Tangents | None, precision: float
) -> tuple[SteadyState, Vector, Iterate, Tangents]:
    """The steady state that meets its targets, on a grid of this `scale`.

    Also the prices and the state that come nearest to them, from which to predict; and tangents, new if need be.
    """
    prices, state = line.prices(), line.state(scale)
    if line.missed:
        prices, state = prices + line.missed[0], state.plus(1.0, line.missed[1])
    before = step = prices  # the last targets, and the step that they led to, once there is one
    is_unpredicted = len(line.past) == 1 and prices.size and not line.missed
    last, length, to_prices = math.inf, _UNPREDICTED if is_unpredicted else 0.0, None
    for _ in range(_MOST_TRIALS):
        asked = precision if tangents is None else max(precision, _ROUGHLY * length**2)
        state = state if tangents else state.to_be_factored(economy)
        steady = solve_steady_state(terms_at(economy, prices), state.grid, state, asked)
        if tangents is None:
            tangents, last, to_prices = Tangents(economy, prices, steady), math.inf, None
        if not prices.size:
            return steady, prices, steady.state, tangents
        targets = np.array(targets_of(economy, steady))
        if to_prices is None:
            to_prices = tangents.to_prices
        elif (seen := (moved := to_prices @ (before - targets)) @ step) > 0:  # Broyden's update
            to_prices = to_prices + np.outer(step - moved, step @ to_prices) / seen
        step, length = _newton(before := targets, to_prices, tangents.wealth)
        if not length < math.inf:
            break
        prices, state = prices + step, steady.state
        for distance, tangent in zip(step.tolist(), tangents.states, strict=True):
            state = state.plus(distance, tangent)
        if length < _NEAR_ENOUGH * precision and asked == precision:
            return steady, prices, state, tangents
        if length < LAST_STEP * precision and asked == precision:
            terms = terms_at(economy, prices)
            state.unknowns = terms.unknowns
            moved = steady_at(terms, state)
            if not economy.by_value:
                _hold_at_limit(steady.saved, moved.cash, moved.spending, moved.saved)
            return moved, prices, state, tangents
        if length > max(last / _LEAST_SHRINKING, LAST_STEP * asked) or length > _LONGEST_STEP:
            tangents = None
        last = length
    raise NotConverged("Newton's method did not settle.")


def _nudges(economy: Economy, prices: Vector, steady: SteadyState) -> list[float]:
    """The change in each price from which its tangent is found."""
    in_rate = _NUDGE * impatience(steady.terms, economy.betas[-1])
    nudges = [in_rate if economy.parts else _NUDGE] * (economy.fixed_rate is None)
    for each, value in zip(economy.unknowns, prices[len(nudges) :].tolist(), strict=True):
        nudge = in_rate if each in economy.outermost else _NUDGE_IN_UNKNOWN * max(abs(value), 1.0)
        nudges.append(math.copysign(min(nudge, (each.high - each.low) / 20), (each.high - value) - (value - each.low)))
    return nudges


@kernel
def _hold_at_limit(before: Matrix, cash: Matrix, spending: Matrix, saved: Matrix) -> None:
    """Whoever saved nothing `before` a short step still does, whatever an old tangent says."""
    chosen, had, spent, kept = before.ravel(), cash.ravel(), spending.ravel(), saved.ravel()
    for i in range(chosen.size):
        if chosen[i] <= 0:
            spent[i], kept[i] = had[i], 0.0


@kernel
def _newton(targets: Vector, to_prices: Matrix, wealth: Vector) -> tuple[Vector, float]:
    """The step in the prices, shortened if it is long, and its full length."""
    step, length = np.zeros(targets.size), 0.0
    for k in range(targets.size):
        for m in range(targets.size):
            step[k] += to_prices[k, m] * targets[m]
        length += max(abs(step[k]) * wealth[k], abs(targets[k]))
    for k in range(targets.size if length > _LONGEST_STEP else 0):
        step[k] *= _LONGEST_STEP / length
    return step, length


@kernel
def _wealth_moved(change: Matrix, nodes: Vector) -> float:
    """By a `change` in a histogram: the households that it takes across each cell, times the cell's width."""
    rows, above, moved = change.reshape(-1, nodes.size), 0.0, 0.0
    for i in range(nodes.size - 1, 0, -1):
        for row in range(len(rows)):
            above += rows[row, i]
        moved += abs(above) * (nodes[i] - nodes[i - 1])
    return moved

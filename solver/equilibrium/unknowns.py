"""The unknowns other than the rate, such as a tax that balances the budget: by Broyden's method, within bounds."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from solver.common.errors import NoEquilibrium, NotConverged
from solver.equilibrium.economy import Economy
from solver.equilibrium.grid import Grid
from solver.equilibrium.iteration import solve_steady_state
from solver.equilibrium.steady import Iterate, SteadyState
from solver.equilibrium.terms import Terms
from solver.kernels.jit import Matrix, Vector
from solver.part import Unknown

_STEPS = 40  # beyond these, a target is taken to be out of reach
_MOST_SETBACKS = 4  # each cuts the step to a third
_MET = 1000  # times the precision: no target may be left beyond this
_NOISE = 30  # times the precision: a search that stalls this near has been stopped by iteration's noise
_NUDGE = 2e-3  # of an unknown, for a derivative
_LOOSEST = 3e-4  # a precision at which such a derivative is still more than noise
_LONGEST_STEP = 0.5  # relative to an unknown's size, or to 1
_PROGRESS = 0.25  # of what was expected of a step: with less, it is not taken
_TELLING = 10  # times the precision: a shorter step says too little of the derivatives to update them
_LOOKS, _AS_FAR = 4, 0.9  # on each side of a stall; a peak is one from which all miss by at least this share as much
_INNER = 10  # the households are solved this many times as precisely as the targets are met
_FINEST, _LEAST_NOISE = 1e-9, 1e-11  # stand for any finer precision, in whether targets are met and in their noise


class HasTargets(Protocol):
    """A steady state at some `values` of the unknowns, whose targets are among its `aggregates`."""

    @property
    def r(self) -> float: ...

    @property
    def values(self) -> Mapping[str, float]: ...

    @property
    def aggregates(self) -> Any: ...


_Trial = TypeVar("_Trial", bound=HasTargets)


class Unbalanced(NotConverged):
    """At this rate, no value of an unknown was found that meets its target."""


class OutOfReach(Unbalanced):
    """The target would take a value of its unknown that makes no sense."""


def balanced(
    economy: Economy, rate: Callable[[Vector], float], grid: Grid, guess: Iterate | None, precision: float
) -> SteadyState:
    """The steady state at `rate(unknowns)` in which each unknown's target is 0."""
    if not economy.unknowns:
        return solve_steady_state(Terms(economy, rate(economy.guess), economy.guess), grid, guess, precision)
    precision = min(precision, _LOOSEST)

    def solve(values: Vector, near: Iterate | None) -> SteadyState:
        return solve_steady_state(Terms(economy, rate(values), values), grid, near, precision / _INNER)

    first = solve(np.clip(economy.guess if guess is None else guess.unknowns, *_bounds(economy.unknowns)), guess)
    steady, jacobian = broyden(
        economy.unknowns, lambda values, near: solve(values, near.state), first, first.state.jacobian, precision
    )
    steady.state.jacobian = jacobian
    return steady


def broyden(
    unknowns: Sequence[Unknown],
    solve: Callable[[Vector, _Trial], _Trial],
    steady: _Trial,
    jacobian: Matrix | None,
    precision: float,
) -> tuple[_Trial, Matrix]:
    """Step from `steady` until `solve(values, near)` meets the targets. Also returns the Jacobian, for reuse."""
    (low, high), reach, setbacks = _bounds(unknowns), _LONGEST_STEP, 0
    fresh = False  # whether the Jacobian was measured at `steady`
    for _ in range(_STEPS):
        if jacobian is None:
            jacobian, fresh = _derivatives(unknowns, solve, steady), True
        here = _Newton(*_read(unknowns, steady), jacobian, precision)
        if not here.can_move_targets:
            remedy = " It does not move that at a given r: if it moves r, make it outermost."
            raise _unbalanced(unknowns, steady, remedy)
        if here.is_within(precision / 3):
            return steady, jacobian
        step = np.clip(here.values + here.step_of_at_most(reach), low, high) - here.values
        trial = _solved_if_possible(solve, here.values + step, steady)
        reached = None if trial is None else _read(unknowns, trial)[1]
        if (verdict := here.verdict(step, reached, fresh)) == "noise":
            return steady, jacobian
        if verdict == "progress" and trial is not None and reached is not None:
            if np.abs(step).max() > _TELLING * precision:
                jacobian = jacobian + np.outer(reached - here.targets - jacobian @ step, step) / (step @ step)
            steady, fresh, reach = trial, False, min(2 * reach, _LONGEST_STEP)
        elif not fresh:
            jacobian = None
        else:
            reach, setbacks = here.length(step) / 3, setbacks + 1
            if setbacks > _MOST_SETBACKS or reach == 0:
                break
    raise _unbalanced(unknowns, steady, at_peak=len(unknowns) == 1 and _is_at_peak(unknowns[0], solve, steady))


def _is_at_peak(unknown: Unknown, solve: Callable[[Vector, _Trial], _Trial], stalled: _Trial) -> bool:
    """Whether the target misses by still more from the guess to the upper bound, as on both sides of a Laffer curve."""
    value, miss = stalled.values[unknown.name], getattr(stalled.aggregates, unknown.target)
    if not (unknown.exhaustive and unknown.guess < value < unknown.high):
        return False
    for end in (unknown.guess, unknown.high):
        trial: _Trial | None = stalled
        for other in np.linspace(value, end, _LOOKS + 2)[1:-1]:
            trial = trial and _solved_if_possible(solve, np.array([other]), trial)
            if trial is None or getattr(trial.aggregates, unknown.target) / miss < _AS_FAR:
                return False
    return True


class _Newton:
    """Newton's `step` from some `values` of the unknowns, and what it says of how near they are."""

    def __init__(self, values: Vector, targets: Vector, jacobian: Matrix, precision: float) -> None:
        self.values, self.targets, self.precision = values, targets, precision
        self.inverse, self.size = _inverse(jacobian), np.maximum(np.abs(values), 1.0)
        self.step = -self.inverse @ targets
        self.distance, self.miss = self.length(self.step), self.length(targets)
        rounding = max(precision, _FINEST) * 1e-3 + 1e-6 * np.abs(targets).max()
        self.can_move_targets = not np.abs(targets + jacobian @ self.step).max() > rounding

    def length(self, vector: Vector) -> float:
        return float(np.abs(vector / self.size).max())

    def is_within(self, distance: float) -> bool:
        """Whether the targets are met, and the solution is no further than this."""
        return self.miss < _MET * max(self.precision, _FINEST) and self.distance < distance

    def step_of_at_most(self, length: float) -> Vector:
        return self.step * min(length / max(self.distance, 1e-300), 1.0)

    def verdict(self, step: Vector, reached: Vector | None, fresh: bool) -> Literal["progress", "setback", "noise"]:
        """On a `step` after which the targets are `reached`, or at which there is no steady state.

        Progress is towards the solution; or in the targets themselves, since with several unknowns the errors of even
        `fresh` derivatives can hide the first. A failure very near the solution is noise, unless stale ones explain it.
        """
        left = math.inf if reached is None else self.length(self.inverse @ reached)
        expected = _PROGRESS * self.length(step)
        allowed = (1 - expected / max(self.distance, 1e-300)) * np.abs(self.targets).max()
        nearer = fresh and reached is not None and np.abs(reached).max() < allowed
        noise = _NOISE * max(self.precision, _LEAST_NOISE)
        if left >= self.distance and self.is_within(noise) and (self.miss < noise or (fresh and not nearer)):
            return "noise"
        return "progress" if nearer or left < self.distance - expected else "setback"


def _solved_if_possible(solve: Callable[[Vector, _Trial], _Trial], values: Vector, near: _Trial) -> _Trial | None:
    try:
        return solve(values, near)
    except (NotConverged, NoEquilibrium):
        if isinstance(near, SteadyState) and near.economy.work.left < 0:
            raise
        return None


def check_balanced(steady: SteadyState, precision: float) -> None:
    """Raise unless every target is met."""
    for each in steady.economy.unknowns:
        if not abs(getattr(steady.aggregates, each.target)) <= _MET * precision * max(abs(steady.values[each.name]), 1):
            raise _unbalanced(steady.economy.unknowns, steady)


def _read(unknowns: Sequence[Unknown], steady: HasTargets) -> tuple[Vector, Vector]:
    """The values of the unknowns, and of their targets."""
    values = [steady.values[each.name] for each in unknowns]
    return np.array(values), np.array([getattr(steady.aggregates, each.target) for each in unknowns], float)


def _unbalanced(unknowns: Sequence[Unknown], steady: HasTargets, remedy: str = "", at_peak: bool = False) -> Unbalanced:
    values, targets = _read(unknowns, steady)
    unknown = unknowns[k := int(np.abs(targets).argmax())]
    purpose = unknown.purpose or f"makes {unknown.target} 0"
    nearest = f"{values[k]:.3g}, with r = {steady.r:.4g}, where {unknown.target} is {targets[k]:.2g}"
    if at_peak:
        return OutOfReach(f"No {unknown.name} {purpose}. It comes nearest at {nearest}, and beyond that does worse.")
    if not (math.isclose(values[k], unknown.low) or math.isclose(values[k], unknown.high)):
        return Unbalanced(f"No {unknown.name} was found that {purpose}: the search stalled at {nearest}.{remedy}")
    if unknown.exhaustive:
        return OutOfReach(f"No {unknown.name} {purpose}, not even {nearest}.")
    return Unbalanced(f"No {unknown.name} was found that {purpose}: the search reached its bound of {nearest}.{remedy}")


def _inverse(jacobian: Matrix) -> Matrix:
    return 1 / jacobian if jacobian.size == 1 and jacobian.item() else np.linalg.pinv(jacobian, 1e-9).astype(float)


def _bounds(unknowns: Sequence[Unknown]) -> tuple[Vector, Vector]:
    return np.array([each.low for each in unknowns]), np.array([each.high for each in unknowns])


def _derivatives(unknowns: Sequence[Unknown], solve: Callable[[Vector, _Trial], _Trial], steady: _Trial) -> Matrix:
    (values, targets), columns = _read(unknowns, steady), []
    for unknown, value, direction in zip(unknowns, values.tolist(), np.eye(values.size), strict=True):
        nudge = min(_NUDGE * max(abs(value), 1.0), (unknown.high - unknown.low) / 20)
        nudge = nudge if value + nudge <= unknown.high else -nudge
        columns.append((_read(unknowns, solve(values + nudge * direction, steady))[1] - targets) / nudge)
    return np.transpose(columns)

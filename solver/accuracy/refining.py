"""Refinement: solve on ever finer grids or chains until the errors are small enough."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from solver.accuracy.estimates import as_table, grid_errors, part_that_lasts, worst_error
from solver.common.errors import NotConverged
from solver.kernels.jit import Matrix

# A kink leaves an error that falls with the square of the spacing, and may change sign with the place of the nodes.
# Each chain or grid is at least 1.18 times finer than the last, so one that keeps its sign is up to 2.5 times the
# last change, and 1.07 times the last two together. Three seldom agree by chance.
_OF_LAST_CHANGE, _OF_BOTH_CHANGES = 3.0, 1.2


class HasHistogram(Protocol):
    @property
    def mass(self) -> Matrix: ...


State = TypeVar("State", bound=HasHistogram)
Solved = TypeVar("Solved")


@dataclass(frozen=True)
class Attempt(Generic[Solved]):
    """The solution on each grid or chain so far, and the finest one's moments, their errors and their bounds."""

    solved: list[Solved]
    moments: dict[str, float]
    errors: dict[str, float]
    allowed: Mapping[str, float]
    finest: str  # ends "On the finest ..."
    shortfall: str = ""  # which error is still too large; empty if none is


def first_accurate(attempts: Iterable[Attempt[Solved]]) -> Attempt[Solved]:
    """The first whose errors are all within what is allowed, or else the last, with its `shortfall`."""
    for attempt in attempts:
        excess, name = worst_error(attempt.moments, attempt.errors, attempt.allowed)
        if excess <= 1:
            return attempt
    error = attempt.errors[name]
    return replace(attempt, shortfall=f"On the finest {attempt.finest}, {name} is still uncertain by {error:.1e}.")


def slow_errors(
    coarse: Mapping[str, float], middle: Mapping[str, float], fine: Mapping[str, float]
) -> dict[str, float]:
    """The errors of the `fine` moments, where each refinement is less than a halving of the spacing."""
    errors = {}
    for name, value in fine.items():
        last, both = abs(value - middle[name]), abs(value - coarse[name])
        unsure = math.isfinite(value) and math.isnan(last + both)  # a coarser one gave it no value
        errors[name] = math.inf if unsure else max(_OF_LAST_CHANGE * last, _OF_BOTH_CHANGES * both)
    return errors


def on_doubling_grids(
    sizes: Sequence[int],
    solve: Callable[[int, State | None], State],
    measure: Callable[[State], dict[str, float]],
    allowed: Callable[[Mapping[str, float]], Mapping[str, float]],
    fewest: int = 3,
    jumps: bool = False,
) -> Attempt[State]:
    """For a model with grids of its own: go through `sizes`, two or more, until the `fewest` or more agree.

    `solve` gets a size and the last solution. `measure` gives a solution's moments, and `allowed` their bounds.
    A grid that fails is skipped if the one before it did not, and two more are left to compare.
    For `jumps`, see `part_that_lasts`.
    """

    def attempts() -> Iterator[Attempt[State]]:
        solved: list[State] = []
        levels: list[dict[str, float]] = []
        for size in sizes:
            try:
                solved.append(solve(size, solved[-1] if solved else None))
            except NotConverged:
                if size in sizes[-2:] or (not solved and size != sizes[0]):
                    raise
                solved, levels = [], []
                continue
            levels.append(moments := measure(solved[-1]))
            if len(levels) >= fewest or size == sizes[-1]:
                (names, table), mass = as_table(levels), solved[-1].mass
                part = part_that_lasts(mass.reshape(-1, mass.shape[-1]), mass.sum(), jumps)
                found = grid_errors(names, table, part)
                errors = dict(zip(names, found.tolist(), strict=True))
                yield Attempt(solved, moments, errors, allowed(moments), f"grid, of {size:,} points")

    return first_accurate(attempts())

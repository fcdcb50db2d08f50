"""Refinement: solve on ever finer grids or chains until the errors are small enough."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from solver.equilibrium.accuracy import grid_errors, part_that_lasts, worst_error
from solver.errors import NotConverged
from solver.kernels.jit import Matrix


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


def on_doubling_grids(
    sizes: Sequence[int],
    solve: Callable[[int, State | None], State],
    measure: Callable[[State], dict[str, float]],
    allowed: Callable[[Mapping[str, float]], Mapping[str, float]],
    fewest: int = 3,
) -> Attempt[State]:
    """For a model with grids of its own: go through `sizes`, two or more, until the `fewest` or more agree.

    `solve` gets a size and the last solution. `measure` gives a solution's moments, and `allowed` their bounds.
    A grid that fails is skipped if the one before it did not, and two more are left to compare.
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
                errors = grid_errors(levels, part_that_lasts(solved[-1].mass))
                yield Attempt(solved, moments, errors, allowed(moments), f"grid, of {size:,} points")

    return first_accurate(attempts())

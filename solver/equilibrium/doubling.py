"""Refinement for a model that lays out its own grids: solve on twice the nodes until the errors are small enough."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from solver.equilibrium.accuracy import grid_errors, worst_error
from solver.errors import NotConverged
from solver.kernels.jit import Matrix


class HasHistogram(Protocol):
    @property
    def mass(self) -> Matrix: ...


State = TypeVar("State", bound=HasHistogram)


@dataclass(frozen=True)
class Refined(Generic[State]):
    """The solution on each grid, and the finest one's moments and their errors."""

    solved: list[State]
    moments: dict[str, float]
    errors: dict[str, float]
    shortfall: str  # which error is still too large; empty if none is


def on_doubling_grids(
    sizes: Sequence[int],
    solve: Callable[[int, State | None], State],
    measure: Callable[[State], dict[str, float]],
    allowed: Callable[[Mapping[str, float]], Mapping[str, float]],
    fewest: int = 3,
) -> Refined[State]:
    """Go through `sizes`, two or more, until at least the `fewest` grids put every error within what is `allowed`.

    `solve` gets a size and the last solution. `measure` gives a solution's moments, and `allowed` their bounds.
    A grid that fails is skipped if the one before it did not, and two more are left to compare.
    """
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
            errors = grid_errors(levels, solved[-1].mass)
            excess, name = worst_error(moments, errors, allowed(moments))
            if excess <= 1:
                return Refined(solved, moments, errors, "")
    shortfall = f"On the finest grid, of {size:,} points, {name} is still uncertain by {errors[name]:.1e}."
    return Refined(solved, moments, errors, shortfall)

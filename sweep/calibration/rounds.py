"""Evaluations of the model, asked for a round at a time.

scipy's optimisers call their function and wait. To run several side by side, and to resume them,
each is run again from its start on the evaluations known so far, until it wants a new one. What
all of them want is the next round. That costs milliseconds, and needs no threads or saved state.
"""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sweep.spec.problem import Point
from sweep.statuses import Status

T = TypeVar("T")


class Stage(enum.IntEnum):
    """Why a point was solved. The numbers are part of the store's format."""

    scan = 0
    step = 1
    slope = 2


@dataclass(frozen=True)
class Request:
    point: Point
    stage: Stage = field(compare=False)
    pinned: str = ""  # settings to hold still, as JSON


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    number: int
    point: Point
    status: Status
    reason: str
    moments: Mapping[str, float]  # with NAME_error for each target
    pinned: str
    objective: float  # infinite where it has no value


Solve = Callable[[list[Request]], list[Evaluation]]


class _Wanted(Exception):
    def __init__(self, requests: list[Request]) -> None:
        self.requests = requests


class Rounds:
    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self.known: dict[Request, Evaluation] = {}

    def get(self, requests: Sequence[Request]) -> list[Evaluation]:
        """For use inside a task of `together`, which it suspends until these are known."""
        if missing := [request for request in requests if request not in self.known]:
            raise _Wanted(missing)
        return [self.known[request] for request in requests]

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """The results of pure functions that `get` evaluations."""
        results: dict[int, T] = {}
        while len(results) < len(tasks):
            wanted: dict[Request, None] = {}
            for number, task in enumerate(tasks):
                if number not in results:
                    try:
                        results[number] = task()
                    except _Wanted as suspended:
                        wanted |= dict.fromkeys(suspended.requests)
            if wanted:
                self.known |= zip(wanted, self._solve(list(wanted)), strict=True)
        return [results[number] for number in range(len(tasks))]

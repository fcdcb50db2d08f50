"""What households may choose among, besides how much to save."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.common.errors import InvalidParameter
from solver.contract import Moment
from solver.kernels.jit import Matrix, Vector

_MOST_ROWS = 2500  # combinations of options and remembered ones
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Choice:
    """A discrete choice among `options`, which are numbers. In a part's methods, `h.choice[name]` is the one taken.

    If it is `remembered`, the last one is the state `h.state[name]`, and the newborn have the first. `becomes` may
    give the chances that each option, by row, has become each by the next period. The share who take any but the
    first is the moment `share`, which is the choice's name and `_share` unless given; "" is for none.
    """

    options: Sequence[float]
    remembered: bool = False
    becomes: ArrayLike | None = None
    share: str | None = None

    def check(self, name: str) -> None:
        if not all(isinstance(x, str) and x.isidentifier() and x == x.lower() for x in (name, self.share or name)):
            raise InvalidParameter(
                "parts", f"have a choice {name}. Name it, and its share, with one word in lower case."
            )
        try:
            options = np.asarray(self.options, float)
        except (TypeError, ValueError):
            options = np.empty(0)
        if options.ndim != 1 or not 0 < np.unique(options).size == options.size or not np.isfinite(options).all():
            raise InvalidParameter("parts", f"have a choice {name} whose options are not a list of different numbers.")
        if self.becomes is not None and not self.remembered:
            raise InvalidParameter(
                "parts", f"have a choice {name} that `becomes` another, so it needs remembered=True."
            )
        chances = self.transition
        if chances.shape[0] != options.size or (self.remembered and chances.shape[1:] != options.shape):
            raise InvalidParameter("parts", f"have a choice {name} whose `becomes` needs a row and a column an option.")
        if not (chances.min() >= 0 and np.abs(chances.sum(axis=1) - 1).max() < _ROUNDING):
            raise InvalidParameter("parts", f"have a choice {name} whose `becomes` has a row that is not of chances.")

    @property
    def transition(self) -> Matrix:
        """From each option to each status in the next period. One that is not remembered has a single status."""
        if not self.remembered:
            return np.ones((len(self.options), 1))
        return np.eye(len(self.options)) if self.becomes is None else np.atleast_2d(np.asarray(self.becomes, float))

    def shares(self, name: str) -> dict[Moment, Sequence[float]]:
        """Its moments, each with the options that it counts."""
        first, *others = self.options
        meaning = f"the share of households whose {name} is"
        found: dict[Moment, Sequence[float]] = {}
        if self.share != "":
            taken = f"{others[0]:g}" if len(others) == 1 else f"not {first:g}"
            found[Moment(self.share or f"{name}_share", f"{meaning} {taken}")] = others
        for number, option in enumerate(self.options if len(others) > 1 else ()):
            found[Moment(f"{name}_{number}_share", f"{meaning} {option:g}")] = [option]
        return found


@dataclass(frozen=True, eq=False)
class Menu:
    """Every status that a household may enter with, and every option open to it: each pair is a row.

    Where hours are chosen, each option has a row for each of some `hours`. Rows are ordered by status, then by
    option, then by hours. Tables that differ among them are (row, age, state, assets).
    """

    choices: Mapping[str, Choice]
    taken: Mapping[str, Matrix]  # each choice's option
    last: Mapping[str, Matrix]  # and each remembered one's status
    statuses: int
    options: int
    future: NDArray[np.int64]  # by row: the number of the chances over the next period's statuses
    futures: Matrix  # (future, status): those chances
    hours: Matrix | None = None

    @classmethod
    def of(cls, choices: Mapping[str, Choice]) -> "Menu":
        remembered = {name: choice for name, choice in choices.items() if choice.remembered}
        statuses, options = (math.prod(len(c.options) for c in each.values()) for each in (remembered, choices))
        if statuses * options > _MOST_ROWS:
            problem = (
                f"make {options:,} options in each of {statuses:,} statuses, but the most is {_MOST_ROWS:,} pairs."
            )
            raise InvalidParameter("parts", problem)
        lists = [choice.options for each in (remembered, choices) for choice in each.values()]
        columns = np.array([*itertools.product(*lists)], float).T.reshape(len(lists), statuses * options, 1, 1, 1)
        chances: Any = np.ones((1, 1))
        for choice in choices.values():
            chances = np.kron(chances, choice.transition)
        futures, future = np.unique(chances, axis=0, return_inverse=True)
        taken = dict(zip(choices, columns[len(remembered) :], strict=True))
        last = dict(zip(remembered, columns, strict=False))
        return cls(choices, taken, last, statuses, options, np.tile(future.ravel(), statuses), futures)

    @property
    def rows(self) -> int:
        return self.future.size

    def with_hours(self, hours: Vector) -> "Menu":
        table = np.tile(hours, self.rows)[:, None, None, None]
        return dataclasses.replace(self._of_rows(np.arange(self.rows).repeat(hours.size)), hours=table)

    def repeated(self, times: int) -> "Menu":
        """All the rows again for each patience type."""
        return self if times == 1 else self._of_rows(np.tile(np.arange(self.rows), times))

    def shares(self) -> dict[str, NDArray[np.bool_]]:
        """The tables whose means are the choices' moments."""
        return {
            moment.name: np.isin(self.taken[name], counted)
            for name, choice in self.choices.items()
            for moment, counted in choice.shares(name).items()
        }

    def _of_rows(self, rows: NDArray[np.int64]) -> "Menu":
        taken, last = ({name: table[rows] for name, table in each.items()} for each in (self.taken, self.last))
        hours = None if self.hours is None else self.hours[rows]
        return dataclasses.replace(self, taken=taken, last=last, future=self.future[rows], hours=hours)

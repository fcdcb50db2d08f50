"""The `[shock]` table: the course of a passing change. Each model adds `shock_variable`, with its own names."""

import math
from typing import Literal

import numpy as np

from solver.common.errors import InvalidParameter
from solver.dynamics.transition import LONGEST_HORIZON
from solver.kernels.jit import Vector
from solver.parameters import parameter, setting
from solver.part import Part

LATEST = LONGEST_HORIZON // 4  # the period in which a change may begin or end
SHOCKED = "the variable that a passing shock moves"
_FADED = 1e-4  # of a shock's size
# What a shock must leave each variable above. Some are no parameters, and so have no declared bounds.
_FLOORS = {"r_illiquid": -1.0, "r_liquid": -1.0, "rstar": -1.0, "w": 0.0, "beta": 0.0, "tfp": 0.0, "markup": 1.0}
SHOCK_NAMES = ("shock_size", "shock_persistence", "shock_method", "horizon")


class Shock(Part, optional=True, regular=True):
    """A passing change in a parameter. It is a surprise in period 0, and foreseen from then on."""

    shock_size: float | None = parameter(
        "the shock in period 0, in the parameter's units: x_t = x + size persistence^t", default=None, table="shock"
    )
    shock_persistence: float | None = parameter(
        "the share of the shock that is left a period later", default=None, gt=-1, lt=1, table="shock"
    )
    shock_path: tuple[float, ...] | None = parameter(
        "in place of persistence: what is added in each period, times size if given", default=None, table="shock"
    )
    shock_delay: int | None = parameter(
        "the period in which it comes; it is announced in period 0", default=None, ge=0, le=LATEST, table="shock"
    )
    shock_method: Literal["linear", "nonlinear"] | None = parameter(
        "whether the response is to first order, as it is unless given, or exact", default=None, table="shock"
    )
    horizon: int = setting(
        "the number of periods in the paths of a reform or shock", default=300, ge=1, le=LONGEST_HORIZON
    )

    def check_course(self, variable: str | None) -> None:
        if self.shock_path is not None and self.shock_persistence is not None:
            raise InvalidParameter("shock_path", "and persistence each give the shock's course. Give only one.")
        needed = {"variable": variable, "size": self.shock_size, "persistence": self.shock_persistence}
        for name in ("variable",) if self.shock_path else needed:
            if needed[name] is None:
                problem = "is missing. A shock needs a variable, and a size and a persistence or a path."
                raise InvalidParameter(f"shock_{name}", problem)
        if self.lasts > LONGEST_HORIZON:
            raise InvalidParameter(
                "shock_path" if self.shock_path else "shock_persistence",
                f"is such that the shock outlasts the longest horizon, {LONGEST_HORIZON:,} periods. Shorten it, or "
                "give the change as a [reform].",
            )

    def too_large(self, extreme: float, error: InvalidParameter) -> InvalidParameter:
        name, size = ("shock_path", extreme) if self.shock_size is None else ("shock_size", self.shock_size)
        return InvalidParameter(name, f"is {size:g}, which is too large: {error}")

    def added(self, periods: int) -> Vector:
        """What is added to the variable in each period."""
        shape = np.array(self.shock_path) if self.shock_path else (self.shock_persistence or 0.0) ** np.arange(periods)
        size = 1.0 if self.shock_size is None else self.shock_size
        return np.concatenate([np.zeros(self.shock_delay or 0), size * shape, np.zeros(periods)])[:periods]

    def path_of(self, name: str, steady: float, periods: int) -> Vector:
        """The variable in each period. One that begins below the floor of its name is a user's, of another meaning."""
        added = self.added(periods)
        if (lowest := steady + added.min()) <= (floor := _FLOORS.get(name, -math.inf)) < steady:
            problem = f"falls to {lowest:.6g}, but it must stay above {floor:g}."
            raise self.too_large(added.min(), InvalidParameter(name, problem))
        return steady + added

    @property
    def extremes(self) -> set[float]:
        """The least and the most that is ever added."""
        added = self.added(self.lasts + 2)
        return {float(added.min()), float(added.max())} - {0.0}

    @property
    def lasts(self) -> int:
        """After so many periods it has as good as stopped moving."""
        if self.shock_persistence:
            return (self.shock_delay or 0) + math.ceil(math.log(_FADED) / math.log(abs(self.shock_persistence)))
        return 2 * ((self.shock_delay or 0) + len(self.shock_path or ()))

"""A limit on the work spent on one equilibrium, so that a hopeless one ends with a reason and not a hang."""

import math
from dataclasses import dataclass

from solver.common.errors import NotConverged
from solver.common.progress import PROGRESS

_NANOSECONDS = 1e10  # about 5,000 times what an ordinary economy takes
_ORDINARY_ROWS = 50  # an economy with more kinds of household gets more in proportion
_ON_GIVEN_GRID = 30  # times as much


@dataclass
class WorkLimit:
    """Work is counted from sweeps and array sizes, not timed, so that no result depends on the machine's load."""

    left: float = math.inf

    def allow(self, rows: int, grid_is_given: bool) -> None:
        """Begin an equilibrium of this many kinds of household. A user who fixes the grid gets far longer."""
        self.left = _NANOSECONDS * max(rows / _ORDINARY_ROWS, 1.0) * (_ON_GIVEN_GRID if grid_is_given else 1)

    def spend(self, work: float, what: str, r: float) -> None:
        """Count the nanoseconds of `work` on a fixed point, which are negative if it was not found."""
        self.left -= abs(work)
        PROGRESS.tick()
        if self.left < 0:
            raise NotConverged(
                f"The solver gave up near r = {r:.6g}, where policies or wealth settle too slowly, after thousands of "
                "times its usual work. Raise tolerance, or set n_assets to let it go on."
            )
        if work < 0:
            raise NotConverged(f"The {what} did not converge at r = {r:.6g}.")

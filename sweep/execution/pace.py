"""How long a job's points take, and so when one is taking far too long.

A slow point waits, with its tile, until the others are solved; unless a dozen or more for each worker are that slow.
Compiling does not count towards a time limit. A point that crashes or runs out of memory fails only if it does so again
as the first of a fresh worker. Programs that a model started end with its worker; after a crash, only on Linux.
"""

from collections.abc import Mapping, Sequence
from typing import Any

_SHORTEST_PATIENCE = 5.0  # seconds, which a busy machine may add to any point
_BLIND_PATIENCE = 30.0  # seconds, while no point has been solved to compare with
_OF_MEAN, _OF_LONGEST = 10.0, 2.0  # times the mean solved point, and the longest that ended
_FREE_WASTE = 60.0  # seconds of each worker's that may go on attempts which are given up
_WASTED_SHARE = 0.1  # and the share of the useful work that may, beyond that


class Pace:
    def __init__(self) -> None:
        self._points = 0
        self._seconds = self._longest = self._wasted = 0.0

    @property
    def is_known(self) -> bool:
        return self._points > 0

    def add(self, solved: int, seconds: float) -> None:
        """Count a batch. Only solved points count, since the others may have been refused at once."""
        self._points += solved
        self._seconds += seconds

    def add_long(self, seconds: float) -> None:
        """Count a point that was slow, and ended."""
        self._longest = max(self._longest, seconds)

    def add_waste(self, seconds: float) -> None:
        self._wasted += seconds

    def patience(self) -> float:
        """The seconds after which a point is overdue."""
        if not self.is_known:
            return _BLIND_PATIENCE
        return max(_SHORTEST_PATIENCE, _OF_MEAN * self._seconds / self._points, _OF_LONGEST * self._longest)

    def may_waste(self, workers: int) -> bool:
        """Whether to give up one more attempt. Where a whole region of the grid is slow, that soon stops."""
        if not self.is_known:
            return not self._wasted
        return self._wasted < _FREE_WASTE * workers + _WASTED_SHARE * self._seconds


def slow_in_words(slow: Sequence[Mapping[str, Any]]) -> str:
    """What to say of overdue points. Each has its "point" and its "seconds"."""
    lines = [
        f"Slow: the point {facts['point']}".rstrip() + f" has run for {facts['seconds']:,} s without an answer."
        for facts in slow
    ]
    advice = "Other points go first. To fail such a point, run the job with --time-limit SECONDS."
    return "\n".join([*lines, advice]) if lines else ""

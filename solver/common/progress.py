"""What a slow solve is doing, on standard error. A quick one only reads the clock."""

import contextlib
import math
import multiprocessing
import shutil
import sys
from time import monotonic
from typing import Any

from numba.core import event

QUIET_SECONDS = 3.0
_STARTING = ("starting",)
_USUAL_SIZE = 120, 24
_REDRAW_SECONDS, _LOG_SECONDS = 0.2, 10.0  # often enough to look alive; seldom enough to keep a long log short


def can_redraw() -> bool:
    """Whether standard error is a terminal or a notebook's cell, and not a log."""
    cell = getattr(sys.modules.get("ipykernel.iostream"), "OutStream", ())
    return sys.stderr is not None and (isinstance(sys.stderr, cell) or sys.stderr.isatty())


class Progress:
    """The one line of this process. Solvers tell it what they do, and it speaks only between `begin` and `end`."""

    def __init__(self) -> None:
        self.is_muted = False  # as in a sweep's worker
        self._began: float | None = None
        self._due, self._in_logs, self._trials = math.inf, False, 0
        self._stage: tuple[Any, ...] = _STARTING
        self._miss: float | None = None
        self._line: Any = None

    def begin(self, in_logs: bool = False) -> bool:
        """Whether this call began it, and so must `end` it. It writes to a log only if asked to."""
        if self._began is not None or self.is_muted:
            return False
        self._began = now = monotonic()
        self._stage = _STARTING
        self._due, self._in_logs, self._trials, self._miss = now + QUIET_SECONDS, in_logs, 0, None
        return True

    def end(self) -> None:
        self._began, self._due = None, math.inf
        if self._line is not None:
            line, self._line = self._line, None
            with contextlib.suppress(OSError, ValueError):
                line.close()

    def trial(self, *stage: Any) -> None:
        """Households are being solved once more. The `stage` is a format and its values."""
        if self._began is not None:
            self._trials, self._stage = self._trials + 1, stage
            if monotonic() > self._due:
                self._show()

    def missed(self, residual: float) -> None:
        """By this much, the last trial was no equilibrium."""
        self._miss = residual

    def tick(self, instead: str = "") -> None:
        """The trial goes on, or something happens `instead`."""
        if monotonic() > self._due:
            self._show(instead)

    def _show(self, instead: str = "") -> None:
        text = instead or f"trial {self._trials}, {self._stage[0].format(*self._stage[1:])}"
        text += "" if instead or self._miss is None else f", last residual {abs(self._miss):.1e}"
        now, self._due = monotonic(), math.inf
        if (began := self._began) is None or multiprocessing.parent_process():  # a user's workers share one terminal
            return
        text = f"Solving, {now - began:.0f} s: {text}"
        with contextlib.suppress(OSError, ValueError):  # a full disk or a closed stream ends only the progress
            if can_redraw():
                from tqdm import tqdm  # slow to import

                if self._line is None:
                    columns, rows = shutil.get_terminal_size(_USUAL_SIZE)  # tqdm hides where a terminal has no size
                    self._line = tqdm(file=sys.stderr, bar_format="{desc}", leave=False, ncols=columns - 1, nrows=rows)
                self._line.set_description_str(text)
                self._due = now + _REDRAW_SECONDS
            elif self._in_logs:
                print(text, file=sys.stderr, flush=True)
                self._due = now + _LOG_SECONDS


class _Compiling(event.Listener):
    def on_start(self, _: Any) -> None:
        PROGRESS.tick("compiling for this CPU, which later runs skip")

    def on_end(self, _: Any) -> None:
        pass


PROGRESS = Progress()
event.register("numba:compile", _Compiling())

"""Ctrl-C, and a batch system's warning, as a `KeyboardInterrupt` that cannot be lost.

Python raises it wherever the main thread happens to be, and some places drop whatever is raised: a `__del__`, or
numpy as it looks up an attribute. The job would then run on. So one that dies before it has arrived is raised again.
"""

import _thread
import logging
import signal
import threading
import traceback
from collections.abc import Callable
from types import FrameType

_RETRY_SECONDS = 0.01  # by which an interrupt is put off: too short to notice


class Interrupts:
    """SIGINT and SIGTERM end the block that this guards.

    With `once`, all but the first are ignored, after the block too, so that nothing cuts the last flush short.
    """

    def __init__(self, once: bool = False) -> None:
        self._once, self._raised, self._over = once, False, False

    def __enter__(self) -> None:
        self._before = {stop: signal.signal(stop, self._handle) for stop in (signal.SIGINT, signal.SIGTERM)}

    def __exit__(self, *_: object) -> None:
        self._over = True
        if not self._once:
            for stop, handler in self._before.items():
                signal.signal(stop, handler)

    def _handle(self, _: int, frame: FrameType | None) -> None:
        if self._over or (self._once and self._raised):
            return
        if any(_would_drop_it(caller) for caller, _ in traceback.walk_stack(frame)):
            self._try_again()
            return
        self._raised = True
        logging.disable()  # Dask would log a traceback for each connection that closes under it
        raise _Interrupt(self._try_again)

    def _try_again(self) -> None:
        if not self._over:
            self._raised = False
            threading.Timer(_RETRY_SECONDS, lambda: None if self._over else _thread.interrupt_main()).start()


def _would_drop_it(frame: FrameType) -> bool:
    """The compiler would, and then fail. So would an earlier interrupt that is still being let go of."""
    return frame.f_globals.get("__name__", "").startswith("llvmlite") or frame.f_code is _Interrupt.__del__.__code__


class _Interrupt(KeyboardInterrupt):
    """One that makes a call when it is let go of."""

    def __init__(self, at_end: Callable[[], None]) -> None:
        super().__init__()
        self._at_end = at_end

    def __del__(self) -> None:
        self._at_end()

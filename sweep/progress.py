"""What goes to standard error while a job runs."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

from sweep.wording import printable

_REDRAW_SECONDS, _LOG_SECONDS = 0.2, 10.0  # often enough to look alive; seldom enough to keep a long log short


def progress_bar(total: int, done: int, shown: bool, unit: str = "points", **options: Any) -> Any:
    """A bar with the rate and the time left."""
    form = "{percentage:3.0f}%|{bar:24}| {n:,}/{total:,}, {rate_noinv_fmt}, {elapsed} gone, {remaining} left"
    return progress_line(form, shown, total=total, initial=done, unit=f" {unit}", smoothing=0.1, **options)


def progress_line(form: str, shown: bool, **options: Any) -> Any:
    """A tqdm in this format. A terminal or a notebook redraws it, and a log gets a new line now and then."""
    from solver.common.progress import can_redraw

    seconds, form = (_REDRAW_SECONDS, form) if can_redraw() else (_LOG_SECONDS, f"{form}\n")
    return tqdm(disable=not shown, file=sys.stderr, mininterval=seconds, miniters=0, bar_format=form, **options)


def note(message: str) -> None:
    """Tell the user something on standard error, above any progress bar."""
    with contextlib.suppress(OSError):  # a log on a full disk
        tqdm.write(printable(message), file=sys.stderr)


@contextlib.contextmanager
def solving() -> Iterator[None]:
    """Show the progress of a slow solve, in a log too."""
    from solver.common.progress import PROGRESS

    PROGRESS.begin(in_logs=True)
    try:
        yield
    finally:
        PROGRESS.end()


def on_compilation(tell: Callable[[], object]) -> None:
    """Call `tell` once, when this process first has to compile."""
    from numba.core import event

    class Listener(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                tell()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())


def announce_compilation() -> None:
    """Explain the wait, without which a first run looks stuck."""
    note("Compiling the solver for this CPU; later runs skip this.")

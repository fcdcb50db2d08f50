"""The `sweep` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import _thread
import atexit
import gc
import logging
import os
import signal
import sys
import threading
import traceback
import warnings
from types import FrameType
from typing import Any

import click

from sweep.cli.calibrating import calibrate, optimize
from sweep.cli.describing import describe, example
from sweep.cli.results import check, export, report, sobol
from sweep.cli.running import run, solve
from sweep.cli.submitting import cancel, status, submit
from sweep.execution.processes import GC_THRESHOLD, SINGLE_THREADED
from sweep.version import __version__

_COMMANDS = [example, describe, solve, run, calibrate, optimize, submit, status, check, cancel, export, report, sobol]
# What a user needs to know after Ctrl-C. The other commands have changed nothing.
_AFTER_INTERRUPT = {
    **dict.fromkeys(("run", "calibrate", "optimize"), " What was solved is stored; the same command resumes."),
    "submit": " Any job that was queued goes on: follow it with sweep status, or stop it with sweep cancel.",
    "cancel": " Some jobs may still run; the same command stops them.",
}
_RETRY_SECONDS = 0.01  # by which an interrupt is put off: too short to notice


class _Commands(click.Group):
    """Turns the project's errors into a message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo(f"\nInterrupted.{_AFTER_INTERRUPT.get(ctx.invoked_subcommand or '', '')}", err=True)
            sys.exit(1)
        except OSError as error:  # one that no reader or writer expected, as for a folder that may not be entered
            if error.filename is None:
                raise
            click.echo(f"{error.filename!s:.300}: {error.strerror}. Mend that, or choose another path.", err=True)
            sys.exit(2)
        except Exception as error:
            from solver.errors import BewleyError

            if not isinstance(error, BewleyError):
                raise
            click.echo(str(error), err=True)
            sys.exit(getattr(error, "exit_status", 1))


@click.group(cls=_Commands, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bewley-sweep", message="%(prog)s %(version)s")
def main() -> None:
    """Solve many heterogeneous-agent equilibria, and store them for xarray.

    \b
    To begin:
      sweep example sweep > sweep.toml
      sweep run sweep.toml --store out.zarr

    Exit status: 0 done, 1 not done, 2 bad input.
    """
    os.environ.update(SINGLE_THREADED | {name: os.environ[name] for name in SINGLE_THREADED if name in os.environ})
    warnings.formatwarning = _plainly
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)  # collecting on the way out would take half a second
    for stop in (signal.SIGINT, signal.SIGTERM):  # the second is a batch system's warning
        signal.signal(stop, _interrupt)


def _plainly(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> str:
    """A warning without the line of our source that raised it."""
    return f"{message}\n" if category is UserWarning else f"{category.__name__}: {message}\n"


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Raise `KeyboardInterrupt`; but not within the compiler, whose callbacks would drop it and then fail."""
    if any(caller.f_globals.get("__name__", "").startswith("llvmlite") for caller, _ in traceback.walk_stack(frame)):
        threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [number]).start()
        return
    logging.disable()  # Dask would log a traceback for each connection that closes under it
    raise KeyboardInterrupt

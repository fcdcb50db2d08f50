"""The `sweep` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import os
import sys
import warnings
from typing import Any

import click

from sweep.cli.calibrating import calibrate, optimize, posterior
from sweep.cli.describing import describe
from sweep.cli.examples import example
from sweep.cli.results import check, compare, export, report, sobol
from sweep.cli.running import run, solve
from sweep.cli.submitting import cancel, status, submit
from sweep.execution.processes import SINGLE_THREADED, collect_seldom
from sweep.interrupts import Interrupts
from sweep.version import __version__
from sweep.wording import printable

_COMMANDS = [example, describe, solve, run, calibrate, optimize, posterior, submit, status, check, cancel]
_COMMANDS += [export, report, compare, sobol]
# What a user needs to know after Ctrl-C. The other commands have changed nothing.
_AFTER_INTERRUPT = {
    **dict.fromkeys(
        ("run", "calibrate", "optimize", "posterior"), " What was solved is stored; the same command resumes."
    ),
    "submit": " Any job that was queued goes on: follow it with sweep status, or stop it with sweep cancel.",
    "cancel": " Some jobs may still run; the same command stops them.",
}


class _Commands(click.Group):
    """Turns the project's errors into a message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with Interrupts():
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
            from solver.common.errors import BewleyError

            if not isinstance(error, BewleyError):
                raise
            click.echo(printable(str(error)), err=True)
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
    collect_seldom()


def _plainly(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> str:
    """A warning without the line of our source that raised it."""
    return f"{message}\n" if category is UserWarning else f"{category.__name__}: {message}\n"

"""`sweep solve` and `sweep run`."""

import sys
import time
from pathlib import Path
from typing import Any

import click

from sweep.cli.options import cluster_options, json_option, retry_option, reuse_option, store_option
from sweep.cli.tables import as_json, duration
from sweep.wording import counted, printable


@click.command()
@click.argument("spec")
@json_option
def solve(spec: str, json: bool) -> None:
    """Solve the one economy in SPEC, and print it.

    With --json it prints status, parameters, moments, paths and a reform's groups, with errors or a reason. What is
    undefined is null.
    """
    from sweep.api import one_economy, say_chain_notes
    from sweep.calibration.specs import read_spec
    from sweep.cli.verdicts import blank_answer, solution_in_words, solved_answer
    from sweep.job import failure
    from sweep.progress import announce_compilation, on_compilation, solving

    model, solve_it = one_economy(checked := read_spec(spec))
    on_compilation(announce_compilation)
    try:
        with solving():
            solution = solve_it()
            answer = solved_answer(solution, checked.standard_errors)
    except (Exception, SystemExit) as error:
        status, reason, _ = failure(error)
        if json:
            click.echo(as_json(blank_answer(model) | {"status": status.name, "reason": reason}))
        click.echo(printable(f"{spec}: {status.name}: {reason}"), err=True)
        sys.exit(1)
    click.echo(as_json(answer) if json else solution_in_words(solution, answer))
    with solving():
        say_chain_notes(model, checked)  # last, since that takes several times as long as the solve


@click.command()
@click.argument("spec")
@store_option
@cluster_options
@retry_option
@reuse_option
@click.option("--extend", is_flag=True, help="Add to the store the points of SPEC that it was not made for.")
def run(spec: str, store: Path, retry_failed: bool, reuse: Path | None, extend: bool, **where: Any) -> None:
    """Sweep the points of SPEC; the same command again resumes."""
    began = time.monotonic()
    from sweep.api import choose_cluster
    from sweep.calibration.jobs import grid_job
    from sweep.calibration.specs import read_spec
    from sweep.cli.summary import at_the_end
    from sweep.execution.nursery import share_imports
    from sweep.extending import extend_store, finish_swap
    from sweep.runner import fill_store

    share_imports()
    finish_swap(store)
    checked, cluster = read_spec(spec, store, reuse), choose_cluster(store, **where)
    fill = extend_store if extend else fill_store
    solved = fill(checked, grid_job(checked), store, cluster, retry_failed=retry_failed, reuse=reuse)
    seconds = time.monotonic() - began
    click.echo(f"Solved {counted(solved, 'point')} in {duration(seconds)}." if solved else "Nothing was left to solve.")
    click.echo(at_the_end(store, checked))

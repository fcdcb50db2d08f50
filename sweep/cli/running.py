"""`sweep solve` and `sweep run`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sweep.cli.options import cluster_options, json_option, retry_option, reuse_option, store_option
from sweep.cli.tables import as_json, duration, table
from sweep.wording import counted

if TYPE_CHECKING:
    from solver import Model, Solution


@click.command()
@click.argument("spec")
@json_option
def solve(spec: str, json: bool) -> None:
    """Solve the one economy in SPEC, without Dask."""
    import solver
    from sweep.calibration.from_fit import read_spec
    from sweep.calibration.jobs import grid_job
    from sweep.errors import SpecError
    from sweep.job import failure
    from sweep.progress import announce_compilation, note, on_compilation

    checked = read_spec(spec)
    model = checked.economies[0]  # refused, with advice, if the spec is a calibration
    if checked.grid.size > 1:
        table_name = checked.point_list.table if checked.point_list else "grid"
        raise SpecError(
            f"{spec}: {table_name} has {checked.grid.size:,} points, but solve takes one. "
            f"Remove [{table_name}], or use: sweep run {spec} --store out.zarr"
        )
    for message in (*checked.notes, *model.notes()):
        note(f"{spec}: {message}")
    job = grid_job(checked) if checked.standard_errors else None
    on_compilation(announce_compilation)
    try:
        solution = job.solve(checked.grid.point(0), None) if job else solver.solve(model)
        answer = _blank_answer(model) | _results(solution, checked.standard_errors)
    except (Exception, SystemExit) as error:
        status, reason, _ = failure(error)
        if json:
            click.echo(as_json(_blank_answer(model) | {"status": status.name, "reason": reason}))
        click.echo(f"{spec}: {status.name}: {reason}", err=True)
        sys.exit(1)
    click.echo(as_json(answer) if json else _in_words(solution, answer))
    for message in solver.chain_notes(model):  # last, since that takes several times as long as the solve
        note(f"{spec}: {message}")


@click.command()
@click.argument("spec")
@store_option
@cluster_options
@retry_option
@reuse_option
def run(spec: str, store: Path, retry_failed: bool, reuse: Path | None, **where: Any) -> None:
    """Sweep the points of SPEC; the same command again resumes."""
    began = time.monotonic()
    from sweep.api import choose_cluster
    from sweep.calibration.from_fit import read_spec
    from sweep.calibration.jobs import grid_job
    from sweep.cli.summary import summary
    from sweep.runner import fill_store

    checked, cluster = read_spec(spec), choose_cluster(store, **where)
    solved = fill_store(checked, grid_job(checked), store, cluster, retry_failed=retry_failed, reuse=reuse)
    seconds = time.monotonic() - began
    click.echo(f"Solved {counted(solved, 'point')} in {duration(seconds)}." if solved else "Nothing was left to solve.")
    click.echo(summary(store, checked))


def _blank_answer(model: "Model") -> dict[str, Any]:
    """What `solve --json` prints of any economy, solved or not."""
    from solver import Moment

    return {
        "status": "ok",
        "parameters": {name: value for name in model.parameters() if (value := getattr(model, name)) is not None},
        "moments": {output.name: None for output in model.reports() if isinstance(output, Moment)},
        "paths": {},
        "groups": {},
    }


def _results(solution: "Solution", with_standard_errors: bool) -> dict[str, Any]:
    """The moments, paths, profiles and errors that `solve --json` prints."""
    from solver import Array, Moment

    outputs, known = solution.model.reports(), solution.moments
    moments = {output.name: known[output.name] for output in outputs if isinstance(output, Moment)}
    kept = [array for array in outputs if isinstance(array, Array) and array.always]
    timed = any("time" in array.dims for array in kept)  # then the paths are those over time alone
    paths = {array.name: solution.arrays[array.name] for array in kept if array.dims == ("time",) or not timed}
    groups = {array.name: solution.arrays[array.name] for array in kept if array.name not in paths}
    results: dict[str, Any] = {"moments": moments, "paths": paths, "groups": groups, "errors": solution.errors}
    if with_standard_errors:
        of_arrays = {name: solution.arrays.get(f"{name}_se") for name in paths | groups}
        results["standard_errors"] = {
            name: known[f"{name}_se"] for name in moments if f"{name}_se" in known
        } | of_arrays
    return results


def _in_words(solution: "Solution", answer: dict[str, Any]) -> str:
    from solver.display import moments_table, number

    shown = moments_table(solution.reports(), solution.moments, solution.errors)
    parts = [table(shown.rows, shown.numbers)]
    if answer["paths"]:
        parts.append(f"With --json, also: {', '.join(answer['paths'] | answer['groups'])}.")
    if errors := answer.get("standard_errors"):
        nonzero = ((name, number(se, 2)) for name, se in errors.items() if name in answer["moments"] and se != 0)
        parts.append(f"Standard errors, from the parameters' covariance\n{table(nonzero, right=[1])}")
    return "\n\n".join(parts)

"""`sweep solve` and `sweep run`."""

import sys
import time
from pathlib import Path
from typing import Any

import click

from sweep.cli.options import cluster_options, json_option, retry_option, reuse_option, store_option
from sweep.cli.tables import as_json, duration, table


@click.command()
@click.argument("spec")
@json_option
def solve(spec: str, json: bool) -> None:
    """Solve the one economy in SPEC, without Dask."""
    import numpy as np

    import solver
    from solver.display import moments_table, number
    from sweep.calibration.from_fit import read_spec
    from sweep.calibration.jobs import grid_job
    from sweep.errors import SpecError
    from sweep.job import failure
    from sweep.progress import announce_compilation, note, on_compilation
    from sweep.spec.points import rows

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
    answer: dict[str, Any] = {
        "status": "ok",
        "parameters": {name: value for name in model.parameters() if (value := getattr(model, name)) is not None},
        "moments": {output.name: None for output in model.reports() if isinstance(output, solver.Moment)},
        "paths": {},
        "groups": {},
    }
    try:
        solution = job.solve(rows(checked.grid.columns(np.zeros(1, int)), 1)[0], None) if job else solver.solve(model)
        kept = [array for array in model.reports() if isinstance(array, solver.Array) and array.always]
        timed = any("time" in array.dims for array in kept)  # then the paths are those over time alone
        paths = {array.name: solution.arrays[array.name] for array in kept if array.dims == ("time",) or not timed}
        groups = {array.name: solution.arrays[array.name] for array in kept if array.name not in paths}
    except Exception as error:
        status, reason, _ = failure(error)
        if json:
            click.echo(as_json(answer | {"status": status.name, "reason": reason}))
        click.echo(f"{spec}: {status.name}: {reason}", err=True)
        sys.exit(1)
    notes = solver.chain_notes(model)
    known = solution.moments
    errors: dict[str, Any] = {name: known[f"{name}_se"] for name in answer["moments"] if f"{name}_se" in known}
    if json:
        moments = {name: known[name] for name in answer["moments"]}
        errors |= {name: solution.arrays.get(f"{name}_se", np.nan) for name in paths | groups if job}
        answer |= {"moments": moments, "paths": paths, "groups": groups, "errors": solution.errors}
        click.echo(as_json(answer | ({"standard_errors": errors} if job else {})))
    else:
        shown = moments_table(solution.reports(), solution.moments, solution.errors)
        click.echo(table(shown.rows, shown.numbers))
        if paths:
            click.echo(f"\nWith --json, also: {', '.join(paths | groups)}.")
        if job:
            nonzero = ((name, number(error, 2)) for name, error in errors.items() if error != 0)
            click.echo(f"\nStandard errors, from the parameters' covariance\n{table(nonzero, right=[1])}")
    for message in notes:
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
    click.echo(f"Solved {solved:,} points in {duration(seconds)}." if solved else "Nothing was left to solve.")
    click.echo(summary(store, checked))

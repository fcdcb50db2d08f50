"""`sweep export` and `sweep report`."""

from pathlib import Path

import click

from sweep.cli.options import PATH


@click.command()
@click.argument("store", metavar="S", type=PATH)
@click.argument("file", type=PATH)
@click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME",
    help="Write only this moment or array; repeat it for more. In a table, an array takes a row for each element.",
)
@click.option("--errors", is_flag=True, help="Follow each moment with its numerical error, as NAME_error.")
def export(store: Path, file: Path, variables: tuple[str, ...], errors: bool) -> None:
    """Write the store S as FILE: .csv, .parquet, .dta (Stata) or .nc (netCDF)."""
    from sweep.results import exporting

    exporting.export(store, file, variables, errors=errors)
    click.echo(f"Wrote {file}.")


@click.command()
@click.argument("store", metavar="S", type=PATH)
@click.argument("file", metavar="FILE.html", type=PATH)
def report(store: Path, file: Path) -> None:
    """Write one self-contained page of tables and plots about the store S."""
    from sweep.reporting import sections

    sections.report(store, file)
    click.echo(f"Wrote {file}.")

"""`sweep sobol`."""

from pathlib import Path

import click

from sweep.cli.options import PATH, json_option
from sweep.cli.tables import as_json, table


@click.command()
@click.argument("store", metavar="S", type=PATH)
@click.argument("moments", metavar="MOMENT...", nargs=-1, required=True)
@json_option
def sobol(store: Path, moments: tuple[str, ...], json: bool) -> None:
    """Show which parameters matter most to each MOMENT, in a sample with sobol_indices."""
    from sweep.results.sobol import sobol_indices

    found = {moment: sobol_indices(store, moment) for moment in moments}
    if json:
        click.echo(as_json({moment: indices.to_dict("index") for moment, indices in found.items()}))
        return
    parts = []
    for moment, indices in found.items():
        rows = [(name, *(f"{value:.3f}" for value in row)) for name, *row in indices.itertuples()]
        heading = ("", "alone", "s.e.", "with interactions", "s.e.")
        parts.append(f"Shares of the variance of {moment}\n{table([heading, *rows], right=range(1, 5))}")
    click.echo("\n\n".join(parts))

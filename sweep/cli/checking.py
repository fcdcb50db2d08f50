"""`sweep check`."""

import sys
from pathlib import Path

import click

from sweep.cli.options import PATH


@click.command()
@click.argument("store", type=PATH)
def check(store: Path) -> None:
    """Read all of STORE, and say whether every result is whole."""
    from sweep.store import reading

    checked = reading.open_group(store, thorough=True)
    frame, damage = checked.frame, checked.damage
    if damage.files:
        click.echo(damage.in_words(store))
        sys.exit(1)
    if not frame.is_original:
        click.echo(f"{store}: is a copy that another program saved, so it cannot be checked.")
        sys.exit(1)
    if frame.is_sealed:
        click.echo(f"{store}: every result matches its checksum.")
    else:
        click.echo(f"{store}: no damage was found. It has format 1, in which a missing or stale chunk may not show.")
    if damage.spares:
        click.echo(f"The command that made it will restore these spare files: {', '.join(sorted(damage.spares))}.")

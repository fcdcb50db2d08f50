"""`sweep example`."""

import re
import tomllib
from importlib import resources

import click

from sweep.cli.tables import table


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the example specs, or print the one called NAME; NAME.py is its model, if it has its own."""
    texts = examples()
    if name is None:
        groups = tomllib.loads((resources.files("sweep") / "examples" / "_groups.toml").read_text("utf-8"))
        for title, names in groups.items():
            rows = [(key, texts[key].partition("\n")[0].strip("# ")) for key in names]
            click.echo(f"{click.style(title, bold=True)}\n{table(rows)}\n")
        click.echo("Save one with: sweep example NAME > spec.toml", err=True)
    elif (key := name.lower().removesuffix(".toml")) in texts:
        click.echo(texts[key].encode(), nl=False)  # UTF-8, as Python and TOML are, whatever the locale
        if module := re.search(r'^model = "(\w+):', texts[key], re.MULTILINE):
            click.echo(f"Save its model beside it: sweep example {module[1]}.py > {module[1]}.py", err=True)
    else:
        from sweep.errors import SpecError, suggestion

        raise SpecError(f"There is no example called {name}. {suggestion(name, sorted(texts))}")


def examples() -> dict[str, str]:
    """The text of each spec by its name, and of each model by its file's."""
    return {
        file.name.removesuffix(".toml"): file.read_text("utf-8")
        for file in (resources.files("sweep") / "examples").iterdir()
        if file.name.endswith((".toml", ".py")) and not file.name.startswith("_")
    }

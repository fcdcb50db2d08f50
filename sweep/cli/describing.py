"""`sweep example` and `sweep describe`."""

import inspect
import json
import re
from importlib import resources
from pathlib import Path

import click

from sweep.cli.tables import table


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the example specs, or print the one called NAME; NAME.py is its model, if it has its own."""
    files = {file.name: file for file in (resources.files("sweep") / "examples").iterdir()}
    names = sorted(file.removesuffix(".toml") for file in files if file.endswith((".toml", ".py")))
    texts = {key: files[key if key in files else f"{key}.toml"].read_text("utf-8") for key in names}
    if name is None:
        click.echo(table((key, texts[key].partition("\n")[0].strip("# ")) for key in names if key not in files))
        click.echo("\nSave one with: sweep example NAME > spec.toml", err=True)
    elif (key := name.lower().removesuffix(".toml")) in texts:
        click.echo(texts[key].encode(), nl=False)  # UTF-8, as Python and TOML are, whatever the locale
        if own := re.search(r'^model = "(\w+):', texts[key], re.MULTILINE):
            click.echo(f"Save its model beside it: sweep example {own[1]}.py > {own[1]}.py", err=True)
    else:
        from sweep.errors import SpecError, suggestion

        raise SpecError(f"There is no example called {name}. {suggestion(name, texts)}")


@click.command()
@click.argument("model", required=False)
def describe(model: str | None) -> None:
    """List the models, or explain MODEL's parameters and outputs."""
    import solver
    from sweep.spec.catalog import find_model

    if model is None:
        click.echo(table((name, _summary(declared)) for name, declared in solver.MODELS.items()))
        click.echo("\nFor one in full: sweep describe MODEL", err=True)
        return
    declared = find_model(model, Path.cwd()).load()
    click.echo(f"{model}: {_summary(declared)}")
    sections: dict[str, list[tuple[str, ...]]] = {"[parameters]": [], "[numerics]": []}
    for p in sorted(declared.parameters().values(), key=lambda p: not p.required):
        default = "required" if p.required else "optional" if p.default is None else json.dumps(p.default)
        sections.setdefault(f"[{p.table}]", []).append((p.key, default, f"{p.meaning} ({p.valid})".strip()))
    for output in declared.outputs:
        if isinstance(output, solver.Moment):
            meaning = f"always NaN. {output.undefined}" if output.undefined else output.meaning
            sections.setdefault("Diagnostics" if output.diagnostic else "Moments", []).append((output.name, meaning))
        else:
            title = "Paths and profiles" if output.always else "Arrays, kept if named in [output] arrays"
            sections.setdefault(title, []).append((output.name, f"{output.meaning} [{', '.join(output.dims)}]"))
    for title, rows in sections.items():
        if rows:
            click.echo(f"\n{title}\n{table(rows)}")


def _summary(model: type) -> str:
    return (inspect.getdoc(model) or "").partition("\n")[0]

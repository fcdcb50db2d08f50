"""`sweep describe`: a model at a glance, or any of its parameters and outputs in full."""

import inspect
import itertools
import json
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from sweep.cli.examples import examples
from sweep.cli.tables import aligned, table

if TYPE_CHECKING:
    from solver import Model

_FEW = 8  # so many names are taken in at a glance, and need neither titles nor shortening
_OUTPUTS = {
    "moments": "Moments",
    "diagnostics": "Diagnostics",
    "paths": "Paths and profiles",
    "arrays": "Arrays, kept if named in [output] arrays",
}


class _Entry(NamedTuple):
    """A parameter or an output."""

    section: str  # a table of a spec, or one of `_OUTPUTS`
    part: str
    name: str
    meaning: str
    default: str = ""  # which only parameters have
    valid: str = ""


@click.command()
@click.argument("model", required=False)
@click.argument("topic", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Explain every parameter and output.")
def describe(model: str | None, topic: tuple[str, ...], everything: bool) -> None:
    """List the models, or show MODEL's parameters and outputs.

    TOPIC is what to explain in full: a part, a table of a spec, a kind of output, a name, or a word in names.
    """
    import solver
    from solver.composition.grouping import rules_of_part
    from sweep.spec.catalog import find_model

    if model is None:
        click.echo(
            table((name, re.split(r"[:.](?: |$)", _summary(declared))[0]) for name, declared in solver.MODELS.items())
        )
        click.echo("\nFor one's parameters and outputs: sweep describe MODEL", err=True)
        return
    declared = find_model(model, Path.cwd()).load()
    entries = list(_entries(declared))
    if topic:
        blocks = _in_full(_about("_".join(topic), entries, model))
    else:
        blocks = _in_full(entries) if everything else _at_a_glance(declared, entries)
    click.echo(f"{model}: {_summary(declared)}")
    for title, text in blocks:
        click.echo(f"\n{click.style(title, bold=True)}\n{text}")
    if rules := rules_of_part({"reform": "changes", "start": "changes"}.get(word := "_".join(topic), word)):
        click.echo(f"\n{click.style('Rules', bold=True)}\n{rules}")
    if not (topic or everything):
        click.echo(f"\nTo explain any heading or name: sweep describe {model} WORD. For all of them: --all", err=True)


def _entries(model: "type[Model]") -> Iterator[_Entry]:
    import solver
    from solver.composition.grouping import parameters_by_part
    from solver.outputs import of_choices

    for section in dict.fromkeys(["parameters", "numerics", *(p.table for p in model.parameters().values())]):
        for part, group in parameters_by_part(model, section).items():
            for p in group:
                default = "required" if p.required else "optional" if p.default is None else json.dumps(p.default)
                yield _Entry(section, part, p.key, p.meaning, default, p.valid)
    chosen = of_choices({"CHOICE": solver.Choice([0, 1], remembered=True)}, has_ages=False)
    outputs = []
    for output in (*model.outputs, *chosen * ("taste_scale" in model.parameters())):
        if isinstance(output, solver.Moment):
            section = "diagnostics" if output.diagnostic else "moments"
            meaning = f"always NaN. {output.undefined}" if output.undefined else output.meaning
        else:
            section, meaning = "paths" if output.always else "arrays", f"{output.meaning} [{', '.join(output.dims)}]"
        outputs.append(_Entry(section, "", output.name, meaning))
    yield from sorted(outputs, key=lambda entry: list(_OUTPUTS).index(entry.section))


def _about(topic: str, entries: list[_Entry], model: str) -> list[_Entry]:
    """Those of that name or under that heading, or else those whose names hold the word."""
    from sweep.errors import SpecError, suggestion

    word = topic.strip("[]").replace(" ", "_").lower()
    topics = [(entry.section, entry.part.replace(" ", "_"), entry.name.lower()) for entry in entries]
    found = [entry for entry, own in zip(entries, topics, strict=True) if word in own]
    found = found or [entry for entry in entries if word in entry.name.lower()]
    if not found:
        raise SpecError(
            f"{model} has nothing called {topic}. {suggestion(word, dict.fromkeys(itertools.chain(*topics)))}"
        )
    return found


def _in_full(entries: list[_Entry]) -> Iterator[tuple[str, str]]:
    """Each section's table, whose parts have titles unless there are few parameters."""
    for section, parts in _by_section(entries).items():
        members = [entry for part in parts.values() for entry in part]
        rows = [(e.name, e.default, f"{e.meaning} ({e.valid})") if e.default else (e.name, e.meaning) for e in members]
        if len(parts) == 1 or len(rows) <= _FEW:
            text = table(rows)
        else:
            lines = iter(aligned(rows))
            text = "\n\n".join("\n".join([f"# {t}", *itertools.islice(lines, len(part))]) for t, part in parts.items())
        yield _OUTPUTS.get(section, f"[{section}]"), text


def _at_a_glance(model: "type[Model]", entries: list[_Entry]) -> Iterator[tuple[str, str]]:
    """The meanings of what a first spec needs, and of what a user's class adds to ours. Then the names of the rest."""
    import solver

    names = {ours: name for name, ours in solver.MODELS.items()}
    base = next((base for base in model.__mro__ if base in names), None)
    if base is None:
        yield from _in_full(entries)
        return
    inherited = {(entry.section, entry.name, entry.meaning) for entry in _entries(base)}
    own = [e for e in entries if (e.section, e.name, e.meaning) not in inherited]
    usual = tomllib.loads(examples().get(names[base], "")).get("parameters", {})
    parameters = [entry for entry in entries if entry.section == "parameters"]
    main = [e for e in parameters if e.default == "required" or e.name in usual or e in own]
    main.sort(key=lambda entry: (entry not in own, entry.default != "required"))
    yield "Main parameters", table((entry.name, entry.default, entry.meaning) for entry in main)
    if own_outputs := [(entry.name, entry.meaning) for entry in own if entry.section in _OUTPUTS]:
        yield "Its own outputs", table(own_outputs)
    sections = _by_section([entry for entry in entries if entry not in main])
    more = [(part, _listed(members)) for part, members in sections.pop("parameters", {}).items()]
    moments = {entry.name for entry in entries if entry.section == "moments"}
    tables, outputs = [], []
    for section, parts in sections.items():
        members = [entry for part in parts.values() for entry in part]
        if section in _OUTPUTS:
            outputs.append((section, _listed(members, moments)))
        else:
            others = [entry for entry in members if entry.name not in {each.name for each in parameters}]
            repeats = len(members) - len(others)
            listed = f"{_listed(others)}, and {repeats} of the parameters" if repeats > _FEW else _listed(members)
            tables.append((section, listed))
    titled = {"More parameters, by part": more, "Other tables of a spec": tables, "Outputs": outputs}
    yield from ((title, table(rows)) for title, rows in titled.items() if rows)


def _by_section(entries: list[_Entry]) -> dict[str, dict[str, list[_Entry]]]:
    sections: dict[str, dict[str, list[_Entry]]] = {}
    for entry in entries:
        sections.setdefault(entry.section, {}).setdefault(entry.part, []).append(entry)
    return sections


def _listed(entries: list[_Entry], known: Collection[str] = ()) -> str:
    """Their names, but one for many that only repeat `known` names with the same word added, as final_r does r."""
    families: dict[str, list[str]] = {}
    for name in (entry.name for entry in entries):
        (first, _, tail), (head, _, last) = name.partition("_"), name.rpartition("_")
        family = f"{first}_*" if tail in known else f"*_{last}" if head in known else name
        families.setdefault(family, []).append(name)
    long = [names for names in families.values() if len(names) > _FEW]
    singles = [entry.name for entry in entries if not any(entry.name in names for names in long)]
    return ", ".join([*singles, *(f"and {len(names)} like {names[0]}" for names in long)])


def _summary(model: type) -> str:
    """The first line of the nearest docstring, but not the signature that a dataclass makes in place of one."""
    written = (base.__doc__ for base in model.__mro__ if not (base.__doc__ or "").startswith(f"{base.__name__}("))
    return inspect.cleandoc(next(filter(None, written))).partition("\n")[0]

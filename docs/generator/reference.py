"""The reference, as Markdown: the models from their declarations, the commands and Python names from their help."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from collections.abc import Iterable, Sequence
from typing import Any

import click

import solver
import solver.parts
from solver.composition.grouping import parameters_by_part, rules_of_part
from solver.parameters import Parameter
from sweep.cli import main
from sweep.spec.published import PUBLISHED

MODULES = ("sweep", "sweep.plot", "solver", "solver.dynamics")

# Classes have further members that only the solver calls. These are for users; those of other classes all are.
_FOR_USERS = {
    "Economy": ("betas", "sigma", "income", "budget", "prices", "lowest_rate"),
    "Graph": ("jacobian", "linear", "nonlinear"),
    "HouseholdBlock": ("jacobian",),
    "Chain": ("levels", "transition", "shares", "mean", "lowest"),
    "Population": ("mean",),
}

# The modules whose docstrings have rules that users may need, besides those of the parts.
_RULES = {
    "Other models, and your own": {
        "Aggregate risk": ["solver.aggregate.aggregate_risk"],
        "Two assets": ["solver.two_asset.model"],
        "Several equilibria": ["solver.equilibrium.several"],
        "Your own parts and markets": ["solver.composition.composed"],
        "Your own files": ["sweep.spec.user_code"],
    },
    "Specs and files": {
        "Grids": ["sweep.spec.points"],
        "Samples and lists of points": ["sweep.spec.point_lists"],
        "Entries of a list": ["sweep.spec.entries"],
        "Shares, percentiles and ratios": ["sweep.spec.measures"],
        "Tables": ["sweep.files.table"],
        "Lists and matrices": ["sweep.data.lists"],
        "Time series": ["sweep.data.series"],
    },
    "Calibration": {
        "Targets": ["sweep.spec.targets"],
        "Published tables": ["sweep.spec.published_tables"],
        "Surveys": ["sweep.survey.estimates", "sweep.survey.replicates"],
        "Beginning from a fit": ["sweep.calibration.from_fit"],
        "Posteriors": ["sweep.calibration.posterior", "sweep.calibration.chains"],
    },
    "Stores": {
        "Attributes": ["sweep.store.layout"],
        "A search's store": ["sweep.calibration.ledger"],
        "Resuming and reusing": ["sweep.recheck", "sweep.store.lease", "sweep.store.reuse"],
        "Damage": ["sweep.store.checked"],
    },
    "Workers and batch jobs": {
        "Slow and harmful points": ["sweep.execution.pace"],
        "Profiles": ["sweep.submission.profile"],
        "The queue": ["sweep.submission.queue", "sweep.submission.succession", "sweep.submission.record"],
        "The reserve": ["sweep.submission.reserve"],
        "Estimates of cost": ["sweep.submission.estimate"],
    },
}
_FIRST_LINE_IS_OF_CODE = {
    "solver.aggregate.aggregate_risk",
    "solver.composition.composed",
    "solver.parts.changes",
    "solver.two_asset.model",
    "sweep.execution.pace",
    "sweep.spec.targets",
    "sweep.store.layout",
    "sweep.submission.queue",
}


def pages() -> dict[str, str]:
    """The text of each page, by its place in the site."""
    models = {f"reference/{name}.md": _model(name, model) for name, model in solver.MODELS.items()}
    return models | {
        "reference/commands.md": _commands(),
        "reference/python.md": _python(),
        "reference/rules.md": _rules(),
    }


def contents() -> str:
    """What the site adds to reference.md: links to those pages, and the published targets."""
    models = [(f"[`{name}`](reference/{name}.md)", _summary(model)) for name, model in solver.MODELS.items()]
    moments = dict.fromkeys(name for each in reversed(PUBLISHED.values()) for name in each.figures)
    figures = [(f"`{name}`", *(f"{each.figures.get(name, '')}" for each in PUBLISHED.values())) for name in moments]
    return _joined(
        "\n## Models",
        _table(("model", "economy"), models),
        "## Commands, Python and rules",
        "[Commands](reference/commands.md) has every option, [Python](reference/python.md) every public name, and "
        "[Rules in detail](reference/rules.md) the rare cases.",
        "## Published figures",
        _table(("moment", *(f"`{name}`" for name in PUBLISHED)), figures),
        _table(("set", "source"), [(f"`{name}`", _prose(each.source)) for name, each in PUBLISHED.items()]),
    )


def _model(name: str, model: type[solver.Model]) -> str:
    pieces = [
        f"# `{name}`",
        _prose(inspect.getdoc(model)),
        f"In Python it is `solver.{model.__name__}`. For rare cases, see the [rules in detail](rules.md).",
    ]
    for table in ("parameters", "numerics"):
        groups = parameters_by_part(model, table)
        pieces += [f"## `[{table}]`"] * bool(groups)
        for title, group in groups.items():
            pieces += [f"### {title}"] * (len(groups) > 1) + [_parameters(group)]
    declared = model.parameters().values()
    plain = {each.name for each in declared if each.table == "parameters"}
    for table in dict.fromkeys(each.table for each in declared if each.key != each.name):
        pieces += [f"## `[{table}]`", f"Outside this table of a spec, and in Python, each name begins with `{table}_`."]
        group = [each for each in declared if each.table == table]
        if twins := [each for each in group if table == "reform" and each.key in plain]:
            pieces.append(f"These can take a new value: {_names(each.key for each in twins)}.")
        pieces.append(_parameters(each for each in group if each not in twins))
    return _joined(*pieces, *_outputs(model))


def _outputs(model: type[solver.Model]) -> list[str]:
    titles = ("Moments", "Moments after a reform", "Diagnostics", "Paths and profiles", "Arrays, kept on request")
    moments, finals, diagnostics, paths, arrays = groups = [list[tuple[str, str]]() for _ in titles]
    for output in model.outputs:
        if isinstance(output, solver.Moment):
            group = diagnostics if output.diagnostic else finals if output.name.startswith("final_") else moments
            meaning = f"always NaN. {output.undefined}" if output.undefined else output.meaning
        else:
            group, meaning = paths if output.always else arrays, f"{output.meaning}; over {_names(output.dims)}"
        group.append((f"`{output.name}`", _prose(meaning)))
    pieces = ["## Outputs", "A solution has those that apply at its parameters."]
    for title, group in zip(titles, groups, strict=True):
        pieces += [f"### {title}", _table(("name", "meaning"), group)] * bool(group)
    return pieces


def _parameters(group: Iterable[Parameter]) -> str:
    return _table(("name", "default", "meaning", "valid"), map(_parameter, group))


def _parameter(each: Parameter) -> tuple[str, ...]:
    default = "required" if each.required else "" if each.default is None else f"`{json.dumps(each.default)}`"
    return f"`{each.key}`", default, _prose(each.meaning), _prose(each.valid)


def _rules() -> str:
    names = [each.name for each in pkgutil.iter_modules(solver.parts.__path__)]
    parts = {name.replace("_", " ").capitalize(): [f"solver.parts.{name}"] for name in names if rules_of_part(name)}
    parts["Reforms and shocks"] = parts.pop("Changes")
    pieces = ["# Rules in detail", "Conventions, limits and rare cases, from the modules that apply them."]
    for title, topics in ({"Parts": parts} | _RULES).items():
        pieces.append(f"## {title}")
        for topic, modules in topics.items():
            pieces += [f"### {topic}", *map(_rules_in, modules)]
    return _joined(*pieces)


def _rules_in(module: str) -> str:
    text = inspect.getdoc(importlib.import_module(module)) or ""
    return _prose(text.partition("\n")[2] if module in _FIRST_LINE_IS_OF_CODE else text)


def _commands() -> str:
    pieces = ["# Commands", "[Specs](../spec.md#running-a-spec) has the exit statuses."]
    for name, command in main.commands.items():
        context = click.Context(command, info_name=name)
        usage = " ".join(["sweep", name, *command.collect_usage_pieces(context)])
        pieces += [f"## `sweep {name}`", f"```sh\n{usage}\n```", _prose(inspect.cleandoc(command.help or ""))]
        records = [each.get_help_record(context) for each in command.params if isinstance(each, click.Option)]
        if options := [record for record in records if record]:
            pieces.append(_table(("option", "meaning"), [(f"`{flags}`", _prose(text)) for flags, text in options]))
    return _joined(*pieces)


def _python() -> str:
    pieces = ["# Python", "`sweep` runs specs and reads stores. `solver` solves one economy, with no Dask or store."]
    models = {model: name for name, model in solver.MODELS.items()}
    for module_name in MODULES:
        module = importlib.import_module(module_name)
        pieces += [f"## `{module_name}`"] + [_prose(module.__doc__)] * (module_name == "sweep.plot")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            if inspect.ismodule(thing := getattr(module, name)):
                continue
            pieces.append(f"### `{name}`")
            if inspect.isfunction(thing):
                pieces += [f"```python\n{module_name}.{name}{_signature(thing)}\n```", _prose(inspect.getdoc(thing))]
            elif not inspect.isclass(thing):
                pieces.append("The built-in models, by name." if thing is solver.MODELS else f"`{thing}`")
            elif thing in models:
                pieces.append(f"The model [`{models[thing]}`]({models[thing]}.md), whose parameters are its arguments.")
            else:
                pieces += [_prose(inspect.getdoc(thing)), *_members(thing)]
    return _joined(*pieces)


def _members(kind: type) -> list[str]:
    """A class's fields, and a table of its methods and properties."""

    def is_shown(name: str) -> bool:
        return not name.startswith("_") and name in _FOR_USERS.get(kind.__name__, (name,))

    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = _names(name for name in fields or getattr(kind, "_fields", []) if is_shown(name))
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith(("solver", "sweep"))]
    rows = []
    for name in filter(is_shown, dict.fromkeys(name for base in ours for name in vars(base))):
        member = getattr(kind, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            rows.append((f"`{name}{_signature(member)}`", _prose(inspect.getdoc(member))))
        elif isinstance(member, property):
            rows.append((f"`{name}`", _prose(inspect.getdoc(member))))
    return [f"Fields: {names}."] * bool(names) + [_table(("member", "meaning"), rows)] * bool(rows)


def _signature(function: Any) -> str:
    """Without the types, many of which are private names."""
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in arguments])
    return str(bare).replace(repr(dataclasses.MISSING), "...")


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _summary(thing: Any) -> str:
    return _prose((inspect.getdoc(thing) or "").partition("\n")[0])


def _prose(text: str | None) -> str:
    """Plain text as Markdown: outside backticks and indented lines, the signs of its formulas are not markup."""
    pieces = re.split(r"(`[^`]*`|(?<=\n)    .*)", (text or "").replace("\b\n", ""))
    return "".join(
        piece if piece.startswith(("`", "    ")) else re.sub(r"([*\[\]])", r"\\\1", piece).replace("<", "&lt;")
        for piece in pieces
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        f"| {' | '.join(' '.join(cell.split()).replace('|', '&#124;') for cell in line)} |" for line in lines
    )


def _joined(*pieces: str) -> str:
    return "\n\n".join(pieces) + "\n"

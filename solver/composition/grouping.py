"""A model's parameters under the parts that bring them, for whatever lists them."""

import inspect
import re
import sys

from solver.composition.composed import taken_names
from solver.contract import Model
from solver.parameters import Parameter


def parameters_by_part(model: type[Model], table: str = "parameters") -> dict[str, list[Parameter]]:
    """Those of one table of a spec, under titles such as "random walk". What is required comes first.

    A title is the name, in words, of the class that first declares the parameter: a part, ours or a user's, or else
    the model or one of its bases. `reform_beta` goes with `beta`.
    """
    of_parts = _first_declared([base for part in getattr(model, "_parts", ()) for base in reversed(part.__mro__)])
    owners = _first_declared(list(reversed(model.__mro__))) | of_parts
    last = _first_declared([*model.__mro__])
    owners |= {name: last[name] for name in taken_names(model) & last.keys()}
    groups: dict[str, list[Parameter]] = {}
    for parameter in sorted(model.parameters().values(), key=lambda parameter: not parameter.required):
        if parameter.table == table:
            owner = of_parts.get(parameter.name) if parameter.key != parameter.name else None
            owner = owner or owners.get(parameter.key) or owners[parameter.name]
            groups.setdefault(_title(owner), []).append(parameter)
    return groups


def rules_of_part(title: str) -> str:
    """The rules for rare cases of our part with that title: all but the first line of its file's docstring."""
    module = sys.modules.get(f"solver.parts.{title.replace(' ', '_')}")
    return (module.__doc__ or "").partition("\n")[2].strip() if module else ""


def _first_declared(classes: list[type]) -> dict[str, type]:
    return {name: each for each in reversed(classes) for name in inspect.get_annotations(each)}


def _title(owner: type) -> str:
    """Each file of our parts is one ingredient, whose variants for different models go together."""
    package, _, file = owner.__module__.rpartition(".")
    name = file if package == "solver.parts" else owner.__name__
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).strip().lower()

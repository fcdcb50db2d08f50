"""The keys of a spec: how they are spelled, and how a message points to one."""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import solver
from solver.parameters import Parameter
from sweep.data.source import checked as checked
from sweep.errors import SpecError, nearest, suggestion
from sweep.spec.entries import list_type, parameter_of, split
from sweep.spec.places import misplaced

_SUBJECT = 16  # letters into a meaning, within which its subject begins, as in "the rate of depreciation"
_INDEXED = re.compile(r"(\w+)\s*((?:\[\s*-?\d{1,9}\s*(?:,\s*-?\d{1,9}\s*)?\]){1,2})")


@contextmanager
def located(origin: str, model: type[solver.Model] | None = None, varied: Mapping[str, str] = {}) -> Iterator[None]:
    """Turn a complaint about a value into one that names the file and the key. `varied` gives names' tables."""
    try:
        yield
    except solver.InvalidParameter as error:
        key = error.name
        if table := varied.get(key.partition(".")[0]):
            key = f"{table}.{key}"
        elif model is not None and (parameter := model.parameters().get(split(key)[0])):
            key = f"{parameter.table}.{parameter.key}{key.removeprefix(parameter.name)}"
        raise SpecError(f"{origin}: {key} {error.problem}") from None
    except SpecError as error:
        if str(error).startswith(f"{origin}:"):
            raise
        raise SpecError(f"{origin}: {error}") from error.__cause__


def canonical(name: Any) -> str:
    """A key as the project spells it. The entry [0, 1] of a matrix is [0][1]."""
    key = unicodedata.normalize("NFKC", str(name)).strip().lower().replace("β", "beta").replace("σ", "sigma")
    if entry := _INDEXED.fullmatch(key):
        return entry[1] + "".join(f"[{int(place)}]" for place in re.findall(r"-?\d+", entry[2]))
    return key


def plain_keys(table: Mapping[Any, Any], place: str = "") -> dict[str, Any]:
    """The table with every key `canonical`, at any depth."""
    plain: dict[str, Any] = {}
    for given, value in table.items():
        key = canonical(given)
        if key in plain:
            raise SpecError(f"{place}{key} is given twice, in two spellings. Keep one.")
        plain[key] = plain_keys(value, f"{place}{key}.") if isinstance(value, Mapping) else value
    return plain


def find_parameter(model: type[solver.Model], name: str, place: str) -> Parameter:
    """The field, or the entry of one, that the key `name` of the table `place` means, by its full name."""
    kind: type = model  # which mypy knows to be hashable
    parameters = _by_key(kind)
    base, index = split(name)
    if base not in parameters:
        refuse_misplaced(model, base, place)
        raise SpecError(f"{place}.{name} is not a parameter or setting of this model. {hint(model, base)}")
    whole = parameters[base]
    if index and len(index) != (depth := list_type(whole)[0]):
        advice = f"Write {base}{'[0]' * depth} for its first." if depth else f"{base} is a single value."
        raise SpecError(f"{place}.{name} is no entry of {base}. {advice}")
    return parameter_of(model, whole.name + name.removeprefix(base))


@functools.lru_cache(maxsize=16)
def _by_key(model: type[solver.Model]) -> dict[str, Parameter]:
    return {canonical(name): parameter for name, parameter in model.parameters().items()}


def hint(model: type[solver.Model], name: str) -> str:
    """What may have been meant by a `name` that the model lacks, going by spelling, meanings and other models."""
    parameters = model.parameters()
    elsewhere = of_other_models(name)
    if nearest(name, parameters):
        return elsewhere + suggestion(name, parameters)
    phrase = re.compile(rf"\b{re.escape(name.replace('_', ' '))}\b", re.IGNORECASE)
    meant = {p.name: found.start() for p in parameters.values() if (found := phrase.search(p.meaning))}
    if meant and len(name) > 3 and not elsewhere and meant[best := min(meant, key=meant.__getitem__)] <= _SUBJECT:
        return f"Did you mean {best} ({parameters[best].meaning})?"
    if any(name in _settings(other) for other in solver.MODELS.values()) and _settings(model):
        return f"{elsewhere}This model's settings are {', '.join(_settings(model))}."
    return f"{elsewhere}For this model's, see: sweep describe MODEL"


def _settings(model: type[solver.Model]) -> list[str]:
    return [name for name, parameter in model.parameters().items() if parameter.table == "numerics"]


def of_other_models(name: str) -> str:
    """A sentence, and a space, on the built-in models that have a parameter or a table called `name`, if any has."""
    others = [
        key
        for key, other in solver.MODELS.items()
        if name in other.parameters() or any(p.table == name for p in other.parameters().values())
    ]
    return f"It belongs to {' and '.join(others)}. " if others else ""


def refuse_misplaced(model: type[solver.Model], key: str, place: str) -> None:
    """For a `key` that is wrong under `place`: raise if it would be right elsewhere, and say where."""
    if problem := misplaced(model, key, place):
        raise SpecError(f"{place}.{key} {problem}".removeprefix("."))


def refuse_unknown(table: Any, place: str, keys: Collection[str], model: type[solver.Model] | None = None) -> None:
    """Raise unless `table` has only these `keys`. With the `model`, a key of another table is told which."""
    if not isinstance(table, Mapping):
        raise SpecError(f"{place} must be a table: write [{place}] on a line, and name = value below it.")
    for key in table:
        if key not in keys:
            if model and not nearest(key, keys):
                refuse_misplaced(model, key, place)
            raise SpecError(f"{place}.{key} is not a key of [{place}]. {suggestion(key, keys)}")

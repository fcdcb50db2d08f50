"""The keys of a spec: how they are spelled, and how a message points to one."""

import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import solver
from solver.parameters import Parameter
from sweep.errors import SpecError, suggestion


@contextmanager
def located(origin: str, model: type[solver.Model] | None = None, varied: Mapping[str, str] = {}) -> Iterator[None]:
    """Turn a complaint about a value into one that names the file and the key. `varied` gives names' tables."""
    try:
        yield
    except solver.InvalidParameter as error:
        key = error.name
        if table := varied.get(key.partition(".")[0]):
            key = f"{table}.{key}"
        elif model is not None and (parameter := model.parameters().get(key)):
            key = f"{parameter.table}.{parameter.key}"
        raise SpecError(f"{origin}: {key} {error.problem}") from None
    except SpecError as error:
        if str(error).startswith(f"{origin}:"):
            raise
        raise SpecError(f"{origin}: {error}") from error.__cause__


def canonical(name: Any) -> str:
    """A key as the project spells it."""
    return unicodedata.normalize("NFKC", str(name)).strip().lower().replace("β", "beta").replace("σ", "sigma")


def find_parameter(model: type[solver.Model], name: str, place: str) -> Parameter:
    """The field that the key `name` of the table `place` means, by its full name."""
    parameters = {canonical(name): parameter for name, parameter in model.parameters().items()}
    if name not in parameters:
        raise SpecError(f"{place}.{name} is not a parameter or setting of this model. {suggestion(name, parameters)}")
    return parameters[name]


def refuse_unknown(table: Any, place: str, keys: Collection[str]) -> None:
    if not isinstance(table, Mapping):
        raise SpecError(f"{place} must be a table: write [{place}] on a line, and name = value below it.")
    for key in table:
        if key not in keys:
            raise SpecError(f"{place}.{key} is not a key of [{place}]. {suggestion(key, keys)}")

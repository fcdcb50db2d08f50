"""A parameter's meaning and valid range, declared once, and the checks that follow from it."""

import dataclasses
import functools
import inspect
import math
import types
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from solver.common.display import shortened
from solver.common.errors import InvalidParameter

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
_NO_NUMBERS = None, None
_LONGEST_SHOWN = 70  # characters of a value, in a message


def parameter(
    meaning: str,
    *,
    default: Any = dataclasses.MISSING,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    hint: Callable[[float], str] | None = None,
    table: str = "parameters",
    columns: str | None = None,
) -> Any:
    """Declare a field of a model. Its annotation gives the type; bounds apply to every number in it.

    `hint` turns a number out of range into a remedy. `table` is where a spec gives the value:
    outside "parameters" and "numerics", the field `shock_size` is the key `size` of `[shock]`.
    For a matrix of time series, `columns` is the field that names them, by which they are found in a file.
    """
    bounds = {name: value for name, value in zip(_BOUNDS, (gt, ge, lt, le), strict=True) if value is not None}
    metadata = {"meaning": meaning, "bounds": bounds, "hint": hint, "table": table, "columns": columns}
    return dataclasses.field(default=default, metadata=metadata)


def setting(meaning: str, **options: Any) -> Any:
    """Declare a numeric setting: a `parameter` that a spec gives under `[numerics]`."""
    return parameter(meaning, table="numerics", **options)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameter:
    """One declared field of a model."""

    name: str
    annotation: Any
    default: Any
    meaning: str = ""
    table: str = "parameters"
    bounds: Mapping[str, float] = dataclasses.field(default_factory=dict)
    hint: Callable[[float], str] | None = None
    columns: str | None = None

    @property
    def key(self) -> str:
        """Its name within its table."""
        return self.name if self.table in ("parameters", "numerics") else self.name.removeprefix(f"{self.table}_")

    @property
    def required(self) -> bool:
        return self.default is dataclasses.MISSING

    @property
    def kinds(self) -> tuple[Any, ...]:
        """The types that it may have, besides None."""
        return tuple(kind for kind in _options(self.annotation) if kind is not types.NoneType)

    @property
    def scalar(self) -> bool:
        return not any(typing.get_origin(kind) is tuple for kind in _options(self.annotation))

    @property
    def continuous(self) -> bool:
        return float in _options(self.annotation)

    @property
    def valid(self) -> str:
        """The valid values, in words."""
        limits = " and ".join(f"{_BOUNDS[name]} {value:,.12g}" for name, value in self.bounds.items())
        return ", or ".join(_in_words(kind, limits) for kind in self.kinds)

    def clean(self, value: Any, *, bounded: bool = True) -> Any:
        """`value` as the declared type, or `InvalidParameter`."""
        low, high = self._surely_valid.get(type(value), _NO_NUMBERS)
        if low is not None and low < value < high:  # as at nearly every point of a sweep
            return value
        value = _plain(value, has_gaps=self.columns is not None)
        if isinstance(value, float) and value.is_integer() and not self.continuous:
            value = int(value)
        elif isinstance(value, str) and (word := value.strip().lower()) in self.words:
            return self.words[word]
        validate = self._bounded if bounded else self._typed
        try:
            return validate(value)
        except ValueError:
            raise InvalidParameter(self.name, self._problem(value)) from None

    def _problem(self, value: Any) -> str:
        shown = f'"{value}"' if isinstance(value, str) else repr(value).replace("(", "[").replace(")", "]")
        problem = f"is {shortened(shown, _LONGEST_SHOWN)}, but it must be {self.valid}"
        problem += f": it is {self.meaning}." if self.meaning else "."
        remedy = self.hint(value) if self.hint and type(value) in (int, float) else ""
        if isinstance(value, str) and value.replace(".", "", 1).replace(",", "", 1).lstrip("-").isdigit():
            remedy = "Write numbers without quotes, and with a decimal point."
        return f"{problem} {remedy}".strip()

    @functools.cached_property
    def _surely_valid(self) -> dict[type, tuple[Any, Any]]:
        """For the types that it takes as they are, the open range of valid values."""
        low = self.bounds.get("gt", math.nextafter(self.bounds.get("ge", -math.inf), -math.inf))
        high = self.bounds.get("lt", math.nextafter(self.bounds.get("le", math.inf), math.inf))
        return {kind: (low, high) for kind in (float if self.continuous else int, bool) if kind in self.kinds}

    @functools.cached_property
    def words(self) -> dict[str, str]:
        """The words among its valid values, by their lower case."""
        kinds = [kind for kind in _options(self.annotation) if typing.get_origin(kind) is Literal]
        return {str(word).lower(): word for kind in kinds for word in typing.get_args(kind)}

    @functools.cached_property
    def _bounded(self) -> Callable[[Any], Any]:
        return _validator(_with_bounds(self.annotation, self.bounds))

    @functools.cached_property
    def _typed(self) -> Callable[[Any], Any]:
        return _validator(self.annotation)


@functools.cache
def declared(model: type) -> Mapping[str, Parameter]:
    """The fields of a model or a part, by name."""
    hints = hints_of(model)
    return {
        name: Parameter(name=name, annotation=hints[name], default=field.default, **field.metadata)
        for name, field in fields_of(model).items()
    }


def hints_of(kind: type) -> dict[str, Any]:
    """`typing.get_type_hints`, which is slow, where any annotation needs it."""
    given = {name: hint for base in reversed(kind.__mro__) for name, hint in inspect.get_annotations(base).items()}
    return (
        typing.get_type_hints(kind)
        if any(isinstance(hint, str) or typing.get_origin(hint) is Annotated for hint in given.values())
        else given
    )


def fields_of(kind: type) -> dict[str, dataclasses.Field[Any]]:
    """The fields of a dataclass; or of a plain class, each annotated name that is not a `ClassVar`."""
    if "__dataclass_fields__" in vars(kind) or hasattr(kind, "__post_init__"):
        return {field.name: field for field in dataclasses.fields(kind)}
    found = {}
    for base in reversed(kind.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            if "ClassVar" not in str(annotation):
                given = vars(base).get("__dataclass_fields__", vars(base)).get(name, dataclasses.MISSING)
                found[name] = given if isinstance(given, dataclasses.Field) else dataclasses.field(default=given)
    return found


def _validator(annotation: Any) -> Callable[[Any], Any]:
    from pydantic import ConfigDict, TypeAdapter  # slow to import

    return TypeAdapter(annotation, config=ConfigDict(strict=True, allow_inf_nan=False)).validate_python


def _plain(value: Any, has_gaps: bool = False) -> Any:
    """Python's own numbers and tuples, from numpy's and xarray's too. If it `has_gaps`, a NaN becomes None."""
    if has_gaps and isinstance(value, float) and math.isnan(value):
        return None
    if type(value) in (float, int, str):
        return value
    value = getattr(value, "values", value) if hasattr(value, "shape") else value
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(_plain(entry, has_gaps) for entry in value) if isinstance(value, list | tuple) else value


def _options(annotation: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if is_union else (annotation,)


def _with_bounds(annotation: Any, bounds: Mapping[str, Any]) -> Any:
    from pydantic import Field

    if annotation in (float, int):
        return Annotated[annotation, Field(**bounds)]
    if typing.get_origin(annotation) is tuple:
        return types.GenericAlias(tuple, tuple(_with_bounds(part, bounds) for part in typing.get_args(annotation)))
    if len(options := _options(annotation)) > 1:
        return functools.reduce(lambda a, b: a | b, (_with_bounds(option, bounds) for option in options))
    return annotation


def _in_words(kind: Any, limits: str) -> str:
    if typing.get_origin(kind) is Literal:
        return " or ".join(f'"{choice}"' for choice in typing.get_args(kind))
    if typing.get_origin(kind) is tuple:
        nested = typing.get_origin(typing.get_args(kind)[0]) is tuple
        entries = "names" if typing.get_args(kind)[0] is str else "rows of numbers" if nested else "numbers"
        return f"a list of {entries} {limits}".strip()
    return f"{_KINDS.get(kind, kind)} {limits if kind in (float, int) else ''}".strip()

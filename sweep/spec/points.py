"""The points of a sweep, numbered from 0 with the last dimension changing fastest.

- Ranges are rounded to 12 digits, so `ds.sel(beta=0.95)` works. An axis that mixes numbers and words, such as `[0, 1,
  "natural"]`, is labelled by text: "0", "1", "natural".
- In any table, β and σ stand for `beta` and `sigma`, and letter case does not matter.
- A grid may have 1e10 points, 1e7 of them on one axis, and must fit the free disk at 8 bytes a value and 4 an error.
"""

import math
import operator
import typing
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.common.errors import InvalidParameter
from solver.parameters import Parameter
from sweep.errors import suggestion
from sweep.spec.entries import list_type
from sweep.spec.keys import checked

MOST_POINTS = 10_000_000_000  # terabytes of moments, so more is a slip
MOST_PER_AXIS = 10_000_000  # each axis is held in memory
POINT = "point"
_DIGITS = 12  # significant ones that a label keeps: more than anyone types, and fewer than rounding disturbs
_ROUNDED_OTHERWISE = 2 * 10.0 ** (1 - _DIGITS)  # of a value: at least two units in the last of those digits
_NOISE = 16  # units in the last place, which a few steps of arithmetic stay within
_MOST_OUTSIDE = 10_000  # whole numbers beyond a parameter's bounds; more are a slip, and each would be tried in vain

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of a row of `along_point` and the values on `axes`. With neither it is a single point."""

    axes: Columns
    along_point: Columns = field(default_factory=dict)  # sampled, or from a file: the first dimension is then `point`

    @property
    def swept(self) -> Columns:
        return {**self.along_point, **self.axes}

    @property
    def dims(self) -> tuple[str, ...]:
        return (POINT, *self.axes) if self.along_point else tuple(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, [*list(self.along_point.values())[:1], *self.axes.values()]))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def columns(self, numbers: NDArray[np.int64]) -> Columns:
        """Each swept parameter's values at the points with these numbers."""
        places = dict(zip(self.dims, np.unravel_index(numbers, self.shape), strict=True)) if self.dims else {}
        return {name: values[places[name if name in self.axes else POINT]] for name, values in self.swept.items()}

    def point(self, number: int) -> dict[str, Any]:
        """Each swept parameter's value at one point, as Python's own number."""
        return rows(self.columns(np.array([number])), 1)[0]


def label(value: Any) -> str:
    """A value as text, which two values share only if they are equal."""
    return str(value + 0.0).removesuffix(".0") if isinstance(value, float) else str(value)


def significant(value: float) -> float:
    """The value, rounded to digits on which machines agree, unless it lies on the very edge between two."""
    return float(f"{value:.{_DIGITS}g}")


def rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.array(list(map(significant, values.tolist())))


def same_in_logs(first: Any, second: Any) -> bool:
    """Whether two lists are one range with even ratios, whose last digits two processors may round differently."""
    if not all(isinstance(each, list) and {*map(type, each)} == {float} and min(each) > 0 for each in (first, second)):
        return False
    if (first[0], first[-1], len(first)) != (second[0], second[-1], len(second)):
        return False
    exact = np.geomspace(first[0], first[-1], len(first))
    return np.allclose([first, second], exact, rtol=_ROUNDED_OTHERWISE, atol=0)


def as_column(given: list[Any]) -> NDArray[Any]:
    values = list(map(_without_float_noise, given))
    return np.array(values, dtype=object if len(set(map(type, values))) > 1 or values[0] is None else None)


def rows(columns: Columns, count: int) -> list[dict[str, Any]]:
    """`count` points' parameters, as Python's own numbers."""
    if not columns:
        return [{} for _ in range(count)]
    lists = [values.tolist() for values in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]


def axis(parameter: Parameter, given: Any) -> NDArray[Any]:
    """The values that a `[grid]` entry stands for. Their type is checked here, their range point by point."""
    check_single(parameter)
    values = _spaced(parameter, given) if isinstance(given, Mapping) else _from_values(parameter, given)
    distinct = len(set(values.tolist())) if values.dtype == object else len(np.unique(values))
    if distinct < len(values):
        raise InvalidParameter(parameter.name, "has a value twice, so its label would be ambiguous. Give each once.")
    return values


def check_single(parameter: Parameter) -> None:
    """Refuse to vary a parameter that can only be a list."""
    if not parameter.scalar and not parameter.continuous:
        entry = parameter.name + "[0]" * list_type(parameter)[0]
        advice = f'Give it under [{parameter.table}], and vary an entry, as in "{entry}".'
        raise InvalidParameter(parameter.name, f"is a list itself, so it cannot be swept or free as a whole. {advice}")


def within_bounds(parameter: Parameter, numbers: NDArray[Any]) -> NDArray[np.bool_]:
    tests = [getattr(operator, name)(numbers, bound) for name, bound in parameter.bounds.items()]
    return np.asarray(np.all([np.ones(len(numbers), bool), *tests], axis=0))


def _from_values(parameter: Parameter, given: Any) -> NDArray[Any]:
    if isinstance(given, str) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0:
        raise InvalidParameter(
            parameter.name,
            f"is {given!r}, but it must be a list of values or {{ start = ..., stop = ..., num = ... }}. "
            f"To hold it fixed, move it to [{parameter.table}].",
        )
    if not 0 < len(given) <= MOST_PER_AXIS:
        raise InvalidParameter(parameter.name, f"has {len(given):,} values, but it must have 1 to {MOST_PER_AXIS:,}.")
    values = [parameter.clean(value, bounded=False) for value in given]
    if not parameter.scalar and any(isinstance(value, tuple) for value in values):
        raise InvalidParameter(parameter.name, "has a list among its values. Sweep single values, or a list's entry.")
    return as_column(values)


def _without_float_noise(value: Any) -> Any:
    """0.9500000000000001, as `numpy.linspace` makes it, is 0.95."""
    if not isinstance(value, float):
        return value
    return short if abs((short := significant(value)) - value) <= _NOISE * math.ulp(value) else value


def _spaced(parameter: Parameter, given: Mapping[str, Any]) -> NDArray[Any]:
    name, keys = parameter.name, ("start", "stop", "num", "log")
    for key in given:
        if key not in keys:
            advice = "Give num, the number of values." if key == "step" else suggestion(key, keys)
            raise InvalidParameter(f"{name}.{key}", f"is not a key of a range. {advice}")
    for key in keys[:3]:
        if key not in given:
            raise InvalidParameter(f"{name}.{key}", "is missing. A range needs start, stop and num.")
    start, stop = (checked(f"{name}.{key}", given[key]) for key in keys[:2])
    num = checked(f"{name}.num", given["num"], int, ge=1 if start == stop else 2, le=MOST_PER_AXIS)
    if checked(f"{name}.log", given.get("log", False), bool):
        if min(start, stop) <= 0:
            raise InvalidParameter(name, "is spaced in logs, so its start and stop must be above 0.")
        values = rounded(np.geomspace(start, stop, num))
    else:
        magnitude = math.ceil(math.log10(max(abs(start), abs(stop)) or 1))
        values = np.linspace(start, stop, num).round(_DIGITS - magnitude) + 0.0
    values[0], values[-1] = start, stop
    return values if parameter.continuous else _whole(parameter, values)


def _whole(parameter: Parameter, values: NDArray[np.float64]) -> NDArray[Any]:
    """A range of a parameter that is not continuous, without checking millions of values one by one."""
    if (outside := int((~within_bounds(parameter, values)).sum())) > _MOST_OUTSIDE:
        problem = f"has {len(values):,} values, of which {outside:,} are invalid: it must be {parameter.valid}."
        raise InvalidParameter(parameter.name, f"{problem} Narrow the range.")
    _from_values(parameter, [*values[:2], *values[values % 1 != 0][:1]])
    is_any_integer = int in (parameter.annotation, *typing.get_args(parameter.annotation))
    is_exact = np.abs(values).max() < 2**53  # beyond which floats skip whole numbers
    return values.astype(np.int64) if is_any_integer and is_exact else _from_values(parameter, values)

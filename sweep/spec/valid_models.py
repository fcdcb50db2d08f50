"""Valid models from all over a spec, which tell what its store must have room for."""

import dataclasses
import random
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import solver
from solver.parameters import Parameter
from solver.solving.checks import check_inherited
from sweep.errors import SpecError, with_source_line
from sweep.spec.catalog import ModelSource
from sweep.spec.entries import build, parameter_of, split
from sweep.spec.points import Grid, rows, within_bounds

_TRIES = 2000  # points to build models at: enough to find a small valid corner, in a fraction of a second
_ENOUGH = 50  # valid ones, after which the rest are not built
_MOST_VALUES = 20  # of a discrete parameter, up to which each is tried

_Point = dict[str, Any]


def valid_models(
    source: ModelSource, fixed: Mapping[str, Any], grid: Grid, free: Mapping[str, tuple[float, float]]
) -> list[solver.Model]:
    """Some models of the spec, with each setting that may change what is reported. Raises if none is valid."""
    model, size, rng = source.load(), grid.size, random.Random(0)
    numbers = np.array(range(size) if size <= _TRIES else [0, size - 1, *rng.sample(range(size), _TRIES)])
    points = rows(grid.columns(numbers), len(numbers))
    if free:
        points = [
            point | {name: rng.uniform(*between) for name, between in free.items()}
            for point in points * (_TRIES // len(points) or 1)
        ]
    errors: list[Exception] = []

    def valid(points: Iterator[_Point], enough: int) -> list[solver.Model]:
        models = []
        for point in points:
            try:
                models.append(_tried(build(model, {**fixed, **point}, source.defaults)))
            except Exception as error:
                errors.append(error)
            if len(models) == enough:
                break
        return models

    if not (found := valid(iter(points), enough=_ENOUGH)):
        if isinstance(error := errors[0], solver.InvalidParameter):
            raise error
        raise SpecError(f"model: {with_source_line(error)}")
    for name, values in grid.swept.items():
        if not (parameter := parameter_of(model, name)).continuous:
            for value in _values_to_try(parameter, values):
                found += valid(_with_value(points, grid, name, value), enough=2)
    _check_matrices(found[0], fixed, [*grid.swept, *free])
    return found


def _values_to_try(parameter: Parameter, values: NDArray[Any]) -> list[Any]:
    """All of a discrete parameter's values if they are few; or else the least and the greatest that may be valid."""
    if values.dtype.kind == "i":
        ordered = np.unique(values[within_bounds(parameter, values)])
        return list((ordered if len(ordered) <= _MOST_VALUES else ordered[[0, -1]]).tolist())
    mixed = sorted(set(values.tolist()), key=lambda value: (str(type(value)), value))
    return mixed if len(mixed) <= _MOST_VALUES else [mixed[0], mixed[-1]]


def _check_matrices(valid: solver.Model, fixed: Mapping[str, Any], varied: list[str]) -> None:
    """Varying an entry rescales a matrix's rows, which must not hide a mistyped chance from the model."""
    for base in {split(name)[0] for name in varied if len(split(name)[1]) == 2} & fixed.keys():
        try:
            dataclasses.replace(valid, **{base: fixed[base]})
        except solver.InvalidParameter as error:
            if error.name == base:
                raise


def _with_value(points: list[_Point], grid: Grid, name: str, value: Any) -> Iterator[_Point]:
    """`points` with this value; if it is from a list of points, then with the rest of a row that has it."""
    changes = [{name: value}]
    if name in grid.along_point:
        places = np.flatnonzero(grid.along_point[name] == value)[:_TRIES]
        changes = rows({key: column[places] for key, column in grid.along_point.items()}, len(places))
    return (point | changes[n % len(changes)] for n, point in enumerate(points))


def _tried(built: solver.Model) -> solver.Model:
    """The model, with what a sweep will ask of it tried once, so that a fault in a user's class shows here."""
    check_inherited(built)
    built.reports(), dict(built.sizes()), int(built.tile_size())
    return built

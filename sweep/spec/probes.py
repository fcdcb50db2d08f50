"""Valid models from all over a spec, which tell what its store must have room for."""

import random
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import solver
from solver.own import check_inherited
from sweep.errors import SpecError
from sweep.spec.points import Grid, rows

_TRIES = 2000
_MOST_VALUES = 20

_Point = dict[str, Any]


def probes(
    model: type[solver.Model], fixed: Mapping[str, Any], grid: Grid, free: Mapping[str, tuple[float, float]]
) -> list[solver.Model]:
    """With each setting that may change what is reported. If none is valid, the first one's fault is raised."""
    size, rng = grid.size, random.Random(0)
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
                models.append(_built(model, {**fixed, **point}))
            except Exception as error:
                errors.append(error)
            if len(models) == enough:
                break
        return models

    if not (found := valid(iter(points), enough=50)):
        if isinstance(error := errors[0], solver.InvalidParameter):
            raise error
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise SpecError(f"model: {type(error).__name__}: {error} ({Path(frame.filename).name}:{frame.lineno})")
    for name, values in grid.swept.items():
        if not model.parameters()[name].continuous:
            ordered = sorted(set(values.tolist()), key=lambda value: (str(type(value)), value))
            for value in ordered if len(ordered) <= _MOST_VALUES else (ordered[0], ordered[-1]):
                found += valid(_with(points, grid, name, value), enough=2)
    return found


def _with(points: list[_Point], grid: Grid, name: str, value: Any) -> Iterator[_Point]:
    """`points` with this value; if it is listed, then with the rest of a row that has it."""
    changes = [{name: value}]
    if name in grid.listed:
        places = np.flatnonzero(grid.listed[name] == value)[:_TRIES]
        changes = rows({key: column[places] for key, column in grid.listed.items()}, len(places))
    return (point | changes[n % len(changes)] for n, point in enumerate(points))


def _built(model: type[solver.Model], values: _Point) -> solver.Model:
    """With what a sweep will ask of it tried once, so that a fault in a user's class shows here."""
    built = model(**values)
    check_inherited(built)
    built.reports(), dict(built.sizes()), int(built.tile_size())
    return built

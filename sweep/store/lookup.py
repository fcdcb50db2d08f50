"""A store's values at chosen points, and the points that it lists."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.spec import Spec
from sweep.spec.points import POINT, Grid
from sweep.store.chunks import blocks
from sweep.store.reading import open_group, read_block


def read_points(array: Any, numbers: NDArray[np.int64], dims: int | None = None) -> NDArray[Any]:
    """A row for each of the points `numbers`, a chunk at a time. The first `dims` dimensions are the grid's."""
    shape, chunks = array.shape[:dims], array.chunks[:dims]
    values = np.empty((len(numbers), *array.shape[len(shape) :]), array.dtype)
    order = np.argsort(numbers)
    ordered, done = numbers[order], 0
    while done < len(numbers):
        block = next(blocks(range(ordered[done], ordered[done] + 1), shape, chunks))
        stop = int(ordered.searchsorted(block.points.stop))
        values[order[done:stop]] = read_block(array, block)[ordered[done:stop] - block.points.start]
        done = stop
    return values


def listed_names(group: Any) -> list[str]:
    """The parameters that are coordinates along `point`."""
    return group["status"].attrs.get("coordinates", "").split() if POINT in group else []


def stored_grid(spec: Spec, path: Path) -> Grid:
    """The points of `spec`'s store. A sample is the stored one, since another scipy might draw another."""
    if spec.listing is None or spec.listing.table != "sample":
        return spec.grid
    group: Any = open_group(path)
    return dataclasses.replace(spec.grid, listed={name: group[name][:] for name in spec.grid.listed})

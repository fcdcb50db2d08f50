"""A store as every reader sees it: a point that has lost its result is pending, and has no values.

- `sweep status` and `sweep.open` read up to 400 MB, and compare only the sizes of the remaining files. Damage that
  shows later, when values are read, is a `StoreError`. Functions that are given a damaged store's path refuse it.
- A stored value that is edited counts as damage. Variables and attributes that you add do not.
- A copy that xarray has saved opens and exports, but cannot be checked or resumed. It can be reused if it keeps its
  dimensions, as `ds.sel(beta=[0.96])` does.
- Format 1 has no checksums of its own, so a missing or stale chunk may not show. Such a store gains them when it is
  next written to, and after that version 0.1.0 should not resume it.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import StoreError
from sweep.statuses import Status
from sweep.store.arrays import Array
from sweep.store.chunks import Block
from sweep.store.damage import Damage, Inspection, read_codes, sound_coordinate
from sweep.store.files import read_file, unreadable
from sweep.store.frame import Frame
from sweep.store.seals import fingerprint, read_seal


@dataclass(frozen=True, eq=False)
class CheckedStore:
    """A store to read from, with the `damage` that was found on opening it.

    Each chunk is checked again as it is read, and any further damage is an error.
    """

    frame: Frame
    damage: Damage = dataclasses.field(default_factory=Damage)

    @property
    def path(self) -> Path:
        return self.frame.path

    def __contains__(self, name: str) -> bool:
        return name == "status" or name in self.frame.variables or name in self.frame.coordinates

    def array(self, name: str) -> Array:
        frame = self.frame
        return frame.status if name == "status" else frame.variables.get(name) or frame.coordinates[name]

    def chunks(self, name: str) -> Iterator[tuple[Block, NDArray[Any]]]:
        """A variable's rows a chunk at a time, so that memory does not grow with the grid."""
        return ((block, self.rows(name, block)) for block in self.array(name).blocks())

    def whole(self, name: str) -> NDArray[Any]:
        """All of a variable, in its own shape."""
        array = self.array(name)
        return np.concatenate([rows for _, rows in self.chunks(name)]).reshape(array.shape + array.row_shape)

    def at(self, name: str, numbers: NDArray[np.int64]) -> NDArray[Any]:
        """A row for each of the points with these numbers."""
        array = self.array(name)
        values, order = array.blank(len(numbers)), np.argsort(numbers)
        ordered, done = numbers[order], 0
        while done < len(numbers):
            block = next(array.blocks(range(ordered[done], ordered[done] + 1)))
            stop = int(ordered.searchsorted(block.points.stop))
            values[order[done:stop]] = self.rows(name, block)[ordered[done:stop] - block.points.start]
            done = stop
        return values

    def rows(self, name: str, block: Block) -> NDArray[Any]:
        """One chunk, with a row for each point."""
        array = self.array(name)
        if not self.frame.is_original:
            return self._rows_of_copy(array, block)
        rows = read_codes(self.frame, block) if name == "status" else array.decode(self.file(array, block), block)
        if rows is None and array.key(block) not in self.damage.files:
            raise self._damaged(array.key(block))
        rows = array.blank(len(block.points)) if rows is None else rows
        if self.damage.lost and name not in self.frame.coordinates:
            rows[self.damage.lost_in(block)] = array.fill
        return rows

    def file(self, array: Array, block: Block) -> bytes | None:
        """A chunk's bytes, which are sound at every point but those that are known to be lost."""
        frame, key = self.frame, array.key(block)
        if array.name in frame.coordinates:
            if (data := sound_coordinate(frame, array, key)) is None:
                raise self._damaged(key)
            return data or None
        data = read_file(self.path / key)
        if frame.is_sealed and array.name in frame.variables:
            family = next(family for family in frame.families if array in family)
            seal = read_seal(self.path, family, block)
            if not seal.files or seal.files.get(array.name) != fingerprint(data):
                codes = self.at("status", np.arange(block.points.start, block.points.stop))
                codes[codes == Status.failed] = Status.pending  # a retry may be writing over them
                if codes.any() and Inspection(frame).of_chunk(family, block, codes).any():
                    raise self._damaged(key)
                # What passed may be newer than `data`, and a file cut short may have held only pending points.
                data = read_file(self.path / key)
                return data if array.decode(data, block) is not None else None
        return data

    def _rows_of_copy(self, array: Array, block: Block) -> NDArray[Any]:
        """Read by zarr, since the program that saved the copy chose its chunks and their codecs."""
        import zarr

        try:
            values = np.asarray(zarr.open_array(self.path / array.name, mode="r")[block.slices])
        except OSError as error:
            raise unreadable(self.path / array.name, error) from None
        except (RuntimeError, ValueError) as error:
            raise StoreError(
                f"{self.path}: {array.name} is damaged ({error}). Use the original of this copy."
            ) from None
        if array.name == "status":  # `where` makes it NaN at the points that it masks
            values = np.nan_to_num(values).astype(np.int8)
        return (values.astype(object) if values.dtype.kind in "TUS" else values).reshape(-1, *array.row_shape)

    def _damaged(self, key: str) -> StoreError:
        remedy = "To mend it, repeat the sweep run or sweep calibrate that made it."
        return StoreError(f"{self.path}: a chunk of {key.rpartition('/')[0]} is damaged or missing ({key}). {remedy}")

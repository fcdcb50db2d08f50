"""A store's zarr arrays, a chunk at a time: from a chunk's bytes to a row for each point, and back.

zarr's own reads and writes depend on the user's configuration, and do not show the bytes that a checksum needs.
So chunks go straight through its codecs.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from sweep.store.chunks import Block, blocks, chunk_shape

SEPARATOR = "."  # in the names of our chunks; other programs write "/"
_USUAL_BYTES = 32_000_000  # more than a seal, the metadata, or a chunk of text or of a coordinate unpacks to
_ZSTD = Zstd(level=1, checksum=True)


def compress(data: Any) -> bytes:
    return bytes(_ZSTD.encode(data))


def decompress(data: bytes | None, size: int = _USUAL_BYTES) -> bytes | None:
    """The original bytes, or None unless `data` passes its own checksum. A sound one unpacks to about `size`."""
    try:
        return bytes(_ZSTD.decode(data)) if data else None
    except (RuntimeError, ValueError, OverflowError):
        return None
    except MemoryError:  # a damaged header can claim any size
        np.empty(2 * size, np.uint8)  # which raises it again if memory is really short
        return None


@dataclass(frozen=True, eq=False)
class Array:
    """One zarr array. Its first `rank` dimensions number the rows, and a chunk holds the whole of the others."""

    name: str
    metadata: Mapping[str, Any]
    rank: int

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.metadata.get("dimension_names") or ())

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the dimensions that number the rows."""
        return tuple(self.metadata["shape"][: self.rank])

    @property
    def row_shape(self) -> tuple[int, ...]:
        return tuple(self.metadata["shape"][self.rank :])

    @functools.cached_property
    def chunks(self) -> tuple[int, ...]:
        if self.separator != SEPARATOR:  # in a copy, whose own chunks may be any boxes, and not runs of points
            return chunk_shape(self.shape, math.prod(self.row_shape))
        return tuple(self.metadata["chunk_grid"]["configuration"]["chunk_shape"][: self.rank])

    @functools.cached_property
    def separator(self) -> str:
        return str(self.metadata.get("chunk_key_encoding", {}).get("configuration", {}).get("separator", "/"))

    @functools.cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of its values in memory, where text is Python's own strings."""
        kind = self.metadata["data_type"]
        return np.dtype(object) if kind == "string" else np.dtype(kind).newbyteorder("<")

    @property
    def fill(self) -> Any:
        return math.nan if self.dtype.kind == "f" else "" if self.dtype == object else 0

    def blocks(self, points: range | None = None) -> Iterator[Block]:
        """The chunks that hold `points`, or all of them."""
        return blocks(range(math.prod(self.shape)) if points is None else points, self.shape, self.chunks)

    def place(self, block: Block) -> list[int]:
        """The chunk's index along each dimension of the rows."""
        return [part.start // size for part, size in zip(block.slices, self.chunks, strict=True)]

    def key(self, block: Block) -> str:
        """The chunk's file, from the store's root."""
        return self.separator.join([f"{self.name}/c", *map(str, self.place(block)), *"0" * len(self.row_shape)])

    def blank(self, count: int) -> NDArray[Any]:
        return np.full((count, *self.row_shape), self.fill, self.dtype)

    def decode(self, data: bytes | None, block: Block) -> NDArray[Any] | None:
        """A row for each point, or None if the bytes are damaged. zarr leaves out a chunk that has no values."""
        if data is None:
            return self.blank(len(block.points))
        if (raw := decompress(data, max(8 * math.prod(self.chunks + self.row_shape), _USUAL_BYTES))) is None:
            return None
        try:
            flat = VLenUTF8().decode(raw) if self.dtype == object else np.frombuffer(raw, self.dtype)
            whole = flat.reshape(self.chunks + self.row_shape)
        except ValueError:
            return None
        return np.array(whole[self._used(block)], self.dtype).reshape(len(block.points), *self.row_shape)

    def encode(self, rows: NDArray[Any], block: Block) -> bytes:
        whole = np.full(self.chunks + self.row_shape, self.fill, self.dtype)
        used = self._used(block)
        whole[used] = rows.reshape(whole[used].shape)
        return compress(VLenUTF8().encode(whole.ravel()) if self.dtype == object else whole.tobytes())

    def is_blank(self, rows: NDArray[Any]) -> NDArray[np.bool_]:
        """For each row, whether it has no value."""
        empty = np.isnan(rows) if self.dtype.kind == "f" else rows == self.fill
        return np.asarray(empty.reshape(len(rows), -1).all(axis=1))

    def _used(self, block: Block) -> tuple[Any, ...]:
        """The part of a chunk that holds points: one at the edge of the grid is padded to the full size."""
        return (*(slice(part.stop - part.start) for part in block.slices), ...)

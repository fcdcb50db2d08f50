"""Chunks that each hold a run of consecutively numbered points."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_POINTS = 32_768  # a million points are then at most 31 files a variable
_BYTES = 2_000_000  # a flush writes again each chunk that it touches, so chunks of arrays stay small


def chunk_shape(shape: tuple[int, ...], values_per_point: int = 1) -> tuple[int, ...]:
    """The chunks of a grid: whole trailing dimensions, and an even part of the one before them."""
    wanted = max(min(_POINTS, _BYTES // (8 * values_per_point)), 1)
    chunks: list[int] = []
    for length in reversed(shape):
        parts = max(length * math.prod(chunks) // wanted, 1) if math.prod(chunks) < wanted else length
        chunks.insert(0, math.ceil(length / min(parts, length)))
    return tuple(chunks)


@dataclass(frozen=True)
class Block:
    """One chunk: where it is in the grid, and the numbers of its points."""

    slices: tuple[slice, ...] = field(compare=False)
    points: range


@functools.lru_cache  # since most variables of a store have the same chunks
def _block_of(number: int, shape: tuple[int, ...], chunks: tuple[int, ...]) -> Block:
    """The chunk that holds the point `number`."""
    if not shape:
        return Block((), range(1))
    corner = [int(i) // size * size for i, size in zip(np.unravel_index(number, shape), chunks, strict=True)]
    slices = tuple(slice(i, min(i + size, n)) for i, size, n in zip(corner, chunks, shape, strict=True))
    first = int(np.ravel_multi_index(corner, shape))
    return Block(slices, range(first, first + math.prod(s.stop - s.start for s in slices)))


def blocks(points: range, shape: tuple[int, ...], chunks: tuple[int, ...]) -> Iterator[Block]:
    """The chunks that hold `points`, in order."""
    number = points.start
    while number < points.stop:
        yield (block := _block_of(number, shape, chunks))
        number = block.points.stop


def overlap(first: range, second: range) -> tuple[slice, slice]:
    """Where the points that two runs share are, in each."""
    low = max(first.start, second.start)
    high = max(min(first.stop, second.stop), low)
    return slice(low - first.start, high - first.start), slice(low - second.start, high - second.start)


def runs(numbers: NDArray[np.intp]) -> list[range]:
    """Rising numbers as runs of consecutive ones."""
    parts = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [range(part[0], part[-1] + 1) for part in parts if part.size]

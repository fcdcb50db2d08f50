"""Checksums of results. A seal covers one chunk of every variable in a family: those whose chunks have one shape.

It holds a hash of each file, which is quick to check, and a hash of each point's values, which tells the points
that are still whole in a file that has changed. So a file that is newer than its seal, as after a kill, loses
nothing, and one that is older loses only the points that it lacks.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from sweep.store.arrays import Array, compress, decompress
from sweep.store.chunks import Block
from sweep.store.files import CHECKS, read_file

_NAN = np.array(np.nan).view(np.uint64)
_BYTES_A_POINT = 9  # one for its status, and eight for its hash
_ODD = (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93)  # any large odd multipliers would do, but these are the format's


@dataclass(frozen=True, eq=False)
class Seal:
    files: Mapping[str, list[int] | None]  # each variable's `fingerprint`
    status: NDArray[np.int8]  # each point's when it was sealed; the seal vouches for none that is pending
    hashes: NDArray[np.uint64]

    def to_bytes(self) -> bytes:
        header = json.dumps(self.files, sort_keys=True).encode()
        return compress(b"%b\n%b%b" % (header, self.status.tobytes(), self.hashes.astype("<u8").tobytes()))


def seal_name(family: Sequence[Array], block: Block) -> str:
    shape = "x".join(map(str, family[0].chunks)) or "1"
    return ".".join([f"{CHECKS}/{shape}", *map(str, family[0].place(block)), "seal"])


def read_seal(path: Path, family: Sequence[Array], block: Block) -> Seal:
    """The seal of one chunk of a family, or an empty one if it is missing or damaged."""
    seal = Seal({}, np.zeros(len(block.points), np.int8), np.zeros(len(block.points), np.uint64))
    if (data := decompress(read_file(path / seal_name(family, block)))) is None:
        return seal
    header, _, rest = data.partition(b"\n")
    sealed = len(rest) // _BYTES_A_POINT
    count = min(sealed, len(block.points))  # a calibration's store is cut short when it ends
    seal.status[:count] = np.frombuffer(rest, np.int8, count)
    seal.hashes[:count] = np.frombuffer(rest, "<u8", count, offset=sealed)
    return Seal(json.loads(header), seal.status, seal.hashes)


def fingerprint(data: bytes | None) -> list[int] | None:
    """A file's size and hash."""
    return None if data is None else [len(data), xxhash.xxh3_64_intdigest(data)]


def point_hashes(columns: Mapping[str, NDArray[Any]]) -> NDArray[np.uint64]:
    """One number for each row. A blank adds nothing to it, so a store can gain a variable and keep its seals."""
    total = np.zeros(len(next(iter(columns.values()))), np.uint64)
    for name, rows in columns.items():
        width = math.prod(rows.shape[1:])
        places = _mixed(np.arange(width, dtype=np.uint64) + np.uint64(xxhash.xxh3_64_intdigest(name.encode())))
        total += (_mixed(_bits(rows).reshape(len(rows), width)) * (places | np.uint64(1))).sum(axis=1)
    return total


def _bits(values: NDArray[Any]) -> NDArray[np.uint64]:
    """Each value as 64 bits, which are zero for a blank."""
    if values.dtype == object:
        texts = values.ravel().tolist()
        known = {text: xxhash.xxh3_64_intdigest(text.encode()) if text else 0 for text in set(texts)}
        return np.array([known[text] for text in texts], np.uint64)
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), np.uint64(0), values.astype(float, copy=False).view(np.uint64) ^ _NAN)
    return values.astype(np.uint64)


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Scrambled one to one, so that no change to a single value can go unseen. Zero stays zero."""
    for multiplier in _ODD:
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(multiplier)
    return bits

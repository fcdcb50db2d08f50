"""Making a store sound before it is written to. A stop at any step leaves it no worse, and the next run goes on."""

import math

import numpy as np

from sweep.errors import StoreError
from sweep.statuses import Status
from sweep.store.arrays import Array
from sweep.store.checked import CheckedStore
from sweep.store.chunks import Block
from sweep.store.damage import sound_coordinate
from sweep.store.files import CHECKS, Write, read_file
from sweep.store.frame import ROOT, Frame, as_json, save_root, spare_of
from sweep.store.layout import GROUP, Layout
from sweep.store.updating import Update
from sweep.version import package_versions, version_of


def mend(store: CheckedStore, layout: Layout, write: Write) -> None:
    """Restore the metadata and coordinates, make lost points pending, and seal a store of format 1."""
    frame, damage = store.frame, store.damage
    if frame.is_sealed and damage.is_none:
        return
    coordinates = {
        array.key(block): _coordinate(frame, array, block, layout)
        for array in frame.coordinates.values()
        for block in array.blocks()
    }
    if frame.root_is_damaged:
        write(ROOT, as_json(frame.root))  # first, and with the spare in place: it is the only sound copy
    for key, data in coordinates.items():
        for name in (key, spare_of(key)):
            if read_file(frame.path / name) != data:
                write(name, data)
    for name, metadata in frame.nodes.items():
        if f"{name}/{ROOT}" in damage.spares:
            write(f"{name}/{ROOT}", as_json(metadata))
    for block in damage.lost:
        write(frame.status.key(block), frame.status.encode(store.rows("status", block), block))
    for family in frame.families:
        for block in family[0].blocks():
            _reseal(store, family, block, write)
    if not frame.has_spare:
        write(f"{CHECKS}/{ROOT}", GROUP)
        save_root(frame.root, write)


def _reseal(store: CheckedStore, family: list[Array], block: Block, write: Write) -> None:
    damaged = store.damage.lost_in(block).any() or any(array.key(block) in store.damage.files for array in family)
    if store.frame.is_sealed and not damaged:
        return
    codes = store.at("status", np.arange(block.points.start, block.points.stop))
    if damaged or codes.any():
        update = Update(store.path, family, block)
        rows = np.flatnonzero((codes == Status.pending) == store.frame.is_sealed)  # to drop, or to seal at first
        update.vouch(rows, codes[rows])
        update.save(write)


def _coordinate(frame: Frame, array: Array, block: Block, layout: Layout) -> bytes:
    """A chunk of a coordinate: from a sound copy, or else from the spec, which is known to be the store's."""
    if data := sound_coordinate(frame, array, array.key(block)):
        return data
    then, now = version_of(frame.attrs, "scipy"), package_versions()["scipy"]
    if array.name in frame.spec.get("sample", {}).get("bounds", {}) and then != now:
        raise StoreError(
            f"{frame.path}: has lost the sample's values of {array.name}, and scipy {now} may draw others. "
            f"Restore {array.key(block)} from a copy, or run this with scipy {then}; nothing was touched."
        )
    if array.name == "evaluation":  # to the end of the chunk, since the store may grow again
        size = math.prod(array.chunks)
        return array.encode(np.arange(size) + block.points.start, Block((slice(0, size),), range(size)))
    return array.encode(layout.coordinates[array.name].labels[block.slices], block)

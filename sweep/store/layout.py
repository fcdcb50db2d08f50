"""What a store holds, and making an empty one. `docs/store.md` describes the format.

`status` has CF flags, and diagnostics have the attribute `diagnostic`. A moment with the name of a swept parameter is
that coordinate. Dask cannot size the text of `reason`, so other readers need `chunks={}` or `None`, and not "auto". An
array may take 2 GB at one point. Besides `spec` and `format_version`, the attributes are:

- `model`, its name; and for a user's own, `model_digest`, a hash of its code.
- `points_digest` and `data_digest`: hashes of the values read from `[points]`, and from a survey.
- `defaults`, as JSON: those with which it was begun, which later versions keep to.
- `held_estimates`, as JSON: in a search with `from_fit`, the parameters that an earlier fit estimated.
- `notes` and `chain_notes`, as JSON: how the spec was read, and what a fixed number of states costs.
- `versions` and `written_by`, as JSON: those of this package and its main libraries that began it, and a list of all
  whose results it holds.
"""

import copy
import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import StoreError
from sweep.job import ERRORS, REUSED, Variable, with_errors
from sweep.spec import Spec
from sweep.spec.points import label
from sweep.statuses import Status
from sweep.store.arrays import SEPARATOR
from sweep.store.chunks import chunk_shape
from sweep.store.files import CHECKS, CONTROL, Write
from sweep.store.frame import FORMAT_VERSION, ROOT, Frame, as_json, covers, save_root, spare_of
from sweep.store.identity import identity

GROUP = as_json({"attributes": {}, "zarr_format": 3, "node_type": "group"})  # so that zarr knows our own folders
_LABELS = 1_000_000  # in a chunk of a coordinate
# A declared missing value makes xarray read text as objects. `Dataset.where` fails on numpy's strings.
_MASKABLE = {"missing_value": "n/a"}
_FLAGS = {"flag_values": list(map(int, Status)), "flag_meanings": " ".join(Status.__members__)}
_Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Coordinate:
    dims: tuple[str, ...]
    values: NDArray[Any]
    meaning: str

    @property
    def labels(self) -> NDArray[Any]:
        """The values as they are stored. A mix of numbers and words, as in [0, 1, "natural"], is labelled by text."""
        values = self.values
        return values if values.dtype.kind in "fib" else np.array([label(value) for value in values.tolist()], object)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a new store is to hold: the grid of points, its coordinates, and the variables of each point."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: Mapping[str, Coordinate]
    variables: tuple[Variable, ...]
    spec: Spec
    reusing: bool = False

    @property
    def names(self) -> list[str]:
        """The names at the top of the store: its arrays, `reused`, which it may gain, and the group of errors."""
        return [*self.coordinates, *(variable.name for variable in self.variables), "status", "reason", REUSED, ERRORS]

    @property
    def most_files(self) -> int:
        """The most files that the store will have: a chunk that holds no value is not written."""
        shapes = [chunk_shape(self.shape, math.prod(variable.shape)) for variable in with_errors(self.variables)]
        shapes += [chunk_shape(self.shape)] * (2 + self.reusing)
        chunks = {
            shape: math.prod(math.ceil(n / size) for n, size in zip(self.shape, shape, strict=True)) for shape in shapes
        }
        labels = sum(math.ceil(len(coordinate.values) / _LABELS) for coordinate in self.coordinates.values())
        metadata = len(shapes) + len(self.coordinates) + 6  # with the root's, its spare, our folders' and the lock
        return sum(map(chunks.__getitem__, shapes)) + sum(chunks.values()) + 2 * labels + metadata


def create(path: Path, layout: Layout, write: Write) -> None:
    """Make an empty store. The root's metadata is written last: until then it is no store."""
    frame = Frame(path, _root(layout))
    for folder in (CONTROL, CHECKS):
        write(f"{folder}/{ROOT}", GROUP)
    for name, metadata in frame.nodes.items():
        write(f"{name}/{ROOT}", as_json(metadata))
    for name, array in frame.coordinates.items():
        labels = layout.coordinates[name].labels
        for block in array.blocks():
            data = array.encode(labels[block.slices], block)
            write(array.key(block), data)
            write(spare_of(array.key(block)), data)
    save_root(frame.root, write)


def check_fits(frame: Frame, layout: Layout) -> None:
    """Check that a store, which another version may have made, has room for the results."""
    for variable in layout.variables:
        array = frame.variables.get(variable.name)
        if array and (array.dims[array.rank :] != variable.dims or any(np.less(array.row_shape, variable.shape))):
            raise StoreError(
                f"{frame.path}: keeps {variable.name} with shape {array.row_shape}, but this version makes "
                f"{variable.shape}. Choose another store, and give this one to --reuse; "
                "nothing was touched."
            )


def bring_up_to_date(frame: Frame, layout: Layout, write: Write) -> None:
    """Give a store the status `not_met` and the variable `reused`, if it lacks one and may now need it."""
    root, status, changed = copy.deepcopy(frame.root), frame.metadata["status"], {}
    if layout.spec.search and not covers(status["attributes"], _FLAGS):
        changed["status"] = status | {"attributes": status["attributes"] | _FLAGS}
    if layout.reusing and REUSED not in frame.metadata:
        changed[REUSED] = Frame(frame.path, _root(layout)).metadata[REUSED]
    for name, metadata in changed.items():
        root["consolidated_metadata"]["metadata"][name] = metadata
        write(f"{name}/{ROOT}", as_json(metadata))
    if changed:
        save_root(root, write)


def resize(frame: Frame, length: int, attrs: Mapping[str, Any], write: Write) -> None:
    """Give a store of one dimension `length` points and these attributes. Its chunks stay as they are."""
    resized = Frame(frame.path, copy.deepcopy(frame.root) | {"attributes": dict(attrs)})
    for name, metadata in resized.metadata.items():
        if metadata.get("dimension_names", [])[:1] == list(frame.status.dims):
            metadata["shape"][0] = length
            write(f"{name}/{ROOT}", as_json(metadata))
    save_root(resized.root, write)


def _root(layout: Layout) -> dict[str, Any]:
    """The metadata of the whole store, as zarr would write it. zarr itself is slow to import, and slow at this."""
    nodes = {ERRORS: _group({"long_name": "an upper estimate of the numerical error in each moment"}, {})}
    for name, coordinate in layout.coordinates.items():
        values = coordinate.values
        stored = values.dtype if values.dtype.kind in "fib" else object
        chunks: _Shape = (min(len(values), _LABELS),)
        nodes[name] = _array(coordinate.dims, values.shape, chunks, stored, {"long_name": coordinate.meaning})
    others = [name for name in layout.coordinates if name not in layout.dims]
    for variable in with_errors(layout.variables):
        attrs: dict[str, Any] = {"long_name": variable.meaning} | ({"diagnostic": 1} if variable.diagnostic else {})
        attrs |= {"counted": variable.counted} if variable.counted else {}
        labels = [v.name for v in layout.variables if v.label and v != variable and set(v.dims) <= set(variable.dims)]
        if (others or labels) and "/" not in variable.name:
            attrs["coordinates"] = " ".join(others + labels)
        attrs |= _MASKABLE if variable.text else {}
        chunks = chunk_shape(layout.shape, math.prod(variable.shape)) + variable.shape
        dims, shape = layout.dims + variable.dims, layout.shape + variable.shape
        nodes[variable.name] = _array(dims, shape, chunks, variable.dtype, attrs)
    each_point = (layout.dims, layout.shape, chunk_shape(layout.shape))
    along = {"coordinates": " ".join(others)} if others else {}
    if layout.reusing:
        meaning = "1 if the point was copied from an earlier store"
        nodes[REUSED] = _array(*each_point, np.int8, {"long_name": meaning, "diagnostic": 1, **along})
    nodes["reason"] = _array(*each_point, object, {"long_name": "why a point is not ok", **_MASKABLE, **along})
    nodes["status"] = _array(*each_point, np.int8, {"long_name": "what became of each point", **_FLAGS, **along})
    names = sorted(nodes, key=lambda name: (name.count("/"), unicodedata.normalize("NFKC", name).casefold()))
    return _group(identity(layout.spec) | {"format_version": FORMAT_VERSION}, {name: nodes[name] for name in names})


def _group(attrs: dict[str, Any], nodes: dict[str, Any]) -> dict[str, Any]:
    # Outside zarr's specification so far, but xarray warns every reader if it is absent.
    consolidated = {"kind": "inline", "must_understand": False, "metadata": nodes}
    return {"attributes": attrs, "zarr_format": 3, "consolidated_metadata": consolidated, "node_type": "group"}


def _array(dims: Sequence[str], shape: _Shape, chunks: _Shape, dtype: Any, attrs: dict[str, Any]) -> dict[str, Any]:
    """An array's metadata, in version 3 of zarr's specification. One of type `object` holds text."""
    kind = np.dtype(dtype)
    to_bytes = {"name": "bytes"} | ({"configuration": {"endian": "little"}} if kind.itemsize > 1 else {})
    return {
        "shape": list(map(int, shape)),
        "data_type": "string" if kind.hasobject else kind.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(map(int, chunks))}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": SEPARATOR}},
        "fill_value": {"f": "NaN", "O": "", "b": False}.get(kind.kind, 0),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if kind.hasobject else to_bytes,
            {"name": "zstd", "configuration": {"level": 1, "checksum": True}},
        ],
        "attributes": attrs,
        **({"dimension_names": list(dims)} if dims else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }

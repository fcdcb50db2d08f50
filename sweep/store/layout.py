"""What a store holds, and making an empty one. `docs/store.md` describes the format."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

from sweep.errors import StoreError
from sweep.job import REUSED, Variable
from sweep.spec.points import label
from sweep.statuses import Status
from sweep.store.chunks import chunk_shape
from sweep.store.files import CONTROL, replace_file

FORMAT_VERSION = 1
# A declared missing value makes xarray read text as objects. `Dataset.where` fails on numpy's strings.
_MASKABLE = {"missing_value": "n/a"}


@dataclass(frozen=True, eq=False)
class Coordinate:
    dims: tuple[str, ...]
    values: NDArray[Any]
    meaning: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: Mapping[str, Coordinate]
    variables: tuple[Variable, ...]
    attrs: Mapping[str, Any]
    reusing: bool = False


def create(path: Path, layout: Layout) -> None:
    """The root's metadata is written last: until then it is no store."""
    files = _in_memory(layout)
    for name in sorted(files, key=lambda name: name == "zarr.json"):
        replace_file(path, name, files[name].to_bytes())


def conform(path: Path, layout: Layout) -> None:
    """Check that a store, which another version may have made, has room for the results. Add `reused` if needed."""
    root = json.loads((path / "zarr.json").read_bytes())
    arrays = root["consolidated_metadata"]["metadata"]
    for variable in (variable for variable in layout.variables if variable.name in arrays):
        if (shape := tuple(arrays[variable.name]["shape"][len(layout.shape) :])) != variable.shape:
            raise StoreError(
                f"{path}: keeps {variable.name} with shape {shape}, but this version makes {variable.shape}. "
                "Resume it with the version that began it, or choose another store; nothing was touched."
            )
    if layout.reusing and REUSED not in arrays:
        array = _in_memory(layout)[f"{REUSED}/zarr.json"].to_bytes()
        replace_file(path, f"{REUSED}/zarr.json", array)
        arrays[REUSED] = json.loads(array)
        replace_file(path, "zarr.json", json.dumps(root, indent=2).encode())


def _in_memory(layout: Layout) -> dict[str, Any]:
    files: dict[str, Any] = {}
    group = zarr.open_group(
        files, mode="w", zarr_format=3, attributes={**layout.attrs, "format_version": FORMAT_VERSION}
    )
    for name, coordinate in layout.coordinates.items():
        values = coordinate.values
        # A mix of numbers and words, as in [0, 1, "natural"], is labelled by text.
        values = values if values.dtype.kind in "fib" else np.array([label(value) for value in values.tolist()], "T")
        chunks: tuple[int, ...] = (min(len(values), 1_000_000),)
        _array(group, name, coordinate.dims, values.shape, chunks, values.dtype, {"long_name": coordinate.meaning})[
            :
        ] = values
    others = [name for name in layout.coordinates if name not in layout.dims]
    for variable in layout.variables:
        attrs: dict[str, Any] = {"long_name": variable.meaning} | ({"diagnostic": 1} if variable.diagnostic else {})
        labels = [v.name for v in layout.variables if v.label and v != variable and set(v.dims) <= set(variable.dims)]
        if others or labels:
            attrs["coordinates"] = " ".join(others + labels)
        chunks = chunk_shape(layout.shape, math.prod(variable.shape)) + variable.shape
        dtype, attrs = ("T", attrs | _MASKABLE) if variable.text else (float, attrs)
        _array(group, variable.name, layout.dims + variable.dims, layout.shape + variable.shape, chunks, dtype, attrs)
    each_point = (layout.dims, layout.shape, chunk_shape(layout.shape))
    flags = {"flag_values": list(map(int, Status)), "flag_meanings": " ".join(Status.__members__)}
    along = {"coordinates": " ".join(others)} if others else {}
    if layout.reusing:
        meaning = "1 if the point was copied from an earlier store"
        _array(group, REUSED, *each_point, np.int8, {"long_name": meaning, "diagnostic": 1, **along})
    _array(group, "reason", *each_point, "T", {"long_name": "why a point is not ok", **_MASKABLE, **along})
    _array(group, "status", *each_point, np.int8, {"long_name": "what became of each point", **flags, **along})
    with warnings.catch_warnings():
        # Outside zarr's specification so far, but xarray warns every reader if it is absent.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
    zarr.open_group(files, mode="a", path=CONTROL, use_consolidated=False)  # so that zarr knows the folder
    return files


def shorten(path: Path, length: int, attrs: Mapping[str, Any]) -> None:
    """Cut a store of one dimension to its first `length` points, and add `attrs`.

    Readers and writers go by the root's consolidated metadata, so both take effect at once, with its rename.
    """
    root = json.loads((path / "zarr.json").read_bytes())
    for name, array in root["consolidated_metadata"]["metadata"].items():
        array["shape"][0] = length
        replace_file(path, f"{name}/zarr.json", json.dumps(array, indent=2).encode())
    root["attributes"] |= attrs
    replace_file(path, "zarr.json", json.dumps(root, indent=2).encode())


def _array(
    group: zarr.Group,
    name: str,
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    attrs: dict[str, Any],
) -> Any:
    kind = np.dtype(dtype).kind
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=str if kind == "T" else dtype,
        fill_value={"f": np.nan, "T": "", "b": False}.get(kind, 0),
        compressors=ZstdCodec(level=1, checksum=True),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=dims,
        attributes=attrs,
    )

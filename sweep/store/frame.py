"""The part of a store that is no result: its metadata and coordinates. Each has a spare copy in `_check/`."""

import collections
import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.errors import StoreError
from sweep.store.arrays import SEPARATOR, Array, compress, decompress
from sweep.store.files import CHECKS, Write, parse_json, read_file
from sweep.store.names import check_on_disk

FORMAT_VERSION = 2
ROOT = "zarr.json"


def spare_of(name: str) -> str:
    """Where the copy of a file is kept."""
    return f"{CHECKS}/{name.replace('/', '.')}.spare"


@dataclass(frozen=True, eq=False)
class Frame:
    """A store's metadata, and the arrays that it describes."""

    path: Path
    root: dict[str, Any]  # the group's metadata, with that of its arrays consolidated
    has_spare: bool = False
    root_is_damaged: bool = False

    @property
    def attrs(self) -> dict[str, Any]:
        return dict(self.root["attributes"])

    @property
    def spec(self) -> dict[str, Any]:
        """The spec that made it, with its defaults filled in."""
        return dict(json.loads(self.attrs["spec"]))

    @property
    def nodes(self) -> dict[str, Any]:
        """The metadata of each array and group, by its path."""
        return dict(self.root["consolidated_metadata"]["metadata"])

    @property
    def metadata(self) -> dict[str, Any]:
        """The metadata of each array, by its path."""
        return {name: node for name, node in self.nodes.items() if node["node_type"] == "array"}

    @functools.cached_property
    def status(self) -> Array:
        return Array("status", self.metadata["status"], len(self.metadata["status"]["shape"]))

    @property
    def is_original(self) -> bool:
        """Whether we wrote it. If not, it is a copy that xarray saved, of which nothing can be checked."""
        return "status" in self.metadata and self.status.separator == SEPARATOR

    @property
    def is_sealed(self) -> bool:
        """Whether its results have checksums. A store of format 1 gains them when it is next written to."""
        return self.has_spare or self.attrs["format_version"] > 1

    @functools.cached_property
    def coordinates(self) -> dict[str, Array]:
        metadata = self.metadata
        names = [*self.status.dims, *metadata["status"]["attributes"].get("coordinates", "").split()]
        return {name: Array(name, metadata[name], 1) for name in names if name in metadata}

    @functools.cached_property
    def variables(self) -> dict[str, Array]:
        """What each point has besides its status, without any that the user has added to the store."""
        status, others = self.status, {"status", *self.coordinates}
        arrays = [Array(name, node, status.rank) for name, node in sorted(self.metadata.items()) if name not in others]
        return {a.name: a for a in arrays if a.separator == status.separator and a.dims[: a.rank] == status.dims}

    @functools.cached_property
    def families(self) -> list[list[Array]]:
        """The variables, grouped by the shape of their chunks. The first group is that of `status`."""
        groups = collections.defaultdict[tuple[int, ...], list[Array]](list, {self.status.chunks: []})
        for array in self.variables.values():
            groups[array.chunks].append(array)
        return [group for group in groups.values() if group]


def read_frame(path: Path) -> Frame:
    """The metadata, from whichever copy is sound; or the `StoreError` that says what `path` is instead."""
    if not path.exists():
        check_on_disk(path)
        raise StoreError(f"{path}: there is no such store. Check its name, or make it with sweep run.")
    frame = _sound_copy(path)
    frame = _sound_copy(path) if frame.root_is_damaged else frame  # a writer may have come between the two reads
    try:
        version, _ = int(frame.attrs["format_version"]), frame.attrs["spec"]
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"{path}: is not a bewley-sweep store. Choose another path; nothing was touched.") from None
    if version > FORMAT_VERSION:
        raise StoreError(f"{path}: has format {version}, but this version reads up to {FORMAT_VERSION}. Upgrade it.")
    if not frame.has_spare:
        _check_usable(frame)
    return frame


def save_root(root: Mapping[str, Any], write: Write) -> None:
    """Write the metadata that readers go by, so that all changes take effect at once. Its spare never disagrees."""
    data = as_json(root)
    write(spare_of(ROOT), None)
    write(ROOT, data)
    write(spare_of(ROOT), compress(data))


def as_json(metadata: Mapping[str, Any]) -> bytes:
    return json.dumps(metadata).encode()  # to indent it would take ten times as long


def covers(found: Any, wanted: Any) -> bool:
    """Whether metadata is as `wanted`, but for what a user may have added."""
    if isinstance(found, dict) and isinstance(wanted, dict) and found != wanted:
        return all(key in found and covers(found[key], value) for key, value in wanted.items())
    return bool(found == wanted)


def _sound_copy(path: Path) -> Frame:
    spare = parse_json(copy := decompress(read_file(path / spare_of(ROOT))))
    root = (spare if (data := read_file(path / ROOT)) == copy else parse_json(data)) or {}
    if spare is None:
        if root and not root.get("consolidated_metadata"):  # another program has saved it so
            nodes = {file.parent.name: parse_json(read_file(file)) for file in sorted(path.glob(f"*/{ROOT}"))}
            root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": nodes}
        return Frame(path, root)
    return Frame(path, root, True) if covers(root, spare) else Frame(path, spare, True, root_is_damaged=True)


def _check_usable(frame: Frame) -> None:
    """Metadata without a spare has no checksum, but it must at least be what zarr and the readers expect."""
    from zarr.core.group import GroupMetadata

    try:
        for name in ("spec", "defaults", "versions", "fit"):
            json.loads(frame.attrs.get(name, "{}"))
        if frame.is_original:
            GroupMetadata.from_dict(json.loads(json.dumps(frame.root)))
            _ = frame.attrs["model"], frame.attrs["defaults"], frame.attrs["versions"], frame.variables["reason"]
            for name, node in frame.metadata.items():
                in_folder = parse_json(read_file(frame.path / name / ROOT)) or node
                if any(in_folder.get(key) != node.get(key) for key in ("dimension_names", "chunk_grid", "data_type")):
                    raise ValueError(f"it disagrees with {name}/{ROOT}")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise StoreError(f"{frame.path / ROOT}: is damaged ({error}). Restore it from a copy.") from None

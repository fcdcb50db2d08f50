"""Which code this is."""

import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

__version__ = "0.3.0"


@functools.cache
def package_versions() -> dict[str, str]:
    """The versions of this project, and of the libraries that a result passes through."""
    from importlib.metadata import version

    return {"bewley-sweep": __version__} | {
        name: version(name) for name in ("numpy", "scipy", "numba", "distributed", "xarray", "zarr")
    }


def version_of(attrs: Mapping[Any, Any], package: str = "bewley-sweep") -> str:
    """The version of `package` with which the store that has these attributes was begun."""
    return str(json.loads(attrs.get("versions", "{}")).get(package, "unknown"))


def this_writer() -> dict[str, str]:
    """The `package_versions`, with the hash of our source."""
    return package_versions() | {"bewley-sweep": code_version()}


def writers(attrs: Mapping[Any, Any]) -> list[dict[str, str]]:
    """Each version whose results a store holds, the latest last. The first releases recorded only the earliest."""
    begun = {"bewley-sweep": "unknown"} | json.loads(attrs.get("versions", "{}"))
    return list(json.loads(attrs["written_by"])) if "written_by" in attrs else [begun]


def is_of_this_release(attrs: Mapping[Any, Any]) -> bool:
    """Whether this release, edited or not, wrote all of a store."""
    return all(each["bewley-sweep"].startswith(f"{__version__}+") for each in writers(attrs))


@functools.cache
def code_version() -> str:
    """The version and a hash of the source, which tells apart two checkouts between releases."""
    root = Path(__file__).parent.parent
    sources = sorted(path for package in ("solver", "sweep") for path in (root / package).rglob("*.py"))
    return f"{__version__}+{hashlib.sha256(b''.join(path.read_bytes() for path in sources)).hexdigest()[:10]}"

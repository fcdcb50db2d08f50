"""Writing a file for the user: whole or not at all, and never at the cost of a store or its inputs."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from sweep.errors import SpecError, SweepError
from sweep.files.retrying import retried
from sweep.results.selection import spec_of
from sweep.store.frame import ROOT, spare_of


def check_target(path: Path, ds: xr.Dataset) -> None:
    """Refuse a `path` that must not be written."""
    target = Path(os.path.realpath(path))
    for folder in (target, *target.parents):
        if os.path.isfile(folder / ROOT) or os.path.isfile(folder / spare_of(ROOT)):
            raise SpecError(f"{path}: would be written into the store {folder}. Choose a path outside it.")
    if os.path.exists(target):
        if not target.is_file():
            raise SpecError(f"{path}: is not a file, so it cannot be replaced. Choose another name.")
        if path.name in _inputs(spec_of(ds)):
            raise SpecError(f"{path}: has the name of a file that the spec reads. Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file, which becomes `path` if the block ends well."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        retried(lambda: partial.replace(target))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise SweepError(f"{path}: cannot be written ({cause}). Nothing was changed.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _inputs(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _inputs(value)
        elif key == "file" and isinstance(value, str):
            yield Path(value).name

"""Writing files so that a crash, of the process or of the machine, leaves the old one or the new."""

import contextlib
import json
import os
import uuid
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

from sweep.errors import StoreError
from sweep.files.retrying import retried

CONTROL = "_run"  # the folder, inside a store, for what concerns a running job
CHECKS = "_check"  # and the one for checksums and spare copies
HEARTBEAT = f"{CONTROL}/writer.json"

Write: TypeAlias = Callable[[str, bytes | None], None]  # replaces a store's file of this name, or with None removes it


def replace_file(root: Path, name: str, data: bytes) -> None:
    """Write `root / name` whole, by way of a file where no reader looks. `root` is never made: it may have moved."""
    target, partial = root / name, root / CONTROL / f"{uuid.uuid4().hex}.partial"
    for folder in (PurePosixPath(CONTROL), *reversed(PurePosixPath(name).parents[:-1])):
        (root / folder).mkdir(exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        retried(lambda: partial.replace(target))
    finally:
        partial.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # Windows and some file systems cannot sync a folder
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_file(path: Path) -> bytes | None:
    """A file's bytes, or None if it is missing. One that may not be read is not damaged, so that is an error."""
    try:
        return retried(path.read_bytes)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise StoreError(f"{path}: cannot be read ({error.strerror}). Mend that, or remove the file.") from None


def file_size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None


def read_json(path: Path) -> dict[str, Any] | None:
    """A control file's content, if it is there and whole."""
    try:
        return parse_json(retried(path.read_bytes))
    except OSError:
        return None


def parse_json(data: bytes | None) -> dict[str, Any] | None:
    try:
        content = json.loads(data or b"")
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None

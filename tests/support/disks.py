"""A disk that fills up, and files that come to harm."""

import contextlib
import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest


@contextlib.contextmanager
def before_each_write(action):
    """Call `action` with each path, but for the heartbeat's, that is about to be replaced."""
    replace = os.replace

    def watched(source, target, **options):
        if Path(source).suffix == ".partial" and Path(target).name != "writer.json":
            action(Path(target))
        replace(source, target, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", watched)
        yield


def full_after(room):
    """A store can be written to so many times."""
    writes = itertools.count()

    def fill_up(_):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    return before_each_write(fill_up)


def history(store, job):
    """Copies of `store` as a kill just before each of the writes of `job` would leave it, once its writer is gone."""
    copies = []

    def keep(_):
        copy = store.with_name(f"{store.stem}-{len(copies)}.zarr")
        copies.append(shutil.copytree(store, copy, ignore=shutil.ignore_patterns("*.partial")))

    with before_each_write(keep):
        job()
    return copies


def harms(file, earlier, rng):
    """What the file may become, by name: None if it is gone. `earlier` is what it has held before."""
    data = file.read_bytes()
    flipped = bytearray(data)
    flipped[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
    stale = sorted(set(earlier) - {data})
    return {"deleted": None, "cut short": data[: rng.randrange(len(data))], "flipped": bytes(flipped)} | (
        {"rolled back": rng.choice(stale)} if stale else {}
    )

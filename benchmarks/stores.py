"""What checking a store costs, at a million points of 40 moments that do not compress."""

import contextlib
import io
import tempfile
import time
from pathlib import Path

import numpy as np

import sweep
import sweep.cli
from benchmarks.scale import trivial_spec
from sweep.job import Job, Results
from sweep.runner import layout_of
from sweep.spec import load_spec
from sweep.store.writer import writing

BATCH = 10_000


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        spec, store = trivial_spec(Path(scratch), rows=1000), Path(scratch) / "million.zarr"
        print(f"writing      {cpu_seconds(lambda: fill(spec, store)):5.2f} CPU s")
        sizes = {path: path.stat().st_size for path in store.rglob("*") if path.is_file()}
        checks = sum(size for path, size in sizes.items() if path.parent.name == "_check")
        print(
            f"{len(sizes):,} files of {sum(sizes.values()) / 1e6:.0f} MB, of which checksums are {checks / 1e6:.0f} MB"
        )
        readers = {
            "sweep.status": lambda: sweep.status(store),
            "sweep status": lambda: command("status", store),
            "sweep check": lambda: command("check", store),
            "sweep.open": lambda: sweep.open(store),
            "and load": lambda: sweep.open(store).load(),
        }
        for name, reader in readers.items():  # the best of three, so without imports and from the disk's cache
            print(f"{name:12} {min(cpu_seconds(reader) for _ in range(3)):5.2f} CPU s")


def fill(spec_file: Path, store: Path) -> None:
    """Through the real writer, without solving."""
    spec, rng = load_spec(spec_file), np.random.default_rng(0)
    job = Job.of(spec)
    outcome = {"status": np.ones(BATCH, np.int8), "reason": np.full(BATCH, "", object)}
    with writing(store, layout_of(spec, job)) as writer:
        for first in range(0, spec.grid.size, BATCH):
            writer.record(Results(first, outcome | {v.name: rng.random(BATCH) for v in job.stored}, 0.0))


def command(name: str, store: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        sweep.cli.main([name, str(store)], standalone_mode=False)


def cpu_seconds(function) -> float:
    began = time.process_time()
    function()
    return time.process_time() - began


if __name__ == "__main__":
    main()

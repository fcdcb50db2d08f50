"""Timing whole commands, and single solves."""

import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import solver
from benchmarks.economies import FIXED, RANGES

SWEEP = [sys.executable, "-m", "sweep"]


class Cost(NamedTuple):
    wall: float
    cpu: float  # of the command and every process that it started
    messages: str = ""


def timed(*arguments: object, **options: Any) -> Cost:
    """Run `sweep` with these arguments."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    done = subprocess.run([*SWEEP, *map(str, arguments)], capture_output=True, text=True, **options)
    wall, after = time.monotonic() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(done.stdout + done.stderr)
    return Cost(wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stderr)


def least_seconds(model: solver.Model) -> float:
    times = []
    for _ in range(4):  # the first compiles
        began = time.process_time()
        solver.solve(model)
        times.append(time.process_time() - began)
    return min(times)


def benchmark_spec(folder: Path, shape: tuple[int, int, int]) -> Path:
    """The benchmark economy on a grid of this shape, as a spec file."""
    axes = (
        f"{name} = {{ start = {low}, stop = {high}, num = {n} }}"
        for (name, (low, high)), n in zip(RANGES.items(), shape, strict=True)
    )
    path = folder / f"{'x'.join(map(str, shape))}.toml"
    fixed = "\n".join(f"{name} = {value}" for name, value in FIXED.items())
    path.write_text(f'model = "aiyagari"\n[parameters]\n{fixed}\n[grid]\n' + "\n".join(axes))
    return path

"""The speed of the main job, against tuned peers and against the last release. Every ratio is from one run."""

import argparse
import compileall
import functools
import itertools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import solver
import sweep
from benchmarks import peers, steps
from benchmarks.dynamics import household_jacobians, nonlinear_response
from benchmarks.economies import (
    AGES,
    CENTRE,
    FLAT_TAX,
    HOURS,
    LINES,
    REBATED,
    SEVEN,
    TAXES_DEATH_AND_RETURNS,
    Point,
    WithFlatTax,
)
from benchmarks.frontier import converged
from benchmarks.measure import Cost, benchmark_spec, in_turn, timed

_RELEASE = "44373de"
_ROOT = Path(__file__).parents[1]
_BESIDE_FORTRAN = {"on seven states": ((25, 40, 50), SEVEN), "of the process itself": ((20, 25, 50), {})}
_BESIDE_RELEASE = {
    "with a government, death and risky returns": ((5, 8, 50), TAXES_DEATH_AND_RETURNS),
    "with chosen hours": ((5, 8, 50), HOURS),
    "with 60 ages": ((2, 5, 50), AGES),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out whole sweeps")
    quick = parser.parse_args().quick
    against_peers()
    with_ingredients()
    on_paths()
    if not quick:
        with tempfile.TemporaryDirectory() as scratch:
            whole_sweeps(Path(scratch))
    steps.main()


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def on_lines(solve: Callable, lines: Sequence[Sequence[Point]]) -> np.ndarray:
    return np.concatenate([solve(line) for line in lines])


def against_peers() -> None:
    solvers = {
        "ours": functools.partial(peers.ours, **SEVEN),
        "Fortran": peers.fortran,
        "sequence-jacobian": peers.sequence_jacobian,
    }
    alone = [[point] for line in LINES for point in line[::5]]
    errors = [np.abs(on_lines(solve, LINES) - converged()).max(axis=0) for solve in solvers.values()]
    warm = in_turn([functools.partial(on_lines, solve, LINES) for solve in solvers.values()], 7)
    cold = in_turn([functools.partial(on_lines, solve, alone) for solve in solvers.values()], 5)
    heading("solver", "from a neighbour, CPU ms", "times ours", "from cold", "times ours", "error in r", "in the Gini")
    for name, near, far, error in zip(solvers, warm, cold, errors, strict=True):
        times = f"{1000 * near / len(converged()):.1f}", f"{near / warm[0]:.3g}", f"{1000 * far / len(alone):.1f}"
        row(name, *times, f"{far / cold[0]:.3g}", *(f"{each:.0e}" for each in error))


def with_ingredients() -> None:
    added = {
        "nothing": SEVEN,
        "the process itself": {},
        "chosen hours": HOURS,
        "60 ages": AGES,
        "a government, death and risky returns: 21 states": TAXES_DEATH_AND_RETURNS,
    }
    solvers = [functools.partial(peers.ours, **each) for each in added.values()]
    for whose, model in (("our", solver.Aiyagari), ("a user's", WithFlatTax)):
        added[f"{whose} flat tax, handed back"] = taxed = REBATED | (
            {} if model is WithFlatTax else {"labor_tax": FLAT_TAX}
        )
        solvers.append(functools.partial(peers.ours, model=model, **taxed))
    for solve in solvers:
        solve(LINES[1])  # compiles
    warm = in_turn([functools.partial(solve, LINES[1]) for solve in solvers], 5)
    cold = in_turn([functools.partial(solve, [CENTRE]) for solve in solvers], 15)
    heading("added to the benchmark economy", "from a neighbour, CPU ms", "times plain", "from cold", "times plain")
    for name, near, far in zip(added, warm, cold, strict=True):
        times = f"{1000 * near / len(LINES[1]):.1f}", f"{near / warm[0]:.1f}", f"{1000 * far:.1f}"
        row(name, *times, f"{far / cold[0]:.1f}")


def on_paths() -> None:
    heading("beside sequence-jacobian on 500 points", "CPU ms", "its CPU ms", "ratio", "our error", "its error")
    for what, compared in (("household Jacobians", household_jacobians), ("a nonlinear response", nonlinear_response)):
        found = compared()
        times = f"{1000 * found.seconds:.0f}", f"{1000 * found.peer_seconds:.0f}", f"{found.ratio:.1f}"
        row(what, *times, f"{found.error:.3%}", f"{found.peer_error:.3%}")


def whole_sweeps(folder: Path) -> None:
    """`sweep run` with one worker, all processes counted. Each version's cache of compiled code starts empty."""
    versions = {"now": _ROOT, "release": _check_out(folder / "release")}
    for root, package in itertools.product(versions.values(), ("solver", "sweep")):
        compileall.compile_dir(root / package, quiet=1)  # as an installation does

    def run(version: str, spec: Path, rounds: int = 1) -> Cost:
        """The cheapest."""
        caches, costs = os.environ | {"NUMBA_CACHE_DIR": str(folder / f"{version}-cache")}, []
        for _ in range(rounds):
            shutil.rmtree(store := folder / "store.zarr", ignore_errors=True)
            costs.append(timed("run", spec, "--store", store, "--workers", 1, cwd=versions[version], env=caches))
            if (counts := sweep.status(store))["ok"] < counts["total"]:
                raise SystemExit(f"{version}: not every point of {spec.name} is ok: {counts}")
        return min(costs, key=lambda cost: cost.cpu)

    def compare(what: str, now: float, release: float, unit: str = "CPU s") -> None:
        row(what, f"{now:.3g} {unit}", f"{release:.3g} {unit}", f"{release / now:.1f}")

    heading("`sweep run`", "now", "last release", "ratio")
    small = benchmark_spec(folder, (2, 2, 2), **SEVEN)
    compare("the first run, compiling included", *(run(each, small).cpu for each in versions))
    compare("8 points, once compiled", *(run(each, small, 3).cpu for each in versions))
    for name, (shape, added) in _BESIDE_RELEASE.items():
        for each in versions:
            run(each, benchmark_spec(folder, (2, 2, 2), **added))  # compiles
        spec = benchmark_spec(folder, shape, **added)
        costs = run("now", spec, 2), run("release", spec)
        compare(f"{np.prod(shape):,} {name}", *(cost.cpu for cost in costs))
    compare("that worker's memory", *(cost.worker_bytes / 1e6 for cost in costs), "MB")
    heading("`sweep run`", "CPU ms a point", "Fortran's, on seven states", "ratio")
    for name, (shape, added) in _BESIDE_FORTRAN.items():
        ours = run("now", benchmark_spec(folder, shape, **added), 2).cpu / np.prod(shape)
        theirs = in_turn([functools.partial(on_lines, peers.fortran, LINES)], 5)[0] / len(converged())
        row(f"{np.prod(shape):,} {name}", f"{1000 * ours:.2f}", f"{1000 * theirs:.1f}", f"{theirs / ours:.1f}")


def _check_out(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", _RELEASE, "solver", "sweep"], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"The last release, commit {_RELEASE}, is not in this clone. Fetch it, or use --quick.")
    folder.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


if __name__ == "__main__":
    main()

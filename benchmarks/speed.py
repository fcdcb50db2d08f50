"""The speed of the main job, against tuned peers and against the first release. Every ratio is from one run."""

import argparse
import compileall
import functools
import os
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import sweep
from benchmarks import peers, steps
from benchmarks.dynamics import household_jacobians, nonlinear_response
from benchmarks.economies import AGES, CENTRE, HOURS, LINES, TAXES_DEATH_AND_RETURNS, Point
from benchmarks.frontier import converged
from benchmarks.measure import Cost, benchmark_spec, in_turn, timed

_FIRST_RELEASE = "2554350"
_ROOT = Path(__file__).parents[1]
_SWEEPS = {
    "plain economies": ((20, 20, 30), {}),
    "with chosen hours": ((5, 8, 20), HOURS),
    "with 60 ages": ((4, 5, 20), AGES),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the comparison with the first release")
    quick = parser.parse_args().quick
    against_peers()
    with_ingredients()
    on_paths()
    if not quick:
        with tempfile.TemporaryDirectory() as scratch:
            against_first_release(Path(scratch))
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
    solvers = {"ours": peers.ours, "Fortran": peers.fortran, "sequence-jacobian": peers.sequence_jacobian}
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
        "nothing": {},
        "chosen hours": HOURS,
        "60 ages": AGES,
        "a government, death and risky returns: 21 states": TAXES_DEATH_AND_RETURNS,
    }
    solvers = [functools.partial(peers.ours, **each) for each in added.values()]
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


def against_first_release(folder: Path) -> None:
    """Each version has a cache of compiled code of its own, which starts empty."""
    versions = {"now": _ROOT, "first": _check_out(folder / "release")}

    def run(version: str, *arguments: object) -> Cost:
        caches = os.environ | {"NUMBA_CACHE_DIR": str(folder / f"{version}-cache")}
        return timed(*arguments, cwd=versions[version], env=caches)

    def sweeps(spec: Path, rounds: int = 1, workers: int = 1) -> list[Cost]:
        """The cheapest run of each version."""
        costs: dict[str, list[Cost]] = {version: [] for version in versions}
        for version in [*versions] * rounds:
            shutil.rmtree(store := folder / "store.zarr", ignore_errors=True)
            costs[version].append(run(version, "run", spec, "--store", store, "--workers", workers))
            if (counts := sweep.status(store))["ok"] < counts["total"]:
                raise SystemExit(f"{version}: not every point of {spec.name} is ok: {counts}")
        return [min(each, key=lambda cost: cost.cpu) for each in costs.values()]

    def compare(what: str, now: float, first: float, unit: str = "CPU s") -> None:
        row(what, f"{now:.3g} {unit}", f"{first:.3g} {unit}", f"{first / now:.2f}")

    heading("`sweep run` with one worker, all processes counted", "now", "first release", "ratio")
    small = benchmark_spec(folder, (2, 2, 2))
    compare("the first run, compiling included", *(cost.cpu for cost in sweeps(small)))
    compare("8 points, once compiled", *(cost.cpu for cost in sweeps(small, 3)))
    for name, (shape, added) in _SWEEPS.items():
        sweeps(benchmark_spec(folder, (2, 2, 2), **added))  # compiles
        costs = sweeps(benchmark_spec(folder, shape, **added), 2)
        compare(f"{np.prod(shape):,} {name}", *(cost.cpu for cost in costs))
        if not added:
            compare("that worker's memory", *(cost.worker_bytes / 1e6 for cost in costs), "MB")
    one = folder / "one.toml"
    one.write_text(
        small.read_text().partition("[grid]")[0] + "\n".join(f"{k} = {x}" for k, x in CENTRE._asdict().items())
    )
    compare("`sweep solve`", *(statistics.median(run(each, "solve", one).cpu for _ in range(5)) for each in versions))


def _check_out(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", _FIRST_RELEASE, "solver", "sweep"], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"The first release, commit {_FIRST_RELEASE}, is not in this clone. Fetch it, or use --quick.")
    folder.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    compileall.compile_dir(folder, quiet=1)
    return folder


if __name__ == "__main__":
    main()

"""How busy 64 workers are kept on points of 100 ms, when one of their eight hosts is lost midway.

The hosts are those of `cluster/sge-up.sh`, so this needs root and Grid Engine, and about 10 GB of memory.
Efficiency is the sleep of the points that were stored, over the time that the workers had.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import sweep
from sweep.store import reading

CLUSTER = Path(__file__).parents[1] / "cluster"
LONGEST_RUN = 1800.0  # seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hosts", type=int, default=8)
    parser.add_argument("--cores", type=int, default=8, help="workers on each host")
    parser.add_argument("--seconds", type=float, default=0.1, help="that a point takes")
    parser.add_argument("--points", type=int, default=60_000)
    options = parser.parse_args()
    workers = options.hosts * options.cores
    print(
        f"{workers} workers on {options.hosts} hosts. Load before: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores."
    )
    with tempfile.TemporaryDirectory() as scratch, grid_engine(Path(scratch), options.hosts, options.cores) as site:
        store, (spec, profile) = Path(scratch) / "out.zarr", inputs(Path(scratch), options)
        command = ["-m", "sweep", "run", spec, "--store", store, "--cluster", profile, "--workers", str(workers)]
        began = time.time()
        with subprocess.Popen([site / "run", sys.executable, *command], stdout=subprocess.DEVNULL) as run:
            try:
                while run.poll() is None and solved(store) < options.points / 2 and time.time() < began + LONGEST_RUN:
                    time.sleep(2)
                lost = lose_host(site, "node1")
                run.wait(LONGEST_RUN)
            finally:
                run.kill()
        if run.returncode:
            sys.exit("The sweep failed.")
        report(store, options, began, lost, time.time())


@contextlib.contextmanager
def grid_engine(folder: Path, hosts: int, cores: int) -> Iterator[Path]:
    site, sizes = folder / "sge", {"NODES": str(hosts), "CPUS": str(cores)}
    subprocess.run([CLUSTER / "sge-up.sh", site], env=os.environ | sizes, stdout=subprocess.DEVNULL, check=True)
    try:
        yield site
    finally:
        subprocess.run([CLUSTER / "sge-down.sh", site], check=True)


def inputs(folder: Path, options: argparse.Namespace) -> tuple[Path, Path]:
    spec, profile = folder / "sleep.toml", folder / "sge.yaml"
    spec.write_text(
        f"model = '{Path(__file__).with_name('sleeper').as_posix()}:Sleeper'\n[numerics]\nseconds = {options.seconds}\n"
        f"[grid]\nx = {{ start = 1, stop = {options.points}, num = {options.points} }}"
    )
    job = f"cores: {options.cores}, memory: 2GB, death-timeout: 300, job-extra-directives: [-pe smp {options.cores}]"
    profile.write_text(f"jobqueue: {{sge: {{{job}}}}}")
    return spec, profile


def solved(store: Path) -> int:
    """Without `sweep.status`, which would ask for the queue from outside the cluster."""
    return reading.status(store)["ok"] if (store / "zarr.json").exists() else 0


def lose_host(site: Path, host: str) -> float:
    """As in a power cut: its link goes first, so that nobody is told of its processes' end. Returns when."""
    subprocess.run([site / "run", "ip", "link", "set", host, "down"], check=True)
    lost, holder = time.time(), (site / f"{host}.pid").read_text().strip()
    for pid in subprocess.check_output(["pgrep", "--ns", holder, "--nslist", "net"], text=True).split():
        if pid != holder:
            with contextlib.suppress(psutil.NoSuchProcess):
                psutil.Process(int(pid)).kill()
    return lost


def report(store: Path, options: argparse.Namespace, began: float, lost: float, ended: float) -> None:
    ds = sweep.open(store).load()
    if not (ds.double == 2 * ds.x).all():
        sys.exit("Some points are missing or wrong.")
    starts, workers = ds.began.values, options.hosts * options.cores
    firsts = ds.began.groupby(ds.process).min().values
    if len(firsts) != workers or (joined := firsts.max()) > lost:
        sys.exit(f"{len(firsts)} workers took part, or they were not all there before the loss. Give more --points.")

    def efficiency(start: float, stop: float, gone: int = options.cores) -> str:
        slept = np.clip(starts + options.seconds, start, stop) - np.clip(starts, start, stop)
        had = workers * (stop - start) - gone * max(stop - max(lost, start), 0)
        return f"{slept.sum() / had:6.1%} over {stop - start:3.0f} s"

    print(f"All {options.points:,} points are right. The last worker began after {joined - began:.0f} s.")
    print(f"  from then to the loss of a host       {efficiency(joined, lost)}")
    print(f"  from then to the command's end        {efficiency(joined, ended)}")
    print(f"    if the lost host's time counts too  {efficiency(joined, ended, gone=0)}")
    print(f"  the whole command, with its start-up  {efficiency(began, ended)}")
    steps = np.arange(joined, ended, 10)
    print("  every ten seconds:", *(efficiency(step, min(step + 10, ended)).split()[0] for step in steps))
    print(f"Load after: {os.getloadavg()[0]:.1f}.")


if __name__ == "__main__":
    main()

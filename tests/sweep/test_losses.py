"""Workers and schedulers are lost for reasons that are no point's fault."""

import os
import subprocess
import sys

import pytest
from support.commands import solved_so_far, start, toy_spec, wait_until

import sweep
from sweep.execution.tasks import outcomes_apart, pack
from sweep.job import Batch, Job
from sweep.spec import load_spec

UNLUCKY = """
import os, signal
from pathlib import Path
from toy import Toy

class Unlucky(Toy):
    def solve(self, start):
        if self.x == 2 and not Path(self.unless).exists():
            Path(self.unless).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().solve(start)

class Doomed(Toy):
    def solve(self, start):
        if self.x == 5:  # y is the controller, so any other parent is the worker that isolates this point
            if os.getppid() != self.y:
                os.kill(os.getppid(), signal.SIGKILL)
            os.kill(os.getpid(), signal.SIGKILL)
        return super().solve(start)
"""
SLOW = "[numerics]\nseconds = 0.05\n[grid]\nx = { start = 0, stop = 99999, num = 100000 }"


def spec_of(folder, name, **tables):
    toy_spec(folder, "")
    (folder / "unlucky.py").write_text(UNLUCKY)
    return {"model": f"{folder / 'unlucky'}:{name}", **tables}


def test_a_point_whose_process_is_killed_from_outside_is_solved_as_if_nothing_had_happened(tmp_path):
    killed = tmp_path / "killed"
    spec = load_spec(spec_of(tmp_path, "Unlucky", parameters={"unless": str(killed)}, grid={"x": list(range(6))}))
    outcomes = list(outcomes_apart(pack(Job.of(spec)), Batch(0, 6, spec.grid.axes)))
    assert killed.exists()
    assert [outcome.values[:2] for outcome in outcomes] == [[x, x % 4] for x in range(6)]


def test_points_whose_workers_are_always_lost_stay_pending_and_the_rest_are_solved(store, tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.execution.dispatch._SUSPECT", 1)
    monkeypatch.setattr("sweep.execution.dispatch._HOPELESS", 2)
    spec = spec_of(tmp_path, "Doomed", parameters={"y": os.getpid()}, grid={"x": list(range(8))})
    with pytest.raises(sweep.SweepError, match=r"4 points, from x = 4\.0, are still pending"):
        sweep.run(spec, store, workers=1)
    assert sweep.open(store).status.values.tolist() == [1] * 4 + [0] * 4


def test_cancel_stops_a_local_run_as_ctrl_c_does(store, tmp_path):
    with start("run", toy_spec(tmp_path, SLOW), "--store", store, "--workers", 1) as running:
        try:
            kept = wait_until(lambda: solved_so_far(store))
            assert sweep.cancel(store)
            assert "the same command resumes" in running.communicate(timeout=120)[1]
        finally:
            running.kill()
    state = sweep.status(store)
    assert (state["state"], state["ok"] >= kept) == ("stopped", True)
    assert not sweep.cancel(store)


STANDING = """
import time
from sweep.execution.local import local_cluster
with local_cluster(1) as client:
    print(client.scheduler.address, flush=True)
    time.sleep(600)
"""


def test_a_scheduler_that_dies_ends_the_run_with_a_message(store, tmp_path):
    with subprocess.Popen([sys.executable, "-c", STANDING], stdout=subprocess.PIPE, text=True) as standing:
        address = standing.stdout.readline().strip()
        with start("run", toy_spec(tmp_path, SLOW), "--store", store, "--scheduler", address) as running:
            try:
                wait_until(lambda: solved_so_far(store))
                standing.kill()
                errors = running.communicate(timeout=180)[1]
            finally:
                standing.kill()
                running.kill()
    assert running.returncode == 1
    assert "The Dask cluster was lost" in errors
    assert "Traceback" not in errors, errors
    assert sweep.status(store)["failed"] == 0

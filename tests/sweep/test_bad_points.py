"""A point that hangs, crashes or leaks costs only itself."""

import contextlib
import dataclasses
import math
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from support.commands import begin_solve_with, solved_so_far, start, toy_spec, wait_until
from support.toy import Toy

import sweep
from sweep.cli import main
from sweep.execution.batches import Batcher, Task
from sweep.execution.crews import DaskCrew, LocalCrew
from sweep.execution.dispatch import dispatch
from sweep.execution.pace import Pace
from sweep.execution.supervisor import Order, Setback, Supervisor
from sweep.execution.tasks import pack, request, results_in
from sweep.job import Batch, Job
from sweep.spec import load_spec


def unruly(points=12, **parameters):
    return {"model": "support.unruly:Unruly", "parameters": parameters, "grid": {"x": list(range(points))}}


def runs(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE


@pytest.fixture(params=["local", "dask"])
def where(request):
    return {"workers": 1} if request.param == "local" else {"client": request.getfixturevalue("client")}


def test_status_names_a_point_that_hangs_while_even_one_worker_solves_the_others(store, tmp_path, request, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath / "tests"))
    (spec := tmp_path / "hang.toml").write_text(
        f"model = 'support.unruly:Unruly'\n[parameters]\nhangs_at = 5\nunless = '{tmp_path / 'freed'}'\n"
        "[grid]\nx = { start = 0, stop = 199, num = 200 }"
    )
    with start("run", spec, "--store", store, "--workers", 1) as running:
        try:
            wait_until(lambda: solved_so_far(store) == 196 and sweep.status(store)["slow"])  # all but its tile
            assert "Slow: the point x = 5 has run for" in CliRunner().invoke(main, ["status", str(store)]).output
            (tmp_path / "freed").touch()
            assert "--time-limit" in running.communicate(timeout=60)[1]
        finally:
            running.kill()
    ds = sweep.open(store)
    assert (ds["run"] == ds.x % 4).all()


def test_a_dask_worker_is_freed_of_a_point_that_is_set_aside_or_abandoned(client, monkeypatch):
    monkeypatch.setattr("sweep.execution.pace._SHORTEST_PATIENCE", 0.0)
    monkeypatch.setattr("sweep.execution.dispatch._SECOND_CHANCE", 0)
    spec, news = load_spec(unruly(400, hangs_at=45, locks_at=50)), {}
    with DaskCrew(client) as crew:
        stream, solved = dispatch(crew, Job.of(spec), spec.grid.columns, [range(400)], 400, news), 0
        while solved < 392 or len(news["slow"]) < 2:
            solved += getattr(next(stream), "count", 0)
        stream.close()
    assert sorted(slow["point"] for slow in news["slow"]) == ["x = 45", "x = 50"]
    wait_until(lambda: not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()))


def test_a_time_limit_fails_the_point_that_hangs_and_no_other(where, store):
    ds = sweep.run(unruly(locks_at=6), store, time_limit=1, **where)
    assert ds.x[ds.status != 1].values.tolist() == [6]
    assert ds.reason.values[6] == "Solving this point took longer than the time limit of 1 s."
    assert ds["run"].values[[4, 5, 7, 8]].tolist() == [0, 1, 0, 0]  # as after any failure


def test_a_program_that_a_point_waits_for_ends_with_it(store, tmp_path):
    ids = tmp_path / "ids"

    class Calling(Toy):
        def solve(self, start):
            subprocess.run(["sh", "-c", f"sleep 60 & echo $$ $! >{ids}; wait"], check=True)

    assert "time limit" in sweep.run({"model": Calling}, store, time_limit=1).reason.item()
    wait_until(lambda: not any(runs(int(pid)) for pid in ids.read_text().split()), 20)


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_program_that_a_model_started_ends_with_the_run(is_killed, store, tmp_path):
    spec, started = toy_spec(tmp_path, f"[numerics]\nseconds = {3600 * is_killed}"), tmp_path / "id"
    helper = f"__import__('subprocess').Popen(['sh', '-c', 'echo $$ >{started}; exec sleep 600'], stdout=-3, stderr=-3)"
    waiting = f"while not os.path.exists('{started}') or not os.path.getsize('{started}'): time.sleep(0.01)"
    begin_solve_with(tmp_path, f"{helper}\n        {waiting}")
    with start("run", spec, "--store", store) as running:
        pid = int(wait_until(lambda: started.exists() and started.read_text()))
        if is_killed:
            running.kill()
        running.communicate(timeout=120)
    wait_until(lambda: not runs(pid), 20)


def test_programs_end_with_the_worker_that_crashes_or_is_replaced_and_with_no_other(tmp_path, monkeypatch):
    class Calling(Toy):
        def solve(self, start):
            subprocess.run(["sh", "-c", f"sleep 60 & echo $! >{tmp_path}/{self.x:g}"], check=True)
            with open(tmp_path / f"{self.x:g}", "a") as ids:
                print(subprocess.Popen(["sleep", "60"]).pid, file=ids)
            time.sleep(60 * (self.x == 0))
            return super().solve(start)

    def ids(x):
        return (tmp_path / str(x)).read_text().split() if (tmp_path / str(x)).exists() else []

    def solve(x):
        asked = request(packed, Batch(x, 1, {"x": np.array([x])}), math.inf)
        return supervisor.solve(Order(x, asked, None, False, math.inf), lambda news: None, lambda: False)

    packed = pack(Job.of(load_spec({"model": Calling, "parameters": {"crashes_at": 1}})))
    monkeypatch.setattr("sweep.execution.supervisor._LEAKED_BYTES", -math.inf)
    with ThreadPoolExecutor() as threads, Supervisor() as supervisor:
        threads.submit(solve, 0)
        wait_until(lambda: len(ids(0)) == 2)
        assert solve(1)[:2] == ("died", 1)
        assert [bool(runs(int(pid))) for pid in ids(1)] == [False, False]
        assert results_in(solve(2)).values["total"] == [2]
        assert [bool(runs(int(pid))) for pid in ids(0) + ids(2)] == [True, True, False, False]


def test_programs_left_in_the_background_do_not_use_up_the_process_ids():
    class Littering(Toy):
        def solve(self, start):
            found = len(psutil.Process().children())
            subprocess.run(["sh", "-c", "for n in $(seq 120); do sleep 0.1 & done"], capture_output=True, check=True)
            return dataclasses.replace(super().solve(start), moments={"total": found, "run": 0})

    spec = load_spec({"model": Littering, "grid": {"x": list(range(16))}})
    with LocalCrew(1) as crew:
        stream = dispatch(crew, Job.of(spec), spec.grid.columns, [range(k, k + 1) for k in (0, 4, 8, 12)], 4)
        found = [results.values["total"].item() for results in filter(None, stream)]
    assert len(found) == 4 and all(count <= 200 for count in found)


def test_a_crash_is_seen_though_the_model_has_forked(store, tmp_path):
    done = tmp_path / "done"

    class Forking(Toy):
        def solve(self, start):
            if not os.fork():
                for _ in range(600):
                    time.sleep(0.1)
                    if done.exists():
                        os._exit(0)
                (tmp_path / "outwaited").touch()
            os._exit(3)

    assert "killed its worker (exit status 3)" in sweep.run({"model": Forking}, store).reason.item()
    done.touch()
    assert not (tmp_path / "outwaited").exists()


def test_a_worker_that_dies_before_any_point_gives_no_point_its_first_strike():
    spec = load_spec(unruly())
    batcher = Batcher(Job.of(spec), spec.grid.columns, [], 0)
    batcher.after_setback(Task(Batch(0, 12, spec.grid.columns(np.arange(12)))), Setback("died"), math.inf)
    assert batcher.after_setback(batcher.take(1), Setback("died", 8, "MemoryError"), math.inf) is None
    tasks = [
        (task.batch.first, task.batch.count, task.needs_fresh_worker) for task in iter(lambda: batcher.take(1), None)
    ]
    assert tasks == [(0, 8, False), (8, 4, True)]


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "10"])
def test_a_time_limit_is_a_number_of_seconds(limit, store):
    with pytest.raises(sweep.SpecError, match="number of seconds"):
        sweep.run(unruly(), store, time_limit=limit)


def test_compiling_counts_against_no_time_limit(store):
    class Compiled(Toy):
        def solve(self, start):
            from numba.core.compiler_lock import global_compiler_lock

            with global_compiler_lock:
                time.sleep(1.5)
            return super().solve(start)

    assert sweep.run({"model": Compiled}, store, time_limit=0.7).status.item() == 1


@pytest.mark.parametrize(("room", "warm_starts"), [(9, [0, 1, 2, 3]), (2, [0, 1, 0, 1])])
def test_points_are_not_blamed_for_the_memory_that_others_leaked(room, warm_starts, store):
    ds = sweep.run(unruly(24, leaks_before=room), store, workers=1)
    assert (ds.total == ds.x).all()
    assert ds["run"].values.tolist() == warm_starts * 6


def test_a_point_that_needs_too_much_memory_by_itself_fails_alone(where, store):
    ds = sweep.run(unruly(greedy_at=6), store, **where)
    assert ds.x[ds.status != 1].values.tolist() == [6]
    assert "MemoryError" in ds.reason.values[6]


def test_where_many_points_are_slow_little_time_goes_on_setting_them_aside():
    pace, wasted = Pace(), 0.0
    pace.add(solved=1000, seconds=1.0)
    while pace.may_waste(workers=4):
        pace.add_waste(pace.patience())
        wasted += pace.patience()
    assert 0 < wasted / 4 < 70
    pace.add_long(600)
    assert pace.patience() > 600

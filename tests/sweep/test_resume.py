"""A sweep is stopped in every way, and nothing is lost or changed."""

import os
import signal

import numpy as np
import psutil
import pytest
import xarray as xr
from support.commands import PACED_GRID, command, paced_spec, solved_so_far, start, toy_spec, wait_until
from support.economies import FIRM, PROCESS

import sweep
from sweep.execution.dispatch import dispatch
from sweep.job import Job
from sweep.spec import load_spec

SLOW = "[numerics]\nseconds = 0.05\n[grid]\nx = { start = 0, stop = 399, num = 400 }"


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_resumed_sweep_equals_uninterrupted_sweep(paced_whole, store, tmp_path):
    spec = paced_spec(tmp_path, PACED_GRID, seconds=0.1)  # too slow to end, even if Ctrl-C is lost
    for stop in (signal.SIGKILL, signal.SIGINT):
        before = solved_so_far(store)
        with start("run", spec, "--store", store, "--workers", 1, start_new_session=True) as running:
            kept = wait_until(lambda before=before: (now := solved_so_far(store)) > before and now)
            workers = psutil.Process(running.pid).children(recursive=True)
            os.killpg(running.pid, stop)
            _, errors = running.communicate(timeout=60)
        wait_until(lambda workers=workers: all(map(gone, workers)))
        state = sweep.status(store)
        assert kept <= state["ok"] < 1200, (stop, kept, errors)
        assert not state["running"]
    assert running.returncode == 1
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    (tmp_path / "slow").unlink()
    finished = command("run", spec, "--store", store, "--workers", 2)
    assert f"Solved {state['pending']:,} points" in finished.stdout
    xr.testing.assert_identical(sweep.open(store), paced_whole)


def test_a_subclass_that_does_its_own_solving_has_little_to_lose_in_a_tile(tmp_path):
    spec = paced_spec(tmp_path, PACED_GRID)
    own = Job.of(load_spec(spec)).tile
    spec.write_text(spec.read_text().replace("paced:Paced", "aiyagari"))
    assert own <= 16 < Job.of(load_spec(spec)).tile


def test_tiles_of_whole_lines_give_one_store_whatever_the_workers_and_after_a_resume(client, tmp_path, monkeypatch):
    grid = {"beta": {"start": 0.94, "stop": 0.97, "num": 53}, "sigma": {"start": 1, "stop": 4, "num": 13}}
    spec = {"model": "aiyagari", "parameters": FIRM | PROCESS, "grid": grid}
    job = Job.of(load_spec(spec))
    assert job.line == 13 < job.tile < 53 * 13 and job.tile % 13 == 0
    one, two, resumed = stores = [tmp_path / f"{name}.zarr" for name in ("one", "two", "resumed")]
    sweep.run(spec, one, workers=1)
    sweep.run(spec, two, client)

    def stopped_within_a_line(crew, job, columns, *_):
        yield from dispatch(crew, job, columns, [range(20)], 20)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sweep.runner.dispatch", stopped_within_a_line)
        sweep.run(spec, resumed, client)
    assert solved_so_far(resumed) == 20
    assert (sweep.run(spec, resumed, client).status == 1).all()
    first, *others = (sweep.open(store, errors=True) for store in stores)
    for other in others:
        xr.testing.assert_identical(other, first)


def test_a_range_in_logs_resumes_on_a_processor_that_rounds_it_otherwise(client, store, tmp_path, monkeypatch):
    spec, geomspace = toy_spec(tmp_path, "[grid]\nx = { start = 1, stop = 9, num = 3, log = true }"), np.geomspace
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(np, "geomspace", lambda *ends: geomspace(*ends) + 0.6e-11)
        sweep.run(spec, store, client, progress=False)
    (store / "total" / "c.0").unlink()
    ds = sweep.run(spec, store, client, progress=False)
    assert ds.x.values.tolist() == [1, 3.00000000001, 9]
    assert ds.total.values == pytest.approx([1, 3, 9])
    for other in ("[1.0, 3.000000001, 9.0]", "[1.0, 3.0, 9.00000000001]"):
        with pytest.raises(sweep.StoreError, match=r"a different spec: grid\.x"):
            sweep.run(toy_spec(tmp_path, f"[grid]\nx = {other}"), store, client)


def test_a_live_sweep_is_private_readable_exclusive_and_survives_a_worker(store, tmp_path):
    spec = toy_spec(tmp_path, SLOW)
    with start("run", spec, "--store", store, "--workers", 2) as running:
        wait_until(lambda: solved_so_far(store))
        family = [psutil.Process(running.pid), *psutil.Process(running.pid).children(recursive=True)]
        assert not [link for process in family for link in process.net_connections("all") if link.laddr]

        ds = xr.open_zarr(store)
        done = ds.status.values == 1
        assert (ds.total.values[done] == ds.x.values[done]).all()
        assert sweep.status(store)["running"]
        with pytest.raises(sweep.StoreError, match=f"another job is writing to it .process {running.pid}"):
            sweep.run(spec, store)

        family[-1].kill()
        before = solved_so_far(store)
        wait_until(lambda: solved_so_far(store) > before)
        family[1].kill()  # from which the workers are forked
        running.communicate(timeout=300)
    assert running.returncode == 0
    ds = sweep.open(store)
    assert (ds.total == ds.x).all()
    assert (ds["run"] == ds.x % 4).all()

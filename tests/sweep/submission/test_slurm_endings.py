"""Jobs on a real Slurm that reach their walltime, or cannot go on."""

import dataclasses
import shutil
from pathlib import Path

import xarray as xr
from support.batch import ids, logs, wait_for, wait_for_end, wait_for_more
from support.commands import PACED_GRID, command_here, paced_spec, toy_spec
from support.slurm import profile

import sweep
from sweep.submission.record import Record

ROOT = Path(sweep.__file__).parent.parent


def test_a_sweep_outlives_its_walltime_its_spec_file_and_timeouts_at_the_hand_over(
    slurm, wrap, paced_whole, store, tmp_path
):
    spec = paced_spec(tmp_path, PACED_GRID)
    cluster = profile(tmp_path, walltime="00:01:00")
    fail = '{ echo "error: Unable to contact slurm controller (connect failure)" >&2; exit 1; }'
    wrap("sbatch", f'case "$SLURM_JOB_ID $2" in [0-9]*controller*) first successor && {fail};; esac')
    wrap("squeue", f'case "$SLURM_JOB_ID $*" in [0-9]*controller-????????????\\ *) first listing && {fail};; esac')
    first = sweep.submit(spec, store, cluster, workers=1)
    spec.write_text("edited")
    cluster.unlink()
    wait_for(store, lambda state: set(ids(state, "controller")) - {first} or not state["running"])
    assert wrap.struck() == {"successor", "listing"}
    wait_for(store, lambda _: "Retired" in logs(store), seconds=120)
    wait_for_more(store)
    (tmp_path / "slow").unlink()
    assert wait_for_end(store)["state"] == "finished"
    assert "goes on from here" in (store / "_run" / "logs" / f"controller-{first}.log").read_text()
    xr.testing.assert_identical(sweep.open(store), paced_whole)


def test_workers_of_another_version_stop_the_job_with_their_reason(slurm, store, tmp_path):
    for package in ("solver", "sweep"):
        shutil.copytree(ROOT / package, tmp_path / "other" / package)
    (tmp_path / "other" / "sweep" / "newer.py").write_text("NEWER = True")
    prologues = {"job-script-prologue": [f"export PYTHONPATH={tmp_path / 'other'}"]}
    cluster = profile(tmp_path, **prologues, controller={"job-script-prologue": []})
    sweep.submit(toy_spec(tmp_path, "[grid]\nx = [1, 2]"), store, cluster)
    state = wait_for_end(store)
    assert (state["state"], state["pending"]) == ("stopped", 2)
    assert "Install the same version everywhere" in state["message"]


def test_a_job_that_makes_no_progress_queues_no_successor(slurm, wrap, store, tmp_path):
    wrap("squeue", 'case "$*" in *--format=%L*) first walltime && echo 0:30 && exit;; esac')  # the controller's
    spec = toy_spec(tmp_path, "[numerics]\nseconds = 3600\n[grid]\nx = [1, 2]")
    cluster = profile(
        tmp_path, controller={"walltime": 1, "job-extra-directives": ["--hold"]}, **{"nodes-can-submit": True}
    )
    job = sweep.submit(spec, store, cluster)
    assert sweep.status(store)["state"] == "queued"
    dataclasses.replace(Record.read(store), idle=2).save()  # rather than wait for two more walltimes
    slurm("scontrol", "release", job)
    state = wait_for_end(store)
    assert (state["state"], state["pending"]) == ("stopped", 2)
    assert "3 controllers in a row" in state["message"]
    wait_for(store, lambda _: not slurm.jobs())


def test_a_controller_that_cannot_start_is_dead_with_its_last_words(slurm, store, tmp_path):
    sweep.submit(toy_spec(tmp_path, ""), store, profile(tmp_path, python="no-such-python"))
    state = wait_for_end(store)
    assert state["state"] == "dead"
    assert "no-such-python" in state["message"]


def test_what_slurm_refuses_is_said_at_once(slurm, store, tmp_path):
    spec = toy_spec(tmp_path, "[grid]\nx = [1, 2]")
    done = command_here("submit", spec, "--store", store, "--cluster", profile(tmp_path, queue="no such $queue"))
    assert done.returncode == 2
    assert "invalid partition specified: no such $queue" in done.stderr
    assert not sweep.status(store)["running"]

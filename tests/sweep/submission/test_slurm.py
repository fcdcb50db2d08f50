"""Sweeps and calibrations on a real Slurm, which is made to misbehave."""

import json
import shutil
import stat
import sys

import pytest
import xarray as xr
from support.batch import ids, wait_for, wait_for_end, wait_for_more
from support.commands import PACED_GRID, SWEEP, command, command_here, paced_spec, toy_spec
from support.releases import begun
from support.slurm import profile

import sweep

TARGETS = "sigma = 2\n[calibrate.free]\nbeta = [0.9, 0.98]\n[calibrate.targets]\ncapital_output = 3.0\n"


def test_a_sweep_survives_the_loss_of_a_worker_and_of_its_controller(slurm, paced_whole, tmp_path):
    folder = tmp_path / """Ann's "$HOME" `pwd` 5%j"""
    folder.mkdir()
    spec, store, cluster = paced_spec(folder, PACED_GRID), folder / "o ut.zarr", profile(folder, queue="debug")
    submit = ("submit", spec, "--store", store, "--cluster", cluster, "--workers", 1)
    assert "Submitted as job" in command(*submit, cwd=folder).stdout
    with pytest.raises(sweep.StoreError, match="already submitted"):
        sweep.submit(spec, store, cluster)
    state = wait_for_more(store)
    assert wait_for(store, lambda state: state["rate"])["seconds_left"] > 30
    shown = command_here("status", store).stdout
    assert all(words in shown for words in ("Running", "1 controller job", "1 worker job", "_run/logs"))

    private = store / "_run" / "private"
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in (private, *private.iterdir()))
    contact = json.loads((private / "contact.json").read_text())
    assert contact["address"].startswith("tls://127.0.0.1:")
    holders = [path for path in folder.rglob("*") if path.is_file() and b"PRIVATE KEY" in path.read_bytes()]
    assert holders == [private / "contact.json"]
    assert "refused" in slurm(sys.executable, "-c", WITHOUT_THE_KEY, contact["address"].rpartition(":")[2])

    [worker] = ids(state, "worker")
    slurm("scancel", worker)
    wait_for(store, lambda state: ids(state, "worker") not in ([], [worker]))
    state = wait_for_more(store)

    slurm("scancel", "--batch", "--signal=KILL", *ids(state, "controller"))
    state = wait_for_end(store)
    assert (state["state"], state["failed"]) == ("dead", 0)
    assert "last heard from" in state["message"]

    (folder / "slow").unlink()
    sweep.submit(spec, store, cluster, workers=1)
    assert wait_for_end(store)["state"] == "finished"
    xr.testing.assert_identical(sweep.open(store), paced_whole)
    assert sweep.status(store)["ok"] == 1200
    assert not private.exists()
    wait_for(store, lambda _: not slurm.jobs())
    assert sweep.submit(spec, store, cluster) is None


WITHOUT_THE_KEY = """
import socket, ssl, sys
context = ssl.create_default_context()
context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
with socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=60) as plain:
    try:
        print("greeted" if context.wrap_socket(plain).recv(1) else "refused")
    except (ssl.SSLError, ConnectionError):
        print("refused")
"""


def test_a_calibration_is_cancelled_alone_and_resumes_to_the_same_fit(slurm, client, store, tmp_path):
    spec, cluster = paced_spec(tmp_path, TARGETS, seconds=1.5), profile(tmp_path)
    bystander = slurm("sbatch", "--parsable", "--hold", "-J", "sweep-worker-0", "--wrap", "true").strip()
    sweep.submit(spec, store, cluster, workers=1)
    wait_for_more(store)
    shutil.copytree(store, tmp_path / "copy.zarr", ignore=shutil.ignore_patterns("*.partial"))
    assert not sweep.cancel(tmp_path / "copy.zarr")
    assert sweep.cancel(store)
    assert slurm.jobs() == [bystander]
    state = sweep.status(store)
    assert (state["state"], state["fit"], state["message"]) == ("stopped", None, "It was cancelled.")
    assert "The search has not ended" in command_here("status", store).stdout

    sweep.submit(spec, store, cluster, workers=1)
    slurm("scancel", *ids(wait_for_more(store), "controller"))
    assert wait_for_end(store)["state"] == "stopped"
    wait_for(store, lambda _: slurm.jobs() == [bystander])

    (tmp_path / "slow").unlink()
    sweep.submit(spec, store, cluster, workers=1)
    state, fit = wait_for_end(store), sweep.calibrate(spec, tmp_path / "local.zarr", client)
    assert (state["state"], state["pending"], state["fit"]["parameters"]) == ("finished", 0, fit.parameters)
    xr.testing.assert_identical(sweep.open(store), sweep.open(tmp_path / "local.zarr"))
    assert "The targets are met at beta = 0.9" in command_here("status", store).stdout


def test_a_submission_carries_its_model_and_its_points_and_reuses_a_store(slurm, client, store, tmp_path):
    old = sweep.run(toy_spec(tmp_path, "[grid]\ny = [1, 2]"), tmp_path / "old.zarr", client).load()
    spec, points = toy_spec(tmp_path, '[points]\nfile = "points.csv"'), tmp_path / "points.csv"
    cluster = profile(tmp_path, controller={"job-extra-directives": ["--hold"]})
    points.write_text("x,y\n0,1\n0,2\n")
    assert sweep.submit(spec, tmp_path / "all.zarr", cluster, reuse=tmp_path / "old.zarr") is None
    assert sweep.open(tmp_path / "all.zarr").total.values.tolist() == old.total.values.tolist()

    points.write_text("x,y\n0,2\n3,4\n")
    submit = ("submit", spec, "--store", store, "--cluster", cluster, "--reuse", tmp_path / "old.zarr")
    assert ["points", "1"] in [line.split() for line in command_here(*submit, "--dry-run").stdout.splitlines()]
    assert "Reused 1 point " in command_here(*submit).stderr
    points.unlink()
    (tmp_path / "toy.py").write_text("edited")
    slurm("scontrol", "release", *slurm.jobs())
    assert wait_for_end(store)["state"] == "finished"
    ds = sweep.open(store)
    assert (ds.total.values.tolist(), ds.reused.values.tolist()) == ([2, 7], [1, 0])


def test_a_submission_finishes_an_earlier_releases_store_as_the_economy_that_it_began(slurm, tmp_path):
    spec, store, finished = begun(tmp_path, 2, "deficit")
    sweep.submit(spec, store, profile(tmp_path), workers=1)
    assert wait_for_end(store)["state"] == "finished"
    assert sweep.open(store).r.values == pytest.approx(finished["r"], abs=3e-5)


def test_an_attached_run_isolates_a_point_that_kills_its_worker(slurm, store, tmp_path):
    spec = toy_spec(tmp_path, "[parameters]\ncrashes_at = 9\n[grid]\nx = { start = 0, stop = 39, num = 40 }")
    cluster = profile(tmp_path, cores=2, interface="lo")
    assert "39 ok, 1 failed" in slurm(*SWEEP, "run", spec, "--store", store, "--cluster", cluster, "--workers", 2)
    ds = sweep.open(store)
    assert ds.x[ds.status == 5].values.tolist() == [9]
    assert ds["run"].values[[8, 10, 11, 12]].tolist() == [0, 0, 1, 0]
    wait_for(store, lambda _: not slurm.jobs())

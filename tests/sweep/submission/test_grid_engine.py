"""Sweeps on a real Grid Engine, whose login node and compute node are different hosts."""

import psutil
import pytest
import yaml
from support.batch import CLUSTER, Site, finish, gated_spec, ids, logs, running_site, wait_for, wait_for_more
from support.commands import command, command_here, wait_until

import sweep


@pytest.fixture
def sge():
    with running_site("sge", ("sge_qmaster", "sge_execd"), ("qsub", "qstat", "qdel")) as folder:
        yield Site(folder)


def profile(folder, **settings):
    """The one that we ship, with jobs of two slots."""
    content = yaml.safe_load((CLUSTER / "sge.yaml").read_text().replace("smp 8", "smp 2"))
    content["jobqueue"]["sge"] |= {"cores": 1} | settings
    (folder / "sge.yaml").write_text(yaml.dump(content))
    return folder / "sge.yaml"


def test_a_sweep_outlives_its_walltime_where_compute_nodes_may_not_submit(sge, client, store, tmp_path):
    spec = gated_spec(tmp_path)
    done = command("submit", spec, "--store", store, "--cluster", profile(tmp_path, walltime="0:1:0"), "--workers", 2)
    assert "ompute nodes may not submit" in done.stderr
    assert "You may log out" in done.stdout
    wait_for_more(store)
    assert '"node1" is neither submit nor admin host' in logs(store)
    first = set(ids(wait_for(store, lambda state: len(ids(state, "reserve")) == 2), "reserve"))
    wait_for(store, lambda state: not first & set(ids(state, "reserve")))
    assert "Retired before the walltime" in logs(store)
    finish(spec, store, client)
    assert sweep.cancel(store)  # the rest of the reserve, which would start and leave
    assert sge("qstat") == ""


def test_workers_that_are_suspended_or_in_error_hand_their_work_on(sge, client, store, tmp_path):
    sge("qconf", "-as", "node1")
    # The first worker job cannot open its log, which leaves it in Eqw.
    (tmp_path / "bin").mkdir()
    (qsub := tmp_path / "bin" / "qsub").write_text(
        f'#!/bin/sh\nmkdir {tmp_path}/struck 2>/dev/null && set -- "$@" -o /nowhere/log\nexec /usr/bin/qsub "$@"\n'
    )
    qsub.chmod(0o755)
    spec, cluster = gated_spec(tmp_path), profile(tmp_path, **{"job-script-prologue": [f"PATH={qsub.parent}:$PATH"]})
    sweep.submit(spec, store, cluster, workers=1)
    state = wait_for_more(store)
    assert 'could not start, and is replaced: error: can\'t open output file "/nowhere/log"' in logs(store)
    [controller], [worker] = ids(state, "controller"), ids(state, "worker")
    assert len(state["jobs"]) == 2
    slots = {line.split()[0]: line.split()[-1] for line in sge("qstat").splitlines()[2:]}
    assert slots == {controller: "1", worker: "2"}

    sge("qconf", "-mattr", "queue", "slots", "3", "all.q")  # no room for another, as yet
    sge("qmod", "-sj", worker)
    job = psutil.Process(int((sge.folder / "execd/node1/active_jobs" / f"{worker}.1/job_pid").read_text()))
    [solver] = job.children()
    wait_until(lambda: solver.status() == psutil.STATUS_STOPPED)
    state = wait_for(store, lambda state: ids(state, "worker", "suspended"))
    assert state["seconds_left"] is None
    assert f"Worker job {worker} is suspended" in command_here("status", store).stdout
    sge("qconf", "-mattr", "queue", "slots", "8", "all.q")
    finish(spec, store, client)
    wait_until(lambda: sge("qstat") == "")

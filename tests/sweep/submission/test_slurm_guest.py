"""What we ask of a real Slurm, which others share."""

import getpass

import pytest
from support.batch import finish, gated_spec, wait_for, wait_for_end, wait_for_more
from support.commands import SWEEP, command_here, toy_spec, wait_until
from support.slurm import profile

import sweep

GRID = "[grid]\nx = [1, 2]"
MAY_SUBMIT = {"nodes-can-submit": True}


@pytest.fixture(scope="module")
def short(shared_slurm):
    shared_slurm("scontrol", "create", "PartitionName=short", "Nodes=ALL", "MaxTime=10", "MaxCPUsPerNode=4")
    return "short"


@pytest.mark.parametrize(
    ("settings", "whose"),
    [
        ({"walltime": "20:00"}, "A worker job"),
        ({"walltime": "5:00", "cores": 6}, "A worker job"),
        ({"walltime": "5:00", "controller": {"walltime": "20:00"}}, "The controller's job"),
        ({"walltime": "20:00", "nodes-can-submit": False}, "A worker job"),
    ],
    ids=["time", "cores", "the controller's time", "a reserve"],
)
def test_a_job_over_its_partitions_limits_is_withdrawn_at_once(settings, whose, slurm, short, store, tmp_path):
    with pytest.raises(sweep.SpecError, match=rf"{whose} can never start.*\(Partition"):
        sweep.submit(toy_spec(tmp_path, GRID), store, profile(tmp_path, queue=short, **settings), workers=1)
    assert slurm.jobs() == []
    assert sweep.status(store)["state"] == "stopped"


def test_an_attached_run_does_not_wait_for_jobs_that_can_never_start(slurm, short, store, tmp_path):
    cluster = profile(tmp_path, queue=short, interface="lo")
    run = (*SWEEP, "run", toy_spec(tmp_path, GRID), "--store", store, "--cluster", cluster)
    assert "A worker job can never start" in slurm("sh", "-c", '! "$@" 2>&1', "sh", *run)
    assert slurm.jobs() == []


def test_a_limit_that_is_lowered_in_the_middle_of_a_run_leaves_its_workers_at_work(
    slurm, wrap, client, store, tmp_path
):
    slurm("scontrol", "create", "PartitionName=shrinking", "Nodes=ALL", "MaxCPUsPerNode=2")  # a controller and a worker
    seen, spec = tmp_path / "seen", gated_spec(tmp_path)
    wrap("squeue", f'[ -n "$SLURM_JOB_ID" ] && real "$@" | grep PartitionTimeLimit >>{seen}')
    sweep.submit(spec, store, profile(tmp_path, queue="shrinking", **MAY_SUBMIT), workers=2)
    wait_for(store, lambda state: sorted(job["state"] for job in state["jobs"]) == ["queued", "running", "running"])
    slurm("scontrol", "update", "PartitionName=shrinking", "MaxTime=10")
    wait_until(lambda: seen.exists() and seen.read_text())
    assert "can never start" in wait_for_more(store)["waiting"]
    finish(spec, store, client)


def test_memory_for_each_cpu_and_a_time_limit_for_each_point_reach_the_jobs(slurm, wrap, store, tmp_path):
    wrap("squeue", f'echo "$@" >>{tmp_path / "asked"}')
    cluster = profile(tmp_path, cores=2, **MAY_SUBMIT, **{"job-extra-directives": ["--mem-per-cpu=2G"]})
    sweep.submit(toy_spec(tmp_path, "[grid]\nseconds = [0, 3600, 0.01]"), store, cluster, time_limit=2)
    assert wait_for_end(store)["state"] == "finished"
    assert sweep.open(store).status.values.tolist() == [1, 5, 1]
    polls = (tmp_path / "asked").read_text().splitlines()
    assert polls and all(f"--user={getpass.getuser()} " in poll or "--jobs=" in poll for poll in polls)


def test_slurm_gets_the_script_that_a_dry_run_shows_whatever_its_variables_say(slurm, store, tmp_path, monkeypatch):
    variables = {"TIMELIMIT": "7", "PARTITION": "none", "MEM_PER_CPU": "1G", "ARRAY_INX": "1-3", "ACCOUNT": "lab"}
    for name, value in variables.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    cluster = profile(tmp_path, queue="debug", **MAY_SUBMIT, **{"job-extra-directives": ["--hold"]})
    spec = toy_spec(tmp_path, GRID)
    shown = command_here("submit", spec, "--store", store, "--cluster", cluster, "--dry-run")
    assert {"#SBATCH -t 20:00", "#SBATCH -p debug", "#SBATCH --account=lab"} <= set(shown.stdout.splitlines())
    assert "SBATCH_TIMELIMIT is not used" in shown.stderr
    job = sweep.submit(spec, store, cluster)
    assert slurm("squeue", "-h", "--format=%i %l %P %m %a").split() == [job, "20:00", "debug", "954M", "lab"]

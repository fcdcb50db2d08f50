"""A real Slurm behind commands that time out, refuse, or answer in a site's own way."""

import pytest
from support.batch import finish, gated_spec, ids, logs, wait_for, wait_for_more
from support.commands import command, command_here, toy_spec
from support.slurm import profile

import sweep
from sweep.submission.record import Record

TIMED_OUT = '{ echo "error: Socket timed out on send/recv operation" >&2; exit 1; }'
DENIED = '[ -z "$SLURM_JOB_ID" ] || { echo "error: Access/permission denied" >&2; exit 1; }'


def ever_queued(slurm, store, role):
    return [job for job, name in slurm.names().items() if name == Record.read(store).job_name(role)]


def test_requests_that_time_out_are_retried_and_never_doubled(slurm, wrap, client, store, tmp_path):
    wrap("squeue", f'case "$SLURM_JOB_ID $*" in [0-9]*--name*) first listing && {TIMED_OUT};; esac')
    wrap(
        "sbatch",
        f"""case $2 in
        *controller*) first lost && {TIMED_OUT}; first controller && real "$@" >/dev/null && {TIMED_OUT};;
        *worker*) first worker && real "$@" >/dev/null && {TIMED_OUT};;
        esac""",
    )
    spec = gated_spec(tmp_path)
    job = sweep.submit(spec, store, profile(tmp_path), workers=1)
    wait_for_more(store)
    assert wrap.struck() == {"listing", "lost", "controller", "worker"}
    assert ever_queued(slurm, store, "controller") == [job]
    assert len(ever_queued(slurm, store, "worker")) == 1

    # A double that arrives later still, as from a server that was slow to read its requests, is the one to go.
    record = Record.read(store)
    double = record.system.submit(record.script("controller"), record.job_name("controller"), record.logs).id

    def is_cancelled(_):
        (record.private / "contact.json").unlink(missing_ok=True)  # meanwhile, as a shared file system may seem to
        return double not in slurm.jobs()

    wait_for(store, is_cancelled)
    assert ids(wait_for_more(store), "controller") == [job]
    assert len(ever_queued(slurm, store, "worker")) == logs(store).count("Working for") == 1
    finish(spec, store, client)


def test_a_worker_job_stands_in_for_a_successor_that_is_stuck_in_the_queue(slurm, wrap, client, store, tmp_path):
    wrap("squeue", 'case "$*" in *--format=%L*) first walltime && echo 0:20 && exit;; esac')  # the first one's
    spec = gated_spec(tmp_path)
    cluster = profile(tmp_path, controller={"job-extra-directives": ["--hold"]}, **{"nodes-can-submit": True})
    slurm("scontrol", "release", first := sweep.submit(spec, store, cluster, workers=1))
    [successor] = ids(wait_for(store, lambda _: first not in slurm.jobs()), "controller", "queued")
    [worker] = ids(wait_for(store, lambda state: ids(state, "worker")), "worker")
    wait_for(store, lambda _: logs(store).count("Workers: 1") == 2)
    assert f"Controller {worker} began" in logs(store)
    slurm("scontrol", "release", successor)
    wait_for(store, lambda _: logs(store).count("Workers: 1") == 3)
    finish(spec, store, client)
    assert "Finished" in (store / "_run" / "logs" / f"controller-{successor}.log").read_text()
    assert ever_queued(slurm, store, "controller") in ([first, successor], [successor, first])


def test_a_controller_that_starts_after_the_user_has_left_finds_jobs_to_go_on_with(
    slurm, wrap, client, store, tmp_path
):
    for program in ("sbatch", "squeue", "scancel"):
        wrap(program, DENIED)
    spec, cluster = gated_spec(tmp_path), profile(tmp_path, controller={"job-extra-directives": ["--hold"]})
    done = command("submit", spec, "--store", store, "--cluster", cluster, "--workers", 1)
    assert "In case compute nodes may not submit" in done.stderr
    assert "You may log out" in done.stdout
    [controller] = ids(state := sweep.status(store), "controller", "queued")
    assert "JobHeldUser" in state["waiting"]
    slurm("scontrol", "release", controller)

    wait_for(store, lambda state: ids(state, "reserve"))
    with pytest.raises(sweep.StoreError, match="already submitted"):
        sweep.submit(spec, store, cluster)
    finish(spec, store, client)
    assert ever_queued(slurm, store, "worker") == []


def test_a_reserve_that_cannot_cover_the_work_is_admitted_before_logging_out(slurm, wrap, store, tmp_path):
    full = '{ echo "error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1; }'
    wrap("sbatch", f"first one || first two || {full}")
    cluster = profile(tmp_path, walltime="1:00", **{"nodes-can-submit": False, "job-extra-directives": ["--hold"]})
    done = command_here("submit", gated_spec(tmp_path), "--store", store, "--cluster", cluster, "--workers", 1)
    assert all(words in done.stderr for words in ("2 worker jobs", "QOSMaxSubmitJobPerUserLimit", "may NOT be enough"))
    assert sweep.status(store)["state"] == "queued"
    assert sweep.cancel(store)
    assert slurm.jobs() == []


ELSEWHERE = """for word; do shift; [ "$word" = --clusters=far ] && far=1 || set -- "$@" "$word"; done
[ -n "$far$SLURM_JOB_ID" ] || exit 0"""


@pytest.mark.parametrize("directives", [["--clusters=far", "--parsable"], ["--parsable"]], ids=["asked", "routed"])
def test_jobs_on_another_cluster_are_followed_past_a_banner(directives, slurm, wrap, client, store, tmp_path):
    """From the login node, this Slurm answers only to the name far. Real names would need an accounting database."""
    wrap("sbatch", 'echo "8 cores"; echo 8; echo "$(grep -v -e --clusters | real "$@");far"; exit')
    wrap("squeue", f'{ELSEWHERE}\n[ -z "$far" ] || echo "CLUSTER: far"')
    wrap("scancel", ELSEWHERE)
    spec = gated_spec(tmp_path)
    cluster = profile(tmp_path, **{"nodes-can-submit": True, "job-extra-directives": [*directives, "--hold"]})
    job = sweep.submit(spec, store, cluster, workers=1)
    assert slurm.jobs() == ids(sweep.status(store), "controller", "queued") == [job]
    assert sweep.cancel(store)
    assert slurm.jobs() == []
    if "--clusters=far" in directives:
        sweep.submit(spec, store, profile(tmp_path, **{"job-extra-directives": directives}), workers=1)
        finish(spec, store, client)


def test_slurm_is_asked_for_what_was_typed_and_for_one_core_for_the_controller(slurm, client, store, tmp_path):
    (cluster := tmp_path / "slurm.yaml").write_text(
        "jobqueue: {slurm: {cores: 1, memory: 1GB, account: 012345, project: old, walltime: 12:00:00,\n"
        "  job-extra-directives: ['-c 6 --comment=kept', '--mem=9G']}}"
    )
    spec = gated_spec(tmp_path)
    sweep.submit(spec, store, cluster, workers=1)
    wait_for(store, lambda state: len(state["jobs"]) == 2)
    [controller], [worker] = ever_queued(slurm, store, "controller"), ever_queued(slurm, store, "worker")
    asked = {
        job: slurm("squeue", "-h", f"--jobs={job}", "--format=%a %l %C %m %k").split() for job in (controller, worker)
    }
    assert asked[controller] == ["012345", "12:00:00", "1", "4G", "kept"]
    assert asked[worker] == ["012345", "12:00:00", "6", "9G", "kept"]
    finish(spec, store, client)


def test_a_site_that_takes_only_whole_nodes_gets_the_workers_directives(slurm, wrap, store, tmp_path, capsys):
    refusal = '{ echo "error: this partition takes whole nodes" >&2; exit 1; }'
    wrap("sbatch", f'text=$(cat); echo "$text" | grep -q -e --exclusive || {refusal}; echo "$text" | real "$@"; exit')
    cluster = profile(tmp_path, **{"nodes-can-submit": True, "job-extra-directives": ["--exclusive --hold"]})
    job = sweep.submit(toy_spec(tmp_path, ""), store, cluster)
    assert slurm.jobs() == [job]
    assert "takes whole nodes" in capsys.readouterr().err

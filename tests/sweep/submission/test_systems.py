"""What the batch systems' commands print, in the forms that their manuals give. Stand-ins print it."""

import os

import pytest
from support.batch import script

from sweep.submission.commands import Outage, Refusal
from sweep.submission.systems import SYSTEMS

BANNER = "8 cores are free\n2024.10 is the new default\nYour job 3 of 5 today"
PBS = """Job Id: 12.head
    Job_Name = ours
    job_state = R
    comment = Job run at Mon Jan 06 at 10:00 on (n1:ncpus=8)

Job Id: 13.head
    Job_Name = ours
    Job_Owner = ann@login
    job_state = Q
    comment = Not Running: Insufficient amount of resou
\trce: ncpus

Job Id: 14.head
    Job_Name = ours
    job_state = S

Job Id: 15.head
    Job_Name = ours
    job_state = H
    comment = job held, too many failed attempts to run

Job Id: 16.head
    Job_Name = ours
    job_state = C
"""
LSF = "12|RUN|ours\n7|RUN|ours2\n13|PEND|ours\n14|SSUSP|ours\n15|PSUSP|ours\n16|EXIT|ours"
SGE = "<?xml version='1.0'?>\n<job_info><job_info>{}</job_info></job_info>".format(
    "".join(
        f"<job_list><JB_job_number>{n}</JB_job_number><JB_name>ours</JB_name><state>{state}</state></job_list>"
        for n, state in enumerate(["Rr", "Rq", "S", "hRwq", "dS"], 12)
    )
)


@pytest.fixture
def answer(tmp_path, monkeypatch):
    """Have a command print this, and note its arguments in a file."""
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    def answer(program, text, ending=""):
        script(tmp_path / program, f"echo \"$@\" >>{tmp_path / 'asked'}\ncat <<'END' {ending}\n{text}\nEND")

    return answer


@pytest.mark.parametrize(
    ("name", "receipt", "job", "server", "waits"),
    [
        ("slurm", "Submitted batch job 12", "12", "", "--dependency=afterany:9"),
        ("slurm", "Submitted batch job 12 on cluster far", "12", "far", "--dependency=afterany:9"),
        ("slurm", "12;far", "12", "far", "--dependency=afterany:9"),
        ("pbs", "12.head.example", "12.head.example", "", "-W depend=afterany:9"),
        ("sge", 'Your job 12 ("ours") has been submitted', "12", "", "-hold_jid 9"),
        ("lsf", "Job <12> is submitted to default queue <normal>.", "12", "", "-w ended(9)"),
    ],
)
def test_a_new_jobs_id_is_found_among_a_sites_own_words(name, receipt, job, server, waits, answer, tmp_path):
    system = SYSTEMS[name]
    answer(system.submit_command[0], f"{BANNER}\n{receipt}\n{BANNER}")
    queued = system.submit(b"", "ours", tmp_path, after="9")
    assert (queued.id, queued.number, queued.server) == (job, "12", server)
    assert (tmp_path / "asked").read_text().endswith(f" ours {waits}\n")
    answer(system.submit_command[0], BANNER)
    assert system.submit(b"", "ours", tmp_path) is None


@pytest.mark.parametrize(
    ("name", "answers", "states"),
    [
        ("pbs", {"qselect": "12.head\n13.head", "qstat": PBS}, "running queued suspended errored"),
        ("sge", {"qstat": SGE}, "running queued suspended held ending"),
        ("lsf", {"bjobs": LSF}, "running queued suspended held"),
        (
            "slurm",
            {"squeue": "12|ours|RUNNING|None\n13|ours|PENDING|Priority\n14|ours|PENDING|launch failed requeued held"},
            "running queued errored",
        ),
    ],
)
def test_the_states_of_jobs_are_understood(name, answers, states, answer):
    for program, text in answers.items():
        answer(program, f"{BANNER}\n{text}")
    jobs = SYSTEMS[name].jobs(["ours"])
    assert [(int(job.number), job.state) for job in jobs] == list(enumerate(states.split(), 12))
    if name == "pbs":
        assert [job.reason for job in jobs[:2]] == ["", "Not Running: Insufficient amount of resource: ncpus"]


@pytest.mark.parametrize(
    ("name", "complaint", "kind"),
    [
        ("slurm", "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation", Outage),
        ("slurm", "sbatch: error: Batch job submission failed: Resource temporarily unavailable", Outage),
        ("slurm", "sbatch: error: invalid partition specified: interconnect", Refusal),
        ("pbs", "qsub: cannot connect to server head (errno=111)", Outage),
        ("pbs", "qsub: Bad UID for job execution", Refusal),
        ("sge", "error: commlib error: got select error (Connection refused)", Outage),
        ("sge", 'Unable to run job: denied: host "node1" is not a submit host', Refusal),
        ("lsf", "batch system daemon not responding ... still trying", Outage),
        ("lsf", "Request from non-LSF host rejected", Refusal),
    ],
)
def test_a_bad_minute_is_told_from_a_refusal(name, complaint, kind, answer, tmp_path):
    answer(SYSTEMS[name].submit_command[0], complaint, ending=">&2; exit 1")
    with pytest.raises(kind, match=complaint[:20]):
        SYSTEMS[name].submit(b"", "ours", tmp_path)

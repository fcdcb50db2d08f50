"""Profiles and job scripts, for every batch system. No scheduler runs here: stand-ins print what one would."""

import json
import os
import subprocess
import sys

import dask
import pytest
from support.commands import command_here, toy_spec
from support.slurm import CLUSTER, script

import sweep
from sweep.submission.plan import Plan, new_record
from sweep.submission.profile import load_profile
from sweep.submission.scripts import job_script

SLURM = "jobqueue:\n  slurm:\n    cores: 4\n    memory: 8GB\n"


def write(folder, text):
    (folder / "profile.yaml").write_text(text)
    return folder / "profile.yaml"


@pytest.mark.parametrize(
    ("name", "worker_asks", "controller_asks"),
    [
        ("slurm", ["#SBATCH --cpus-per-task=8", "#SBATCH -t 02:00:00"], "#SBATCH --cpus-per-task=1"),
        ("pbs", ["#PBS -l select=1:ncpus=8:mem=7630MB", "#PBS -j oe"], "#PBS -l select=1:ncpus=1:mem=4096MB"),
        ("sge", ["#$ -pe smp 8", "#$ -l h_rt=02:00:00", "#$ -cwd"], "#$ -S /bin/bash"),
        ("lsf", ["#BSUB -n 8", "#BSUB -W 02:00", "#BSUB -o worker-%J.log"], "#BSUB -n 1"),
    ],
)
def test_profiles_ask_for_what_they_say_and_paths_stay_text(name, worker_asks, controller_asks, tmp_path, monkeypatch):
    folder = tmp_path / """a b'c"d $(touch made) `touch made`; $HOME é"""
    folder.mkdir()
    monkeypatch.chdir(folder)
    python = script(folder / "python", 'printf "%s\\n" "$PWD" "$OPENBLAS_NUM_THREADS" "$@"')
    with dask.config.set({f"jobqueue.{name}.python": str(python)}):
        profile = load_profile(CLUSTER / f"{name}.yaml")
    assert Plan.of(profile, None, 10**6).walltime == {"worker": 7200, "controller": 7200}
    record = new_record(folder / "out.zarr", profile)
    record.logs.mkdir(parents=True)
    for role, asks in (("worker", worker_asks), ("controller", [controller_asks])):
        text = job_script(profile, record, role)
        assert set(asks) <= set(text.splitlines())
        assert ("-pe smp" in text) == ((name, role) == ("sge", "worker"))
        job = {"PATH": os.environ["PATH"], profile.system.id_variable: "12"}
        ran = subprocess.run(["bash"], input=text, cwd=tmp_path, env=job, capture_output=True, text=True, check=True)
        # PBS and LSF would hold the output back until the job's end.
        log = (record.logs / f"{role}-12.log").read_text() if name in ("pbs", "lsf") else ran.stdout
        arguments = ["-P", "-m", f"sweep.submission.{role}", str(folder / "out.zarr"), record.token, "12"]
        assert log.splitlines() == [str(folder), "1", *arguments]
    assert not list(tmp_path.rglob("made"))


def test_a_bare_name_uses_dasks_configuration_and_workers_are_whole_jobs():
    with dask.config.set({"jobqueue.slurm": {"cores": 4, "memory": "8GB", "job_extra": ["--qos=low"]}}):
        profile = load_profile("slurm")
    assert profile.controller["job-extra-directives"] == ["--qos=low"]
    plans = [Plan.of(profile, workers, useful) for workers, useful in ((None, 99), (9, 99), (2, 99), (50, 3))]
    assert [(plan.jobs, plan.processes) for plan in plans] == [(4, 4), (3, 4), (1, 2), (1, 3)]


@pytest.mark.parametrize(
    ("name", "walltime", "seconds"),
    [
        ("slurm", "12:00:00", 43200),  # without quotes, which plain YAML reads as a number
        ("slurm", "30", 1800),
        ("slurm", "'5:30'", 330),
        ("slurm", "2-12", 216000),
        ("slurm", "1-00:30", 88200),
        ("pbs", "3600", 3600),
        ("lsf", "5:30", 19800),
    ],
)
def test_a_walltime_means_what_its_batch_system_takes_it_to(name, walltime, seconds, tmp_path):
    profile = load_profile(write(tmp_path, f"{SLURM.replace('slurm', name)}    walltime: {walltime}"))
    assert profile.worker["seconds"] == seconds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cores: 4", "has no jobqueue section"),
        ("jobqueue: [", "is not valid YAML"),
        (SLURM.replace("slurm", "slrum"), "Did you mean slurm"),
        (SLURM + "  pbs: {cores: 1}", "slurm and pbs"),
        (SLURM + "    waltime: 60", "Did you mean walltime"),
        (SLURM + "    walltime: 2 hours", "walltime is wrong"),
        (SLURM + "    controller: {walltime: '0:10'}", "controller: walltime is wrong"),
        (SLURM + '    queue: "a\\nb"', "queue is wrong"),
        (SLURM + "    job-script-prologue: [{a: b}]", "job-script-prologue is wrong"),
        (SLURM.replace("8GB", "8"), "memory is wrong"),
        (SLURM.replace("4", "0.5"), "cores is wrong"),
        ("jobqueue:\n  slurm:", "cores is missing"),
        (SLURM, "needs sbatch"),
    ],
)
def test_a_bad_profile_is_refused_before_anything_is_made(text, message, store, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(sweep.SpecError, match=message):
        sweep.submit(toy_spec(tmp_path, ""), store, write(tmp_path, text))
    assert not store.exists()


def test_a_dry_run_estimates_the_cost_shows_no_secret_and_makes_nothing(client, store, tmp_path):
    spec = toy_spec(tmp_path, "[grid]\nx = { start = 0, stop = 1, num = 300 }\ny = { start = 0, stop = 1, num = 240 }")
    prologue = ["export API_TOKEN='open sesame'", "export https_proxy=http://ann:sesame@proxy:3128", "module load x"]
    prologue += ["DB_PWD=sesame", "export PGPASS=sesame MYSQL_PW=sesame", "login --auth sesame", "cd $PWD"]
    profile = write(tmp_path, f"{SLURM}    job-script-prologue: {json.dumps(prologue)}")
    slow = tmp_path / "slow.toml"
    slow.write_text(spec.read_text() + "\n[numerics]\nseconds = 0.05")
    done = command_here("submit", slow, "--store", store, "--cluster", profile, "--dry-run")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("module load x") == 2
    assert done.stdout.count("cd $PWD") == 2
    assert "sesame" not in done.stdout
    assert not store.exists()
    figures = {words[0]: words[1].rstrip(",") for line in done.stdout.splitlines() if len(words := line.split()) > 1}
    assert figures["points"] == "72,000"
    assert float(figures["core-hours"]) > 0.5  # they sleep for one hour in all
    sweep.run(spec, store, client)
    files = sum(path.is_file() for path in store.rglob("*"))
    assert files <= int(figures["files"]) <= files + 8  # this model states no errors, whose four chunks are not written


@pytest.mark.parametrize(
    ("name", "directive", "rival"),
    [
        ("slurm", "--mem-per-cpu=2G", "--mem="),
        ("slurm", "-G 1 --mem-per-gpu 2G", "--mem="),
        ("slurm", "-G 1 --cpus-per-gpu=4", "--cpus-per-task"),
        ("pbs", "-l nodes=1:ppn=4", "select="),
        ("pbs", "-l select=1:ncpus=4:model=new", "mem="),
    ],
)
def test_a_script_has_no_directive_that_the_users_excludes(name, directive, rival, store, tmp_path):
    scripts = []
    for extra in ([], [directive]):
        profile = load_profile(write(tmp_path, f"{SLURM.replace('slurm', name)}    job-extra-directives: {extra}"))
        scripts.append(job_script(profile, new_record(store, profile), "worker"))
    assert [(rival in text, directive in text) for text in scripts] == [(True, False), (False, True)]


def test_using_a_batch_system_leaves_ctrl_c_alone():
    check = "before = signal.getsignal(2); sweep.submit; assert signal.getsignal(2) is before"
    subprocess.run([sys.executable, "-c", f"import signal, sweep; {check}"], check=True)


def test_a_batch_system_that_is_silent_is_an_error_and_not_a_hang(store, tmp_path, monkeypatch):
    script(tmp_path / "sbatch", f"exec {sys.executable} -c 'import time; time.sleep(600)'")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sweep.submission.commands._LONGEST_WAIT", 0.2)
    with pytest.raises(sweep.SweepError, match="sbatch gave no answer"):
        sweep.submit(toy_spec(tmp_path, ""), store, write(tmp_path, SLURM))
    assert sweep.status(store)["state"] == "stopped"

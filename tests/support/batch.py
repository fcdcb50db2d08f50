"""Real batch systems in network namespaces of their own, and following the runs that are submitted to them."""

import contextlib
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
import xarray as xr

import sweep

CLUSTER = Path(__file__).parents[2] / "cluster"


class Site:
    """A batch system that a script in `cluster/` has started. Call it to run a command on its login node."""

    def __init__(self, folder):
        self.folder, self.inside = folder, str(folder / "run")

    def __call__(self, *arguments):
        done = subprocess.run([self.inside, *map(str, arguments)], capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@contextlib.contextmanager
def running_site(name, daemons, commands):
    """Its folder. While it runs, the `commands` on the PATH reach it, and nothing else."""
    if missing := [
        program for program in (*daemons, *commands, "unshare", "nsenter", "ip") if not shutil.which(program)
    ]:
        _do_without(name, f"{', '.join(missing)} not installed")
    if os.geteuid():
        _do_without(name, "not root")
    if subprocess.run(["unshare", "-n", "true"], capture_output=True).returncode:
        _do_without(name, "no right to make a network namespace")
    with tempfile.TemporaryDirectory(prefix=f"{name}-", dir="/tmp") as scratch, pytest.MonkeyPatch.context() as patch:
        folder = Path(scratch)
        subprocess.run([CLUSTER / f"{name}-up.sh", folder], stdin=subprocess.DEVNULL, check=True)
        try:
            (folder / "commands").mkdir()
            for program in commands:
                inside = shlex.join([str(folder / "run"), shutil.which(program)])
                script(folder / "commands" / program, f'exec {inside} "$@"')
            patch.setenv("PATH", str(folder / "commands"), prepend=os.pathsep)
            yield folder
        finally:
            subprocess.run([CLUSTER / f"{name}-down.sh", folder], check=True)


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def wait_for(store, condition, seconds=400):
    began = time.monotonic()
    while not condition(state := sweep.status(store)):
        if (waited := time.monotonic() - began) > seconds:
            pytest.fail(f"{state}\n{logs(store)}")
        time.sleep(1 if waited < 5 else 2)  # each look reads the store and asks the queue
    return state


def wait_for_more(store):
    before = sweep.status(store)["ok"]
    state = wait_for(store, lambda state: state["ok"] > before or not state["running"])
    assert state["state"] == "running", f"{state}\n{logs(store)}"
    return state


def wait_for_end(store):
    return wait_for(store, lambda state: not state["running"])


def ids(state, role, job_state="running"):
    return [job["id"] for job in state["jobs"] if job["role"] == role and job["state"] == job_state]


def logs(store):
    return "\n".join(f"{log.name}:\n{log.read_text()}" for log in sorted((store / "_run" / "logs").iterdir()))


def gated_spec(folder):
    """A sweep that takes several minutes, until `finish` hurries it."""
    for name in ("toy.py", "gated.py"):
        shutil.copy(Path(__file__).with_name(name), folder)
    (slow := folder / "slow").touch()
    grid = "x = { start = 0, stop = 1999, num = 2000 }"
    (folder / "gated.toml").write_text(f"model = 'gated:Gated'\n[parameters]\nunless = '{slow}'\n[grid]\n{grid}")
    return folder / "gated.toml"


def finish(spec, store, client):
    """Hurry a gated sweep to its end, which must have the values of a local run."""
    (spec.parent / "slow").unlink()
    assert (state := wait_for_end(store))["state"] == "finished", f"{state}\n{logs(store)}"
    xr.testing.assert_identical(sweep.open(store), sweep.run(spec, spec.parent / "local.zarr", client))
    assert state["ok"] == state["total"]


def _do_without(name, cause):
    note = f"The tests against a real {name} cannot run: {cause}. As root, .ci/run installs it and runs them."
    (pytest.fail if os.environ.get("SWEEP_TESTS_NEED_SLURM") else pytest.skip)(note)

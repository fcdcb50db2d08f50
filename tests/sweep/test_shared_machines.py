"""A run lets nobody else in, and lives within what an ordinary account allows."""

import contextlib
import datetime
import os
import resource
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import dask
import psutil
import pytest
from distributed import Client
from support.commands import command, toy_spec

import sweep
from sweep.execution import scheduler
from sweep.execution.dask_worker import DaskWorker
from sweep.execution.machine import usable_cpus
from sweep.execution.network import LOOPBACK
from sweep.execution.nodes import security_of

TOY = {"model": "support.toy:Toy", "grid": {"x": [1, 2]}}


def ports(*processes):
    return {link.laddr.port for process in processes for link in process.net_connections() if link.status == "LISTEN"}


def test_our_own_cluster_needs_its_key_at_every_port_whatever_the_clocks_and_the_users_settings(store, monkeypatch):
    class Ahead(datetime.datetime):
        @classmethod
        def now(cls, zone):
            return datetime.datetime.now(zone) + datetime.timedelta(minutes=2)

    monkeypatch.setattr(scheduler, "datetime", SimpleNamespace(datetime=Ahead, UTC=datetime.UTC))
    settings = {"comm.require-encryption": True, "scheduler.no-workers-timeout": "1ms", "scheduler.idle-timeout": "1ms"}
    ours = psutil.Process()
    before, children = ports(ours), set(ours.children())
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        scheduler.own_scheduler() as (_, client, contact),
        DaskWorker(1) as worker,
    ):
        waiting = client.submit(abs, -1)
        time.sleep(0.5)
        worker.connect(contact, client.close, host=LOOPBACK)
        assert waiting.result(timeout=60) == 1
        assert sweep.run(TOY, store, client).total.values.tolist() == [1, 2]
        [host] = set(ours.children()) - children
        assert [child.cmdline() for child in host.children()] == [host.cmdline()]  # a fork, which shares its imports

        opened = ports(ours, host) - before
        assert len(opened) == 2
        for port in opened:
            with socket.create_connection((LOOPBACK, port), timeout=60) as plain, contextlib.suppress(ConnectionError):
                plain.sendall(b"GET /health HTTP/1.0\r\n\r\n")
                assert b"HTTP" not in plain.makefile("rb").peek()
        with pytest.raises(OSError):
            Client(contact["address"], security=security_of(scheduler._new_keys()), timeout=1, set_as_default=False)


def test_a_local_run_needs_nothing_of_dask_or_of_its_configuration(store, tmp_path):
    script = "import sys; sys.modules['distributed'] = None; from sweep.cli import main; main()"
    run = [sys.executable, "-c", script, "run", toy_spec(tmp_path, "[grid]\nx = [1, 2]"), "--store", store]
    subprocess.run(run, check=True, env=os.environ | {"DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True"})
    assert sweep.status(store)["ok"] == 2


@pytest.mark.parametrize("hard", [40, resource.getrlimit(resource.RLIMIT_NOFILE)[1]])
def test_many_workers_run_under_a_low_limit_on_open_files(hard, store, tmp_path):
    spec = toy_spec(tmp_path, "[numerics]\nseconds = 0.05\n[grid]\nx = { start = 0, stop = 239, num = 240 }")
    done = command(
        *("run", spec, "--store", store, "--workers", 20),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, hard)),
    )
    assert done.returncode == 0, done.stderr
    assert ("only 40 files may be open" in done.stderr) == (hard == 40)
    assert sweep.status(store)["ok"] == 240


@pytest.mark.parametrize(
    ("membership", "kind", "root", "files"),
    [
        ("0::/user/ann/session", "cgroup2", "/", {"user/ann/cpu.max": "150000 100000", "user/cpu.max": "max 100000"}),
        ("0::/box/job", "cgroup2", "/box", {"cpu.max": "200000 100000", "job/cpu.max": "800000 100000"}),
        ("3:cpu,cpuacct:/a/b", "cgroup", "/", {"a/cpu.cfs_quota_us": "2000", "a/cpu.cfs_period_us": "1000"}),
    ],
)
def test_a_quota_on_a_parent_cgroup_limits_the_workers(membership, kind, root, files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    (tmp_path / "cgroup").write_text(f"{membership}\n")
    (tmp_path / "mountinfo").write_text(f"35 24 0:30 {root} {tmp_path} rw,nosuid shared:9 - {kind} cgroup rw\n")
    assert usable_cpus(tmp_path) == 64
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cpus(tmp_path) == 2


def test_a_reason_gives_the_terminal_no_commands(store, tmp_path):
    spec = toy_spec(tmp_path, "[parameters]\nraises_at = 0")
    model = tmp_path / "toy.py"
    model.write_text(model.read_text().replace("as requested", r"\x1b]0;title\x07\x9b2J é"))
    for arguments in (("run", spec, "--store", store), ("status", store), ("solve", spec)):
        done = command(*arguments)
        assert r"\x1b]0;title\x07\x9b2J é" in done.stdout + done.stderr
        assert not set("\x1b\x07\x9b") & set(done.stdout + done.stderr)
    assert "\x1b]0;title" in sweep.open(store).reason.item()

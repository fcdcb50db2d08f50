"""Disks without locks or letter case, hosts with changing names or wrong clocks, and stores that move."""

import errno
import fcntl
import json
import os
import socket
import threading
import time
from dataclasses import dataclass

import pytest
from support.disks import before_each_write
from support.toy import Toy

import solver
import sweep
from sweep.job import Job
from sweep.runner import layout_of
from sweep.spec import load_spec
from sweep.store import lease, writer
from sweep.store.names import check_kept_apart

SPEC = {"model": "support.toy:Toy", "grid": {"x": list(range(12))}}


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 0.2)
    monkeypatch.setattr(lease, "_LOCK_SECONDS", 0.05)
    monkeypatch.setattr(writer, "_FLUSH_BYTES", 0)


def writing(store):
    spec = load_spec(SPEC)
    return writer.writing(store, layout_of(spec, Job.of(spec)))


def beat(store, age):
    content = {"host": "node17", "pid": 5, "time": time.time() - age, "path": str(store)}
    (store / "_run" / "next").write_text(json.dumps(content))
    (store / "_run" / "next").rename(store / "_run" / "writer.json")


def after_first_flush(action):
    """Do `action` once, in the second flush."""
    done = []

    def watch(target):
        if not done and (target.parents[1] / "status" / "c.0").exists():
            done.append(action())

    return before_each_write(watch)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, 524])
def test_without_locks_the_heartbeat_keeps_out_a_second_writer_but_not_the_next(client, store, monkeypatch, code):
    def fail(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", fail)
    with writing(store):
        with pytest.raises(sweep.StoreError, match="another job is writing"):
            sweep.run(SPEC, store, client)
        left_by_a_kill = {path: path.read_bytes() for path in (store / "_run").glob("[lw]*")}
    for path, data in left_by_a_kill.items():
        path.write_bytes(data.replace(b'"born": 1', b'"born": '))  # as a process that is no more
    assert sweep.run(SPEC, store, client).total.values.tolist() == list(range(12))


def test_a_run_goes_on_when_its_host_is_renamed(client, store, monkeypatch):
    def rename():
        monkeypatch.setattr(socket, "gethostname", lambda: "on-another-network")
        assert sweep.status(store)["running"]

    with after_first_flush(rename):
        assert sweep.run(SPEC, store, client).total.values.tolist() == list(range(12))
    assert socket.gethostname() == "on-another-network" and sweep.status(store)["state"] == "finished"


def test_a_writer_whose_clock_is_behind_counts_as_live_until_it_falls_silent(client, store):
    with writing(store):
        pass
    stop = threading.Event()

    def keep_beating():
        while not stop.wait(0.02):
            beat(store, age=70)

    beat(store, age=70)
    (thread := threading.Thread(target=keep_beating)).start()
    try:
        assert sweep.status(store)["running"]
        with pytest.raises(sweep.StoreError, match="process 5 on node17"):
            sweep.run(SPEC, store, client)
    finally:
        stop.set()
        thread.join()
    assert sweep.status(store)["state"] == "dead"
    assert sweep.run(SPEC, store, client).total.notnull().all()


def test_a_writer_that_was_taken_for_dead_writes_no_more(client, store, monkeypatch):
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 60)
    with after_first_flush(lambda: beat(store, age=0)), pytest.raises(sweep.SweepError, match="node17 has taken over"):
        sweep.run(SPEC, store, client)
    assert sweep.status(store)["pending"] and sweep.status(store)["running"]


def test_a_run_whose_store_is_moved_stops_and_creates_nothing(client, store, tmp_path):
    moved = tmp_path / "moved.zarr"
    with after_first_flush(lambda: store.rename(moved)), pytest.raises(sweep.SweepError, match="was moved or removed"):
        sweep.run(SPEC, store, client)
    assert list(tmp_path.iterdir()) == [moved]
    assert sweep.status(moved)["ok"] and sweep.status(moved)["state"] == "stopped"
    assert sweep.run(SPEC, moved, client).total.values.tolist() == list(range(12))


def test_a_rename_that_windows_denies_for_a_moment_is_tried_again(client, store, tmp_path):
    denied = set()

    def deny_once(target):
        if target not in denied:
            denied.add(target)
            raise PermissionError(errno.EACCES, "in use by another process")

    with before_each_write(deny_once):
        sweep.export(sweep.run(SPEC, store, client), tmp_path / "out.csv")
    assert {store / "total" / "c.0", tmp_path / "out.csv"} < denied
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 13


@pytest.mark.parametrize("name", ["Total", "X", "STATUS", "_Check"])
def test_names_that_differ_only_in_case_are_refused_on_every_disk(store, name):
    @dataclass(frozen=True, kw_only=True)
    class Twins(Toy):
        outputs = (*Toy.outputs, solver.Moment(name, "another"))

    with pytest.raises(sweep.SpecError, match=f"{name}.*ignores letter case"):
        sweep.run(SPEC | {"model": Twins}, store)
    assert not store.exists()


def test_an_older_store_with_such_names_is_refused_where_they_share_a_folder(tmp_path):
    (tmp_path / "r").mkdir()
    check_kept_apart(tmp_path, ["r", "R"])
    os.symlink("r", tmp_path / "R")
    with pytest.raises(sweep.StoreError, match="both r and R"):
        check_kept_apart(tmp_path, ["r", "R"])

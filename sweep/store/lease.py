"""One writer at a time.

A file lock settles it on one machine, and is freed however the writer dies. Some cluster file systems
lock only within a node, or not at all, so the writer also keeps a heartbeat that other hosts can read.

A writer on another host counts as live until its heartbeat is a minute old.
"""

import _thread
import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import psutil

from sweep.errors import StoreError, SweepError
from sweep.files.retrying import retried
from sweep.store.files import CONTROL, HEARTBEAT, read_json, replace_file

SILENCE_SECONDS = 60.0  # after which a writer on another host counts as dead
_BEAT_SECONDS = 3.0  # between heartbeats, and so how late `sweep status` and `sweep cancel` may be
_CLOCK_ERROR = 600.0  # seconds by which two hosts' clocks may well differ
_LOCK_SECONDS = 0.5  # for a writer that is just leaving, or without locks for one that is just arriving
_LOOK_SECONDS = 0.05  # between tries for the lock, or looks for the next heartbeat
# Seconds within which two processes' births are one: a clock's step shifts them, but another host's may be near.
_SAME_BIRTH, _SAME_BIRTH_ELSEWHERE = 2.0, 1e-3
_STOP = f"{CONTROL}/stop"


class Lease:
    """The right to write to a store. It is known by a token, since a host's name can change."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.news: dict[str, Any] = {}  # goes out with the heartbeat
        self._folder = path.stat().st_ino
        self._token = uuid.uuid4().hex
        self._identity = whereabouts(path) | {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "token": self._token,
        }

    def check(self) -> None:
        """Raise unless the store is still where it was, and still this writer's."""
        if beat := read_json(self.path / HEARTBEAT):
            if beat.get("token") != self._token:
                host = beat.get("host")
                raise SweepError(f"{self.path}: a job on {host} has taken over the writing, so this one stops.")
        elif not self.path.is_dir() or self.path.stat().st_ino != self._folder:
            raise SweepError(
                f"{self.path}: was moved or removed while this job wrote to it, so the job stops. "
                "If it was moved, what was stored is safe: resume with its new path as the store."
            )

    def write(self, name: str, data: bytes | None) -> None:
        """Replace one of the store's files, or with None remove it. Every write of a job comes through here."""
        with self.stopping_if_unwritable():
            self.check()
            if data is None:
                retried(lambda: (self.path / name).unlink(missing_ok=True))
            else:
                replace_file(self.path, name, data)

    @contextlib.contextmanager
    def stopping_if_unwritable(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.check()
            raise SweepError(
                f"{self.path}: cannot be written to ({error.strerror}). What was stored is safe. "
                "Free some space or mend that, then run the same command to resume."
            ) from error

    def beat(self) -> None:
        with contextlib.suppress(SweepError):  # the writer itself reports a full disk, or the loss of its store
            self.write(HEARTBEAT, json.dumps({**self.news, **self._identity, "time": time.time()}).encode())

    def end(self, control: int | None) -> None:
        """Remove the heartbeat, if it is this writer's. `control` is its folder, opened, in case it has moved."""
        with contextlib.suppress(OSError):
            name = str(self.path / HEARTBEAT) if control is None else Path(HEARTBEAT).name
            with open(name, "rb", opener=lambda file, flags: os.open(file, flags, dir_fd=control)) as file:
                ours = self._token.encode() in file.read()
            if ours:
                retried(lambda: os.unlink(name, dir_fd=control))


@contextlib.contextmanager
def lease(path: Path) -> Iterator[Lease]:
    """Be the store's only writer."""
    dead = _refuse_if_live(path)
    with contextlib.ExitStack() as stack:
        try:
            (path / CONTROL).mkdir(parents=True, exist_ok=True)
            is_locked = stack.enter_context(_lock(path))
            if last_heartbeat(path) != dead:
                _refuse_if_live(path)
            for leftover in (path / HEARTBEAT, path / _STOP):
                leftover.unlink(missing_ok=True)
        except OSError as error:
            raise StoreError(f"{path}: cannot be written to ({error.strerror}). Choose another place.") from None
        held = stack.enter_context(_beating(Lease(path)))
        if not is_locked:  # of two that start together, the later heartbeat wins
            time.sleep(_LOCK_SECONDS)
            held.check()
        for leftover in (path / CONTROL).glob("*.partial"):
            with contextlib.suppress(OSError):
                leftover.unlink()
        yield held


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[bool]:
    """Lock the store, and yield whether the disk has locks. filelock's marker file would outlive a kill."""
    with (path / CONTROL / "lock").open("ab") as file:
        deadline = time.monotonic() + _LOCK_SECONDS
        try:
            while not (is_locked := filelock.lock_descriptor(file.fileno(), blocking=False)):
                if time.monotonic() > deadline:
                    raise StoreError(f"{path}: another job is writing to it. Wait for it, or stop it.")
                time.sleep(_LOOK_SECONDS)
        except (OSError, NotImplementedError):
            is_locked = False
        try:
            yield is_locked
        finally:
            with contextlib.suppress(OSError, NotImplementedError):
                filelock.unlock_descriptor(file.fileno())


def whereabouts(path: Path) -> dict[str, Any]:
    """What tells a store from a copy of it. Hosts may disagree about its path or its inode, but hardly about both."""
    return {"folder": (path / CONTROL).stat().st_ino, "path": str(path.resolve())}


def is_about(path: Path, content: Mapping[str, Any]) -> bool:
    """Whether a control file, which holds `whereabouts`, was written for this store and not for its original."""
    return any(content.get(key) == value for key, value in whereabouts(path).items())


def last_heartbeat(path: Path) -> dict[str, Any] | None:
    """The store's heartbeat, which is a live writer's or a killed one's: one that ends in good order removes it."""
    beat = read_json(path / HEARTBEAT) or {}
    is_whole = {"host", "pid"} <= beat.keys() and isinstance(beat.get("time"), int | float)
    return beat if is_whole and is_about(path, beat) else None


def live_writer(path: Path, clock_error: float = _CLOCK_ERROR) -> dict[str, Any] | None:
    """The last heartbeat of the job that is writing to the store, if one is."""
    if (beat := last_heartbeat(path)) is None:
        return None
    if _runs_here(beat):
        return beat
    if beat["host"] == socket.gethostname():
        return None
    age = time.time() - beat["time"]
    if -_BEAT_SECONDS <= age < SILENCE_SECONDS:
        return beat
    # Its clock may be wrong, or ours, so only a change shows that it lives.
    return _next_heartbeat(path, beat) if age < clock_error else None


def _refuse_if_live(path: Path) -> dict[str, Any] | None:
    """Raise if a job is writing to the store, whatever the clocks say. Returns a dead writer's heartbeat, if any."""
    beat = last_heartbeat(path)
    if writer := live_writer(path, clock_error=float("inf")):
        raise StoreError(
            f"{path}: another job is writing to it (process {writer['pid']} on {writer['host']}). "
            "Wait for it, or stop it with sweep cancel; nothing was touched."
        )
    return beat


def ask_writer_to_stop(path: Path) -> None:
    """At its next heartbeat the writer, on whatever host, acts as on Ctrl-C."""
    (path / _STOP).touch()


def _runs_here(beat: Mapping[str, Any]) -> bool:
    """Whether the writer is a process of this machine, whatever the machine was called when it began."""
    slack = _SAME_BIRTH if beat["host"] == socket.gethostname() else _SAME_BIRTH_ELSEWHERE
    try:
        process = psutil.Process(beat["pid"])
        return bool(abs(process.create_time() - beat["born"]) < slack and process.status() != psutil.STATUS_ZOMBIE)
    except (KeyError, TypeError, ValueError, OverflowError, psutil.Error):
        return False


def _next_heartbeat(path: Path, beat: dict[str, Any]) -> dict[str, Any] | None:
    deadline = time.monotonic() + 2 * _BEAT_SECONDS
    while time.monotonic() < deadline:
        time.sleep(_LOOK_SECONDS)
        if (later := last_heartbeat(path)) != beat:
            return later
    return None


@contextlib.contextmanager
def _beating(held: Lease) -> Iterator[Lease]:
    interruptible = threading.current_thread() is threading.main_thread()
    stop = threading.Event()

    def keep_beating() -> None:
        while not stop.wait(_BEAT_SECONDS):
            with contextlib.suppress(OSError):
                if interruptible and (held.path / _STOP).exists():
                    (held.path / _STOP).unlink()
                    _thread.interrupt_main()
            held.beat()

    with contextlib.ExitStack() as stack:
        control = None
        if os.unlink in os.supports_dir_fd:  # not on Windows, where a folder in use cannot be moved
            control = os.open(held.path / CONTROL, os.O_RDONLY)
            stack.callback(os.close, control)
        stack.callback(held.end, control)
        held.beat()
        thread = threading.Thread(target=keep_beating, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield held

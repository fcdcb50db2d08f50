"""Where workers come from. On Linux they are forked from one process that has imported the solver and run no model.

So a worker starts in milliseconds and shares most of its memory, but inherits no thread, lock or open file.
Where forking is not safe, each is a new interpreter.
"""

import contextlib
import ctypes
import gc
import os
import signal
import socket
import struct
import sys
import threading
import traceback
from collections.abc import Callable
from typing import IO, BinaryIO, NamedTuple, NoReturn

from sweep.execution.processes import (
    SINGLE_THREADED,
    children_of,
    ctrl_c_held_back,
    end_descendants,
    prepare_child,
    start_python,
)
from sweep.version import code_version

_FORKS = sys.platform == "linux"
_SIGNAL_AT_PARENTS_DEATH = 1  # Linux's PR_SET_PDEATHSIG
_ADOPT_ORPHANS = 36  # and its PR_SET_CHILD_SUBREAPER: a descendant whose parent ends becomes this process's child
_NUMBER = struct.Struct("q")  # each message: a process to end, or 0 for a new one; and in reply its status, or its id


class Child(NamedTuple):
    pid: int
    orders: IO[bytes]
    answers: IO[bytes]
    end: Callable[[], int]  # kills it and its programs, and returns its exit status. To be called once


class Nursery:
    def __init__(self) -> None:
        self._lock, self._is_closed = threading.Lock(), False
        self._template = _prepared.pop() if _prepared else None

    def start(self) -> Child:
        """A new worker. `OSError` if there can be none."""
        if not _FORKS:
            process = start_python(_be_worker)
            assert process.stdin and process.stdout

            def end() -> int:
                end_descendants(process.pid, first=process.kill)
                return process.wait()

            return Child(process.pid, process.stdin, process.stdout, end)
        with self._lock:
            if self._is_closed:
                raise ChildProcessError("the job has ended")
            if self._template:
                with contextlib.suppress(ConnectionError):  # it was killed
                    return self._template.fork()
                self._template.close()
            ours, theirs = socket.socketpair()
            with theirs:
                self._template = _Template(ours, start_python(_be_template, stdin=theirs, stdout=None).wait)
            return self._template.fork()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._template:
                self._template.close()


class _Template:
    """The process from which workers are forked. It ends them and their programs when this one ends, in any way."""

    def __init__(self, line: socket.socket, wait: Callable[[], object]) -> None:
        self._line, self._wait, self._lock = line, wait, threading.Lock()

    def fork(self) -> Child:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            if (pid := self._ask(0, theirs.fileno())) < 0:
                raise OSError(-pid, os.strerror(-pid))
            return Child(pid, ours.makefile("wb"), ours.makefile("rb"), lambda: self._end(pid))

    def close(self) -> None:
        with contextlib.suppress(OSError), self._line:
            self._line.shutdown(socket.SHUT_RDWR)
            self._wait()

    def _end(self, pid: int) -> int:
        try:
            return self._ask(pid)
        except OSError:  # it has died with its parent
            return -signal.SIGTERM

    def _ask(self, number: int, *descriptors: int) -> int:
        if sys.platform == "win32":
            raise NotImplementedError
        with self._lock:
            socket.send_fds(self._line, [_NUMBER.pack(number)], descriptors)
            if not (reply := self._line.recv(_NUMBER.size)):
                raise ConnectionError("the process that starts workers has ended")
        return int(_NUMBER.unpack(reply)[0])


_prepared: list[_Template] = []  # for the next nursery


def share_imports() -> None:
    """Have the next workers descend from this process as it is now, so that they need not import what it has.

    This is for a process of ours, once it has imported what it needs and before it has read any of the user's files.
    """
    if sys.platform == "linux" and _is_safe_to_fork() and not _prepared:
        code_version()
        ours, theirs = socket.socketpair()

        def be_template() -> None:
            ours.close()
            os.dup2(theirs.fileno(), 0)
            theirs.close()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            _be_template(*prepare_child())

        with theirs, ctrl_c_held_back():
            pid = _fork(be_template)
        _prepared.append(_Template(ours, lambda: os.waitpid(pid, 0)))


def _is_safe_to_fork() -> bool:
    return threading.active_count() == 1 and SINGLE_THREADED.items() <= os.environ.items()


def _be_worker(orders: BinaryIO, answers: BinaryIO) -> None:
    from sweep.execution.tasks import serve

    serve(orders, answers)


def _be_template(orders: BinaryIO, answers: BinaryIO) -> None:
    if sys.platform == "win32":
        raise NotImplementedError
    import sweep.execution.tasks  # noqa: F401

    code_version()  # once for all the workers, and of the source as it was imported, whatever is installed later
    gc.freeze()  # or the collector would write to every shared page
    line, workers = socket.socket(fileno=os.dup(orders.fileno())), set[int]()
    orders.close()
    answers.close()
    ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1)

    def start(descriptor: int) -> int:
        def be_worker() -> None:
            line.close()
            # A process that the model forks gets the null device instead, or this one's death would go unseen.
            os.register_at_fork(after_in_child=lambda: os.dup2(0, descriptor, inheritable=False))
            ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_DEATH, int(signal.SIGKILL))
            ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1)  # so that the template gets only those of dead workers
            _be_worker(own.makefile("rb"), own.makefile("wb"))  # type: ignore[arg-type]

        with socket.socket(fileno=descriptor) as own:
            own.set_inheritable(False)  # a program that the model runs must not keep it open
            try:
                workers.add(pid := _fork(be_worker))
            except OSError as error:
                return -(error.errno or 1)
        return pid

    def kill(pid: int) -> int:
        os.kill(pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def end_orphans() -> None:
        """End what dead workers had started, a generation at a time."""
        passed = set(workers)
        while orphans := children_of(os.getpid()) - passed:
            passed |= orphans
            for pid in orphans:
                with contextlib.suppress(OSError):  # it has become another user's
                    kill(pid)

    def end(pid: int) -> int:
        workers.remove(pid)
        status = kill(pid)
        end_orphans()
        return status

    with contextlib.suppress(ConnectionError):
        while (received := socket.recv_fds(line, _NUMBER.size, 1))[0]:
            message, descriptors, *_ = received
            line.sendall(_NUMBER.pack(start(*descriptors) if descriptors else end(*_NUMBER.unpack(message))))
    while workers:
        kill(workers.pop())
    end_orphans()
    os._exit(0)


def _fork(main: Callable[[], None]) -> int:
    if sys.platform == "win32":
        raise NotImplementedError
    sys.stdout.flush()
    return os.fork() or _run_and_exit(main)


def _run_and_exit(main: Callable[[], None]) -> NoReturn:
    try:
        main()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)

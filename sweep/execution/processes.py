"""Child processes that run one of our functions.

They are fresh interpreters, not `multiprocessing`'s, which would run the user's script again in
each unless it had a `__main__` guard. They stay in their parent's process group, by which a batch
system suspends, resumes and kills a job.
"""

import atexit
import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, TypeAlias

# One thread each: the parallelism is across processes.
SINGLE_THREADED = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)

GC_THRESHOLD = 50_000  # objects: the imports make many and no garbage, and collecting would take a tenth of a second
READY = b"!"  # what a child writes to its parent once it has started well

# Given the pipe from its parent, and the pipe to it.
ChildMain: TypeAlias = Callable[[BinaryIO, BinaryIO], None]


def collect_seldom() -> None:
    """Spare a process of our own the search for garbage among its imports, which are best made after this."""
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)  # collecting on the way out would take half a second


def start_python(function: ChildMain, **options: Any) -> "subprocess.Popen[bytes]":
    """Call `function` in a new process that imports what this one does, and that Ctrl-C does not reach."""
    ours = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    path = [os.path.abspath(folder) for folder in sys.path]
    code = (
        "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
        f"from {__name__} import {prepare_child.__name__} as prepare; pipes = prepare(); "
        f"from {function.__module__} import {function.__name__} as main; main(*pipes)"
    )
    command = [sys.executable, "-P", "-c", code, json.dumps(path if ours in path else [ours, *path])]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | SINGLE_THREADED, **options}
    if sys.platform == "win32":
        return subprocess.Popen(command, creationflags=subprocess.CREATE_NEW_PROCESS_GROUP, **options)
    with ctrl_c_held_back():
        return subprocess.Popen(command, **options)


@contextlib.contextmanager
def ctrl_c_held_back() -> Iterator[None]:
    """A child that is started meanwhile is shielded from it, until `prepare_child` ignores it."""
    if sys.platform == "win32":
        raise NotImplementedError
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def prepare_child() -> tuple[BinaryIO, BinaryIO]:
    """Take the pipes to the parent off the standard streams, before any library is loaded.

    What a model prints must not reach the parent. And on Windows, loading a library built with Fortran,
    such as scipy's BLAS, hangs for as long as another thread is reading a pipe that is standard input.
    """
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return orders, answers


def children_of(pid: int) -> set[int]:
    """Those that have ended count, until they are waited for."""
    import psutil

    try:
        return {child.pid for child in psutil.Process(pid).children()}
    except (psutil.Error, OSError, MemoryError):
        return set()


def end_descendants(pid: int, first: Callable[[], object] = lambda: None) -> None:
    """Kill all that descend from a process. `first` is called once they are found, and so may end their parents."""
    import psutil

    programs = []
    with contextlib.suppress(psutil.Error, OSError, MemoryError):
        programs = psutil.Process(pid).children(recursive=True)
    first()
    for program in programs:
        with contextlib.suppress(psutil.Error):
            program.kill()


def is_stopped(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_STOPPED)
    except psutil.Error:
        return False

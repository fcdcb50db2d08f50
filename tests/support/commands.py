"""Running `sweep` as a user does, and looking at what it leaves."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

from click.testing import CliRunner

import sweep
from sweep.cli import main

SWEEP = [sys.executable, "-m", "sweep"]
_PACED = """model = "paced:Paced"
[parameters]
alpha = 0.36
delta = 0.08
income_rho = 0.9
income_sd = 0.4
"""
PACED_GRID = "[grid]\nbeta = { start = 0.94, stop = 0.97, num = 40 }\nsigma = { start = 1, stop = 4, num = 30 }\n"


def command(*arguments, **options):
    return subprocess.run([*SWEEP, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def command_here(*arguments):
    """The same in this process, which saves a second of imports where the process itself is not at issue."""
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*SWEEP, *map(str, arguments)], **pipes, **options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)  # most conditions read a store
    return value


def solved_so_far(store):
    return sweep.status(store)["ok"] if (Path(store) / "zarr.json").exists() else 0


def toy_spec(folder, text):
    """A spec file for the toy model, with the model's file beside it."""
    shutil.copy(Path(__file__).with_name("toy.py"), folder)
    path = folder / "toy.toml"
    path.write_text(f'model = "toy:Toy"\n{text}')
    return path


def begin_solve_with(folder, statements):
    """Edit the copy of the toy model in `folder`."""
    model, heading = folder / "toy.py", "def solve(self, start):"
    model.write_text(model.read_text().replace(heading, f"{heading}\n        {statements}"))


def paced_spec(folder, text, seconds=0.2):
    """A spec file for a real economy whose points take this much longer, until the file `slow` is removed."""
    shutil.copy(Path(__file__).with_name("paced.py"), folder)
    (folder / "slow").write_text(str(seconds))
    (folder / "spec.toml").write_text(f"{_PACED}{text}[numerics]\nn_income = 3\n")
    return folder / "spec.toml"


def snapshot(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path(folder).rglob("*") if path.is_file()}

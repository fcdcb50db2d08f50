"""The compile cache, on a copy of the package with two tiny kernels added."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import solver

SCRIPT = "from solver.outer import outer; print(outer(1.0), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    (tmp_path / "solver" / "kernels").mkdir(parents=True)
    shutil.copy(Path(solver.__file__).parent / "kernels" / "jit.py", tmp_path / "solver" / "kernels")
    (tmp_path / "solver" / "__init__.py").touch()
    header = "from solver.kernels.jit import kernel\n"
    (tmp_path / "solver" / "inner.py").write_text(header + "@kernel\ndef inner(x): return x + 1\n")
    (tmp_path / "solver" / "outer.py").write_text(
        header + "from solver.inner import inner\n@kernel\ndef outer(x): return 2 * inner(x)\n"
    )
    return tmp_path


def start(package, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package / "cache")} | environment
    return subprocess.Popen([sys.executable, "-B", "-c", SCRIPT], cwd=package, env=environment, stdout=subprocess.PIPE)


def answer(process):
    return process.communicate()[0].decode().split()


def test_one_of_two_processes_compiles_and_an_edited_callee_is_noticed(package):
    assert sorted(map(answer, [start(package), start(package)])) == [["4.0", "0"], ["4.0", "1"]]
    inner = package / "solver" / "inner.py"
    inner.write_text(inner.read_text().replace("x + 1", "x + 2"))
    assert answer(start(package)) == ["6.0", "0"]


def test_another_copy_of_the_source_needs_no_compiling(package, tmp_path_factory):
    copy = tmp_path_factory.mktemp("copy")
    shutil.copytree(package / "solver", copy / "solver", copy_function=shutil.copy)  # with new times
    assert answer(start(package)) == ["4.0", "0"]
    assert answer(start(copy, NUMBA_CACHE_DIR=str(package / "cache"))) == ["4.0", "1"]


def test_each_cpu_has_its_own_folder(package):
    assert answer(start(package)) == answer(start(package, NUMBA_CPU_NAME="generic")) == ["4.0", "0"]
    assert len(list((package / "cache" / "bewley-sweep").iterdir())) == 2


def test_kernels_run_when_the_usual_folders_cannot_be_written(package):
    blocked = str(package / "solver" / "inner.py" / "below a file")
    assert answer(start(package, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, TMPDIR=str(package))) == ["4.0", "0"]


def test_altered_code_and_an_empty_index_are_compiled_again_and_mended(package):
    assert answer(start(package)) == ["4.0", "0"]
    (code,), (index,) = ((package / "cache").rglob(name) for name in ("outer*.nbc", "inner*.nbi"))
    one, two = (struct.pack("d", value) for value in (1, 2))
    assert one in code.read_bytes()
    code.write_bytes(code.read_bytes().replace(one, two))
    index.write_bytes(b"")
    assert [answer(start(package)), answer(start(package))] == [["4.0", "0"], ["4.0", "1"]]


def test_kernels_run_on_a_full_disk_without_locks(package):
    (package / "solver" / "__init__.py").write_text(
        "import errno, fcntl, resource, signal\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "def flock(*_): raise OSError(errno.ENOSYS, 'no locks')\n"
        "fcntl.flock = flock\n"
    )
    assert answer(start(package)) == ["4.0", "0"]
    assert not list((package / "cache").rglob("*.nbc"))

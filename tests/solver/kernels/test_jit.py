"""The compile cache, on a copy of the package with two tiny kernels added."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import solver

SCRIPT = """
import gc
gc.disable()  # importing numba makes many objects, and no garbage
from solver.outer import outer
print(outer(1.0), sum(outer.stats.cache_hits.values()))
gc.freeze()
"""


def write_package(folder):
    (folder / "solver" / "kernels").mkdir(parents=True)
    shutil.copy(Path(solver.__file__).parent / "kernels" / "jit.py", folder / "solver" / "kernels")
    (folder / "solver" / "__init__.py").touch()
    header = "from solver.kernels.jit import kernel\n"
    (folder / "solver" / "inner.py").write_text(header + "@kernel\ndef inner(x): return x + 1\n")
    (folder / "solver" / "outer.py").write_text(
        header + "from solver.inner import inner\n@kernel\ndef outer(x): return 2 * inner(x)\n"
    )
    return folder


@pytest.fixture
def package(tmp_path):
    return write_package(tmp_path)


@pytest.fixture(scope="module")
def first_use(tmp_path_factory):
    """A package, and the answers of two processes that began on it at once."""
    package = write_package(tmp_path_factory.mktemp("first"))
    return package, sorted(map(answer, [start(package), start(package)]))


@pytest.fixture
def compiled(first_use, package):
    """Another copy of the source, with a copy of the first one's cache."""
    shutil.copytree(first_use[0] / "cache", package / "cache")
    return package


def start(package, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package / "cache")} | environment
    return subprocess.Popen([sys.executable, "-B", "-c", SCRIPT], cwd=package, env=environment, stdout=subprocess.PIPE)


def answer(process):
    return process.communicate()[0].decode().split()


def test_one_of_two_processes_compiles_and_an_edited_callee_is_noticed(first_use, compiled):
    assert first_use[1] == [["4.0", "0"], ["4.0", "1"]]
    inner = compiled / "solver" / "inner.py"
    inner.write_text(inner.read_text().replace("x + 1", "x + 2"))
    assert answer(start(compiled)) == ["6.0", "0"]


def test_a_caller_that_is_compiled_on_a_cached_callee_then_loads_without_it(compiled):
    outer = compiled / "solver" / "outer.py"
    outer.write_text(outer.read_text().replace("2 *", "3 *"))
    assert [answer(start(compiled)), answer(start(compiled))] == [["6.0", "0"], ["6.0", "1"]]


def test_another_copy_of_the_source_needs_no_compiling(compiled):
    assert answer(start(compiled)) == ["4.0", "1"]


def test_each_cpu_has_its_own_folder(compiled):
    assert answer(start(compiled, NUMBA_CPU_NAME="generic")) == ["4.0", "0"]
    assert len(list((compiled / "cache" / "bewley-sweep").iterdir())) == 2


def test_kernels_run_when_the_usual_folders_cannot_be_written(package):
    blocked = str(package / "solver" / "inner.py" / "below a file")
    assert answer(start(package, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, TMPDIR=str(package))) == ["4.0", "0"]


def test_altered_code_and_an_empty_index_are_compiled_again_and_mended(compiled):
    (code,), (index,) = ((compiled / "cache").rglob(name) for name in ("outer*.nbc", "inner*.nbi"))
    one, two = (struct.pack("d", value) for value in (1, 2))
    assert one in code.read_bytes()
    code.write_bytes(code.read_bytes().replace(one, two))
    index.write_bytes(b"")
    assert [answer(start(compiled)), answer(start(compiled))] == [["4.0", "0"], ["4.0", "1"]]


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

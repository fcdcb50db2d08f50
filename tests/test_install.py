"""The project, installed away from its checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sweep

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def installed(tmp_path, source):
    """The folder into which a copy of the project was installed, from a wheel or from a git URL."""
    copy, site = tmp_path / "copy", tmp_path / "site"
    for name in ("solver", "sweep"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, copy)
        package = next(tmp_path.glob("*.whl"))
    else:
        author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
        for step in (["init"], ["add", "."], [*author, "commit", "-mx"]):
            call("git", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    call(*PIP, "install", *OFFLINE, "--compile" if source == "wheel" else "--no-compile", "--target", site, package)
    return site


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_git_url_installs_the_command_and_every_file(tmp_path):
    def files(root):
        found = (path for name in ("solver", "sweep") for path in (root / name).rglob("*") if path.is_file())
        return {path.relative_to(root): path.read_bytes() for path in found if "__pycache__" not in path.parts}

    site = installed(tmp_path, "git")
    assert files(site) == files(ROOT)
    assert "huggett" in call(site / "bin" / "sweep", "example", "huggett", env=os.environ | {"PYTHONPATH": str(site)})


def test_a_read_only_installation_from_a_wheel_runs_a_sweep(tmp_path):
    site, work = installed(tmp_path, "wheel"), tmp_path / "work"
    for path in [site, *site.rglob("*")]:
        path.chmod(path.stat().st_mode & ~0o222)
    before = set(site.rglob("*"))

    work.mkdir()
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert call(sys.executable, "-c", "import sweep; print(sweep.__file__)", **options).startswith(str(site))
    (work / "spec.toml").write_text(call(site / "bin" / "sweep", "example", "huggett", **options))
    call(site / "bin" / "sweep", "run", "spec.toml", "--store", "out.zarr", **options)
    assert float(sweep.open(work / "out.zarr").q) == pytest.approx(1.0127836, abs=1e-5)
    assert set(site.rglob("*")) == before  # the modes alone would not stop root

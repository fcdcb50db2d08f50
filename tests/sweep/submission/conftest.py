import os
import shutil

import pytest
from support.batch import script
from support.slurm import running_slurm


@pytest.fixture(scope="module")
def shared_slurm():
    with running_slurm() as slurm:
        yield slurm


@pytest.fixture
def slurm(shared_slurm):
    yield shared_slurm
    if jobs := shared_slurm.jobs():
        shared_slurm("scancel", *jobs)


@pytest.fixture
def wrap(slurm, tmp_path, monkeypatch):
    """Put shell lines before a real command, here and in jobs. In them, `real` is the command, and `first NAME`
    succeeds only once."""
    (folder := tmp_path / "faults").mkdir()
    real = {program: shutil.which(program) for program in ("sbatch", "squeue", "scancel")}
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    def wrap(program, lines):
        helpers = f'real() {{ {real[program]} "$@"; }}\nfirst() {{ mkdir "{folder}/$1.fault" 2>/dev/null; }}'
        script(folder / program, f'{helpers}\n{lines}\nreal "$@"')

    wrap.struck = lambda: {path.stem for path in folder.glob("*.fault")}
    return wrap

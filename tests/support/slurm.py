"""A real Slurm of one node, in a network namespace that has nothing but loopback."""

import contextlib
import shutil

import yaml

from support.batch import CLUSTER, Site, running_site, script

__all__ = ["CLUSTER", "profile", "running_slurm", "script"]

_SQUEUE = shutil.which("squeue")  # the real one, whatever a test puts before it


class Slurm(Site):
    def jobs(self):
        return self(_SQUEUE, "--noheader", "--format=%i").split()

    def names(self):
        """Of every job that it remembers, by number."""
        return dict(line.split() for line in self(_SQUEUE, "-h", "--states=all", "--format=%i %j").splitlines())


@contextlib.contextmanager
def running_slurm():
    with running_site("slurm", ("slurmctld", "slurmd", "munged"), ("sbatch", "squeue", "scancel")) as folder:
        yield Slurm(folder)


def profile(folder, **settings):
    path = folder / "slurm.yaml"
    path.write_text(yaml.dump({"jobqueue": {"slurm": {"cores": 1, "memory": "1GB", "walltime": "20:00"} | settings}}))
    return path

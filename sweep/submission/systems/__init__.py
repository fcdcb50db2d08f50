"""What differs between Slurm, PBS, Grid Engine and LSF: a file for each."""

from sweep.submission.systems.base import BatchJob, BatchSystem
from sweep.submission.systems.lsf import LSF
from sweep.submission.systems.pbs import PBS
from sweep.submission.systems.sge import SGE
from sweep.submission.systems.slurm import Slurm

__all__ = ["SYSTEMS", "BatchJob", "BatchSystem"]

SYSTEMS: dict[str, BatchSystem] = {system.name: system for system in (Slurm(), PBS(), SGE(), LSF())}

"""dask-jobqueue, imported without its side effect.

On import it makes Ctrl-C exit with status 0, which would pass an interrupted run off as a finished
one, and would end a notebook's kernel. Outside the main thread that import fails.
"""

import copy
import functools
import importlib
from pathlib import Path
from typing import Any
from unittest import mock

import yaml

from sweep.submission.systems import BatchSystem

with mock.patch("signal.signal"):
    import dask_jobqueue


def default_settings(system: BatchSystem) -> dict[str, Any]:
    """Every key that dask-jobqueue has for this system."""
    return dict(copy.deepcopy(_defaults()[system.name]))


@functools.cache
def _defaults() -> Any:
    return yaml.safe_load(Path(dask_jobqueue.__file__).with_name("jobqueue.yaml").read_bytes())["jobqueue"]


def job_class(system: BatchSystem) -> Any:
    return getattr(importlib.import_module(f"dask_jobqueue.{system.name}"), system.job_class)

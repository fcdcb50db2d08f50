import gc
import math

import pytest
from support.dask_cluster import users_cluster

from solver.common import progress
from sweep.execution.processes import GC_THRESHOLD


def pytest_collection_modifyitems(items):
    """The notebooks are the longest tests. At the end, one would run on alone."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")


def pytest_collection_finish():
    """The imports and the tests themselves are no garbage, and searching them for it takes a twentieth of the time."""
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)


@pytest.fixture(autouse=True)
def _no_solve_is_slow(monkeypatch):
    """What a test prints must not depend on the machine's load."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", math.inf)


@pytest.fixture(scope="session")
def client():
    """One real Dask cluster of two workers, for the tests that do not need their own."""
    with users_cluster(2) as client:
        yield client


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"

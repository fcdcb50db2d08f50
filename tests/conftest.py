import gc
import math

import pytest
from support.dask_cluster import users_cluster

from solver.common import progress
from sweep.execution.processes import GC_THRESHOLD

# Each process takes one file at a time, in this order and then in the usual one, so that no long file is left to the
# end. Those that wait for a batch system are spread among those that compute, and begin while the kernels compile.
LONG_FILES = """
    slurm grid_engine notebooks papers slurm_faults docs every_part sticky_prices present_bias slurm_guest brute_force
    resume stores posterior bad_points damage report transitions time_series losses reuse run
"""


def pytest_collection_modifyitems(items):
    ranks = {f"test_{name}": rank for rank, name in enumerate(LONG_FILES.split())}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))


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

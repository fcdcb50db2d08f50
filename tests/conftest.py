import contextlib
import gc
import math
import os

import filelock
import pytest
from support.commands import PACED_GRID, paced_spec
from support.dask_cluster import users_cluster

import sweep
from solver.common import progress
from sweep.execution.processes import collect_seldom

# Each process takes one file at a time, in this order and then in the usual one, so that no long file is left to the
# end. Those that wait for a batch system are spread among those that compute, and begin while the kernels compile.
LONG_FILES = """
    slurm grid_engine notebooks present_bias slurm_faults docs papers slurm_endings every_part sticky_prices brute_force
    report posterior slurm_guest cli damage resume stores transitions time_series two_asset_parts shocks run bad_points
    aggregate_risk best_capital_tax choices verdicts several_equilibria reuse shared_machines losses scripts
"""


def pytest_collection_modifyitems(items):
    ranks = {f"test_{name}": rank for rank, name in enumerate(LONG_FILES.split())}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))


def pytest_configure():
    collect_seldom()


def pytest_collection_finish():
    """The imports and the tests themselves are no garbage, and searching them for it takes a twentieth of the time."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _without_waiting_for_the_disk():
    """Syncing takes most of a small sweep's time, and shows only after a power cut. Child processes still do it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)  # which also refuses a file that is not open
        yield


@pytest.fixture(autouse=True)
def _no_solve_is_slow(monkeypatch):
    """What a test prints must not depend on the machine's load."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", math.inf)


@pytest.fixture(scope="session")
def client():
    """One real Dask cluster of two workers, for the tests that do not need their own."""
    with users_cluster(2) as client:
        yield client


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """Enters a folder that all the processes of this run share, one at a time, so that a store there is solved once."""
    own = tmp_path_factory.getbasetemp()
    root = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    @contextlib.contextmanager
    def entered(name):
        (folder := root / name).mkdir(exist_ok=True)
        with filelock.FileLock(root / f"{name}.lock"), contextlib.chdir(folder):
            yield folder

    return entered


@pytest.fixture(scope="session")
def paced_whole(client, common_folder):
    """The results of `PACED_GRID`, from a sweep that nothing has disturbed."""
    with common_folder("paced") as folder:
        return sweep.run(paced_spec(folder, PACED_GRID, seconds=0), folder / "whole.zarr", client, progress=False)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"

import pytest

from sweep.execution.local import local_cluster


def pytest_collection_modifyitems(items):
    """The notebooks are the longest tests. At the end, one would run on alone."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")


@pytest.fixture(scope="session")
def client():
    """One real cluster of two processes, for the tests that do not need their own."""
    with local_cluster(2) as client:
        yield client


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"

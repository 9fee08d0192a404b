import pytest
from distributed import Client, LocalCluster


@pytest.fixture(scope="session")
def _cluster(tmp_path_factory):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster:
        yield cluster


@pytest.fixture
def on_a_cluster(_cluster):
    """Dask computes on two worker processes, which are started once for all the tests."""
    with Client(_cluster):
        yield

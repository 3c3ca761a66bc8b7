import logging

import pytest


@pytest.fixture(scope="module")
def client():
    """That of two Dask workers on loopback."""
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit=0, **quiet
        ) as local,
        distributed.Client(local) as client,
    ):
        yield client

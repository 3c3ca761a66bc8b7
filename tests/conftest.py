"""Settings that keep the tests quick and repeatable."""

import gc
import os

import pytest
import torch
from hypothesis import HealthCheck, settings

from torchsep.survey.execution.workers import keep_freed_memory

settings.register_profile(
    "torchsep",
    derandomize=True,
    deadline=None,
    max_examples=10,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("torchsep")

os.environ["MPLBACKEND"] = "Agg"
keep_freed_memory()
gc.set_threshold(20_000)  # most of what the collector would search is torch itself

if "PYTEST_XDIST_WORKER" in os.environ:
    torch.set_num_threads(1)
    os.environ["OMP_NUM_THREADS"] = "1"  # for the processes that tests start


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)

"""Files are written in evaluation mode, and the caller's network gets its own mode back."""

import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tests.io.files import noise
from tests.networks import Noisy, modes
from tests.survey.lines import few, write_line
from torchsep.survey import (
    Resources,
    demultiple_survey,
    plan_survey,
    separate_gather,
    separate_survey,
)

PREDICTION = noise(4, 16, 64, seed=1)
DATA = noise(4, 16, 64) + PREDICTION
SERIAL = Resources(workers=1)


@pytest.fixture(autouse=True)
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", DATA)
    np.save("prediction.npy", PREDICTION)
    return plan_survey("data.npy", "prediction.npy")


@pytest.fixture
def network():
    """In training mode but for one layer. A job must change neither that nor its statistics."""
    network = Noisy()
    network.layers[0].eval()
    before = modes(network)
    yield network
    assert modes(network) == before
    assert network.layers[1].num_batches_tracked == 0


def evaluated(network):
    twin = Noisy().eval()
    twin.load_state_dict(network.state_dict())
    return twin


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: partial(x, ndim=2), lambda x: x.forward])
def test_a_survey_and_a_gather(plan, network, wrap):
    expected = evaluated(network)(DATA, PREDICTION).primaries
    separate_survey(plan, wrap(network), "out.npy", leakage=True)
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-5)
    found = separate_gather(plan.gathers[1], wrap(network)).primaries
    np.testing.assert_allclose(found, expected[1], atol=1e-5)


def test_tiles(network):
    for name, samples in zip(("data", "prediction"), noise(2, 120, 400), strict=True):
        np.save(f"{name}.npy", samples)
    plan = plan_survey("data.npy", "prediction.npy")
    small = Resources(memory="520MB", workers=1)
    assert separate_survey(plan, network, "a.npy", resources=small).pieces > 1
    separate_survey(plan, evaluated(network), "b.npy", resources=small)
    assert Path("a.npy").read_bytes() == Path("b.npy").read_bytes()


@pytest.mark.slow
def test_demultiple(network):
    write_line("line.sgy", few())
    for name, method in {"a.sgy": network, "b.sgy": evaluated(network)}.items():
        assert demultiple_survey("line.sgy", name, method=method, resources=SERIAL).energy_removed
    assert Path("a.sgy").read_bytes() == Path("b.sgy").read_bytes()


def test_a_stopped_run_gives_the_mode_back(plan, network):
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        separate_survey(plan, network, "out.npy", progress=stop)
    assert separate_survey(plan, network, "out.npy", resume=True).resumed_pieces == 2


def test_a_thread_that_finishes_leaves_another_in_evaluation_mode(plan, network):
    first_is_in, second_is_in = threading.Event(), threading.Event()
    first = threading.Thread(target=separate_gather, args=(plan.gathers[0], network))
    seen = []

    def overlap(layer, _):
        if threading.current_thread() is first:
            first_is_in.set()
            second_is_in.wait(30)
        else:
            second_is_in.set()
            first.join(30)
            seen.append(layer.training)

    network.layers.register_forward_pre_hook(overlap)
    first.start()
    first_is_in.wait(30)
    separate_gather(plan.gathers[1], network)
    assert seen == [False]

"""A network that was trained in Python, at the command line."""

import numpy as np
import pytest
import torch

from tests.io.files import noise
from tests.prediction.lines import rays
from tests.survey.lines import few, write_line
from torchsep.io import open_traces
from torchsep.methods import Auto, Bayesian, Threshold
from torchsep.metrics import snr
from torchsep.prediction import Shots, regularize, subtract
from torchsep.training import Unrolled, save_checkpoint, train

PRIMARIES, MULTIPLES = noise(3, 16, 64), noise(3, 16, 64, seed=1)
GATHERS = PRIMARIES + MULTIPLES, -2 * MULTIPLES + noise(3, 16, 64, seed=2), PRIMARIES
SEPARATE = ("separate", "data.npy", "prediction.npy", "--overwrite", "-o")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", GATHERS[0])
    np.save("prediction.npy", GATHERS[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [Auto, lambda: Unrolled(Bayesian(iterations=2, frame="wavelet"), {"data_weight": "iteration"})],
)
def test_it_gives_the_primaries_that_it_gave(command, make):
    network = make()
    frozen = [p.requires_grad for p in network.parameters()]
    train(network, GATHERS, 3, rate=0.1)
    assert [p.requires_grad for p in network.parameters()] == frozen
    save_checkpoint(network, "network.pt")
    command(*SEPARATE, "out.npy", "--network", "network.pt", "--workers", "2")
    assert snr(network(*GATHERS[:2]).primaries, np.load("out.npy")) > 90
    assert snr(make()(*GATHERS[:2]).primaries, np.load("out.npy")) < 70


def test_tiles_are_matched_once(command):
    data, prediction = noise(2, 300, 400)
    np.save("data.npy", data + prediction * np.linspace(0, 2, 400, dtype="f4"))
    np.save("prediction.npy", prediction)
    save_checkpoint(Unrolled(Threshold(frame="identity"), "strength"), "network.pt")
    small = ("--memory", "520MB", "--workers", "1")
    assert "Tiles" in command(*SEPARATE, "a.npy", "--network", "network.pt", *small)
    command(*SEPARATE, "b.npy", "--method", "threshold", "--set", "frame=identity", *small)
    assert snr(np.load("b.npy"), np.load("a.npy")) > 90


def test_demultiple_takes_it_and_set_changes_it(command):
    write_line("line.sgy", few())
    save_checkpoint(Unrolled(Threshold(strength=0.5), "strength"), "network.pt")
    line = ("demultiple", "line.sgy", "--workers", "1", "--set", "frame=wavelet", "-o")
    command(*line, "a.sgy", "--network", "network.pt")
    command(*line, "b.sgy", "--method", "threshold", "--set", "strength=0.5")
    assert snr(open_traces("b.sgy").read(), open_traces("a.sgy").read()) > 80


def test_demultiple_follows_an_unrolled_method_as_far_as_the_method():
    line = rays()
    field = regularize(Shots.of(line.data[8], None, line.offsets, line.interval))
    prediction = 0.6 * (line.data - line.primaries)[9]
    plain, unrolled = (
        subtract(field, prediction, x) for x in (Auto(), Unrolled(Auto(), "strength"))
    )
    assert snr(plain, prediction) < 40
    assert snr(plain, unrolled) > 80


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("out.npy --network absent.pt", "absent.pt: No such file"),
        ("out.npy --method network.pt", "give --network network.pt"),
        ("out.npy --network data.npy", "of another kind"),
        ("out.npy --network linear.pt", "from Python"),
        ("out.npy --network network.pt --method auto", "Leave out --method"),
        ("out.npy --network network.pt --set strength=2", "strength was learned"),
        ("out.npy --network network.pt --set fame=wavelet", "Did you mean 'frame'"),
        ("network.pt --network network.pt", "input"),
    ],
)
def test_mistakes_are_explained(command, words, cause):
    save_checkpoint(Unrolled(Threshold(), "strength"), "network.pt")
    save_checkpoint(torch.nn.Linear(2, 2), "linear.pt")
    assert cause in command(*SEPARATE, *words.split(), status=1)

"""Each fault gets its own cause, and no other's."""

import pytest
import torch
from torch.nn import functional

from tests.prediction.lines import flat_shot
from torchsep.prediction import Shots
from torchsep.prediction.conditioning.diagnosis import likeliest_cause
from torchsep.prediction.conditioning.examination import examine, few_shots


def cause(data=None, stretch=1.0, floor=None, periods=30):
    data = flat_shot().data[8:] if data is None else data
    shots = Shots.of(data, None, stretch * flat_shot().offsets[8:], 0.004)
    fit, live = examine(shots, floor, None)
    return likeliest_cause(few_shots(shots, fit, live), periods)


def with_agc(data):
    return data / (functional.avg_pool1d(data.square(), 101, 1, 50) + 1e-20).sqrt()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (lambda _: {"stretch": 3.28}, "offsets 0.305 times as long"),
        (lambda _: {"stretch": 0.5}, "offsets 2 times as long"),
        (lambda shot: {"data": shot.data[8:].flip(0)}, "opposite order"),
        (lambda _: {"data": torch.randn(56, 300)}, "only noise"),
        (lambda shot: {"data": with_agc(shot.data[8:])}, "AGC"),
        (lambda _: {"floor": 0.5}, "taken at 0.5 s, and its reflection lies at"),
        (lambda _: {"periods": 5}, "too little data"),
        (lambda shot: {"data": shot.primaries[8:]}, "no surface multiples"),
        (lambda _: {}, "the earth is not flat"),
    ],
)
def test_the_evidence_names_the_cause(given, words):
    assert words in cause(**given(flat_shot()))

"""Steady noise and faulty channels: each is named, stays in the output, and does no harm."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from tests.prediction.lines import cleaned, rays, shots_of
from torchsep.metrics import snr
from torchsep.prediction import LineFit
from torchsep.prediction.conditioning import steady
from torchsep.prediction.conditioning.examination import examine
from torchsep.prediction.conditioning.repairs import repairs

TIMES = 0.004 * torch.arange(256)
QUICK = {"passes": 2, "closed_loop": False}


def found(data):
    return examine(shots_of(replace(rays(), data=data)), None, None)[0]


@cache
def clean():
    return cleaned(rays(), **QUICK).multiples


def phases():
    return 6.3 * torch.rand(16, 24, 1, generator=torch.Generator().manual_seed(0))


NOISES = {
    "bias": (lambda: torch.tensor(0.03), [0]),
    "a bias for each trace": (lambda: 0.1 * phases().sin(), [0]),
    "drift": (lambda: 0.05 * phases().sin() * TIMES + 0.03 * (-3 * TIMES).exp(), [0]),
    "50 Hz": (lambda: 0.02 * (2 * np.pi * 50 * TIMES + phases()).sin(), [50]),
    "60 Hz and a bias": (
        lambda: 0.02 * (2 * np.pi * 59.7 * TIMES + phases()).sin() + 0.02,
        [0, 59.7],
    ),
    "a harmonic": (
        lambda: sum(0.02 * (2 * np.pi * x * TIMES + phases()).sin() for x in (60, 120)),
        [60, 120],
    ),
    "in a few channels": (
        lambda: (
            0.1 * (2 * np.pi * 50 * TIMES + phases()).sin() * (torch.arange(24) % 9 == 4)[:, None]
        ),
        [50],
    ),
}


def test_a_sound_line_has_no_fault():
    assert not list(repairs(found(rays().data), str))


@pytest.mark.parametrize("name", NOISES)
def test_steady_noise_is_found_and_taken_out(name):
    noise, hertz = NOISES[name]
    data = rays().data + noise()
    fit = found(data)
    assert fit.steady == pytest.approx(hertz, abs=0.2)
    assert not len(fit.faults)
    assert snr(rays().data, steady.without(data, fit.steady * 0.004)) > 28


def test_steady_noise_stays_in_and_leaves_the_multiples_alone():
    data = rays().data + NOISES["60 Hz and a bias"][0]()
    with pytest.warns(UserWarning, match="a bias or drift and a hum at 59.7 Hz"):
        result = cleaned(replace(rays(), data=data), **QUICK)
    assert snr(clean(), result.multiples) > 15


@pytest.mark.parametrize(
    "faulty",
    [{5: -1}, {0: -1}, {23: -1}, {7: -1, 8: -1}, {4: 3}, {11: 0.1}, {3: -0.3, 15: 8}],
    ids=str,
)
def test_each_faulty_channel_is_found_with_its_gain(faulty):
    gains = torch.tensor([faulty.get(channel, 1.0) for channel in range(24)])
    faults = found(gains[:, None] * rays().data).faults
    assert len(faults) == 16 * len(faulty)
    assert faults[:, 3] == pytest.approx(gains[faults[:, 1].astype(int) - 1].numpy(), rel=0.2)


def test_a_channel_may_go_wrong_along_the_line():
    data = rays().data.clone()
    data[10:, 5] *= -1
    (note,) = repairs(found(data), "shot {}".format)
    assert note.startswith("channel 6, at 112.5 m, is reversed in 6 shots, from shot 10 on")


@pytest.mark.parametrize("kind", ["time break", "noisy time break", "noise"])
def test_a_channel_with_no_reflections_is_named(kind):
    data = rays().data.clone()
    data[:, 23] = 0.01 * torch.randn(16, 256) * (kind != "time break")
    data[:, 23, 12:15] += kind != "noise"
    (note,) = repairs(found(data), str)
    assert note == "channel 24, at 337.5 m, holds no reflections; it is copied as it is"


def test_multiples_are_subtracted_in_each_channels_polarity_and_gain():
    gains = torch.ones(24, 1)
    gains[[5, 12, 18], 0] = torch.tensor([-1, 3, 0.2])
    with pytest.warns(UserWarning, match="is (reversed|loud|weak)") as caught:
        result = cleaned(replace(rays(), data=gains * rays().data), **QUICK)
    assert [warning.filename for warning in caught] == [cleaned.__code__.co_filename] * 3
    for channel in (5, 6, 12, 18):
        assert snr(gains[channel] * clean()[:, channel], result.multiples[:, channel]) > 15
    assert np.array_equal(LineFit.from_dict(result.fit.as_dict()).faults, result.fit.faults)


def test_a_steep_trend_towards_the_end_of_a_cable_is_no_fault():
    gains = torch.exp(-0.13 * (torch.arange(24.0) - 14).relu())[:, None]
    assert not len(found(rays().data * gains).faults)

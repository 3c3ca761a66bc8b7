"""The warp, and the pull towards a match that absent events have shrunk."""

import pytest
import torch

from tests.methods.absent import predicted_event_absent
from torchsep.methods import build
from torchsep.methods.fitting.presence import firmness, present_gain
from torchsep.methods.fitting.warping import smooth_warp
from torchsep.metrics import snr
from torchsep.operators.seismic.resampling import resample
from torchsep.synthetic import layered_shot

ACROSS, DOWN = torch.linspace(0, 1, 64)[:, None], torch.linspace(0, 1, 400)
DELAYS = {
    "slope": 15 * ACROSS + 0 * DOWN,
    "moveout": -18 * (2 * ACROSS - 1) ** 2 * (1 - DOWN / 2),
    "wave": 6 * (7 * ACROSS).sin() + 0 * DOWN,
    "stretch": 12 * DOWN + 0 * ACROSS,
}


def band_limited(*shape):
    cycles = torch.fft.rfftfreq(shape[-1])
    x = torch.fft.irfft(torch.fft.rfft(torch.randn(shape)) * (-((cycles / 0.04 - 2.5) ** 2)).exp())
    return x / x.std()


@pytest.mark.parametrize("name", DELAYS)
def test_a_warp_of_over_a_period_is_found_under_as_much_noise(name):
    prediction, noise = band_limited(2, 64, 400)
    data = resample(prediction, torch.arange(400) - DELAYS[name]) + noise
    error = smooth_warp(data[None], prediction[None]).delays[0] - DELAYS[name]
    assert error.std() < 0.6  # the period is 10 samples
    assert error.mean().abs() < 1


def test_an_aligned_prediction_is_not_warped():
    prediction, noise = band_limited(2, 64, 400)
    assert not smooth_warp((prediction + noise)[None], prediction[None]).delays.any()


def test_the_gain_of_the_events_that_are_present_is_found():
    multiples = band_limited(1, 32, 400)
    data = multiples * (torch.arange(400) < 200) + 0.01 * torch.randn(400)
    assert float(present_gain(data, multiples / 5)) == pytest.approx(5, rel=0.05)
    assert firmness(data, multiples / 5) < 0.01


def test_a_sound_match_and_a_useless_one_stay_firm():
    shot = layered_shot(traces=48, samples=256)
    data, multiples = (x[None] / shot.data.std() for x in (shot.data, shot.multiples))
    assert firmness(data, multiples) == 1
    assert firmness(data, 0.02 * band_limited(1, 48, 256)) == 1


@pytest.mark.parametrize("name", ["windowed", "wedge", "unary"])
def test_an_absent_event_does_not_stop_a_damped_method(name):
    data, prediction, primaries = predicted_event_absent()
    shrunk, damped, free = (
        snr(primaries, method(data, prediction).primaries)
        for method in (build("global"), build(name), build(name, damping=0))
    )
    assert damped > max(shrunk + 6, min(free - 2, 10))

import numpy as np
import pytest
import torch

from tests.prediction.lines import INTERVAL, ricker
from torchsep.metrics import snr
from torchsep.prediction import Shots
from torchsep.prediction.conditioning import direct_wave, relief
from torchsep.prediction.conditioning.examination import examine

OFFSETS = 125 + 12.5 * np.arange(32)
DELAY = 0.07


def sea_floor(floor, samples):
    """The reflection and its first two multiples, from a point source."""
    times = np.hypot(floor * np.arange(1, 4)[:, None], OFFSETS / 1500)
    sizes = -((-0.4) ** np.arange(1, 4))[:, None] * floor / times
    return (ricker(DELAY + times, samples) * torch.from_numpy(sizes[..., None])).sum(0).float()


def direct(samples, late=0.0):
    sizes = torch.from_numpy(100 / OFFSETS[:, None]).float()
    return ricker(DELAY + late + OFFSETS / 1500, samples) * sizes


def examined(traces, floors=None):
    return examine(Shots.of(traces, None, OFFSETS, INTERVAL), floors, None)[0]


@pytest.mark.parametrize("floor", [0.12, 0.4])
def test_the_direct_wave_and_the_sea_floor_are_parted_even_where_they_overlap(floor):
    fit = examined((direct(400) + sea_floor(floor, 400)).expand(4, -1, -1))
    seconds = torch.from_numpy(OFFSETS / 1500).float()
    found = fit.level * direct_wave.at(fit.direct, seconds, 400, INTERVAL, fit.period)
    assert fit.delay == pytest.approx(DELAY, abs=0.011)
    np.testing.assert_allclose(fit.floors, floor, atol=0.012)
    assert snr(direct(400), found) > 10


@pytest.mark.parametrize("gain", [0, 2])
def test_a_loud_direct_wave_with_bubbles_and_directivity_is_not_the_sea_floor(gain):
    bubbles = sum(0.6**n * direct(1100, 0.11 * n) for n in range(8))
    channels = 1 + 0.5 * torch.randn(32, 1)  # so that no model of it subtracts cleanly
    traces = 60 * channels * bubbles + sea_floor(1.9, 1100) + 1e-3 * torch.randn(32, 1100)
    fit = examined(traces * (INTERVAL * torch.arange(1100)) ** gain)
    assert fit.sea_floor == pytest.approx(1.9, abs=0.01)


def test_a_stronger_reflector_under_a_soft_sea_floor_is_not_taken_for_it():
    below = 0.8 * ricker(DELAY + np.hypot(0.95, OFFSETS / 1600), 500)
    assert examined(direct(500) + sea_floor(0.6, 500) + below).sea_floor == pytest.approx(0.6, 0.02)


def test_a_given_sea_floor_is_kept():
    traces = (direct(400) + sea_floor(0.4, 400)).expand(2, -1, -1)
    assert examined(traces, [0.41, 0.39]).floors.tolist() == [0.41, 0.39]


@pytest.mark.parametrize("degrees", [-4, 0, 4])
def test_the_relief_under_a_lone_shot_is_that_of_a_dipping_plane(degrees):
    floor, dip = 1.0, np.radians(degrees)
    seconds = -(100 + 25 * np.arange(48)) / 1500
    # The source's images in the plane, after one bounce and after two.
    first = np.hypot(floor * np.cos(dip), seconds + floor * np.sin(dip))
    far = 2 * floor * np.cos(dip)
    second = np.hypot(far * np.cos(2 * dip), seconds + far * np.sin(2 * dip))
    traces = ricker(first, 650) - 0.3 * ricker(second, 650)
    fit = examine(Shots.of(traces, None, 1500 * seconds, INTERVAL), None, None)[0]
    late = relief.lateness(fit.reliefs[0], fit.floors[0], seconds, torch.tensor([2.3]))[:, 0]
    found = fit.delay + np.hypot(2 * fit.floors[0], seconds) + late.numpy()
    np.testing.assert_allclose(found[:28], second[:28], atol=0.01)  # of up to 0.06 s


def test_a_layer_with_no_reflectors_is_not_taken_for_a_gain():
    traces = sea_floor(1.2, 1300)
    traces += 1e-5 * torch.randn(traces.shape)
    assert examined(traces).decay > 1.5

"""The reflectivity method against closed forms."""

import numpy as np
import pytest
import torch
from scipy.signal import fftconvolve, hilbert

from torchsep import InputError
from torchsep.metrics import relative_error
from torchsep.synthetic import Earth, layered_shot, overlapping_shot

TIMES = np.arange(400) * 0.004
# Only density changes, so the sea floor reflects a third at every angle.
MIRROR = Earth([300], [1500, 1500], [1000, 2000])


def ricker(time):
    square = (np.pi * 22 * (TIMES - time)) ** 2
    return (1 - 2 * square) * np.exp(-square)


@pytest.fixture(scope="module")
def mirror():
    return layered_shot(MIRROR, traces=481, samples=400, spacing=10, orders=4)


def test_default_shot():
    shot = layered_shot()
    for field in (shot.data, shot.primaries, shot.multiples, shot.prediction):
        assert (field.shape, field.dtype) == ((256, 640), torch.float32)
    assert torch.equal(shot.data, shot.primaries + shot.multiples)
    assert shot.data[:, :70].abs().max() < 2e-3 * shot.data.abs().max()
    assert shot.multiples[:, :180].abs().max() < 2e-3 * shot.multiples.abs().max()


def test_arrivals_follow_image_sources(mirror):
    for bounces, field in enumerate([mirror.primaries, *mirror.orders[:2]], start=1):
        near = mirror.offsets.abs() <= 800
        picked = TIMES[np.abs(hilbert(field[near].numpy())).argmax(-1)]
        expected = np.hypot(600 * bounces, mirror.offsets[near].numpy()) / 1500
        np.testing.assert_allclose(picked, expected, atol=0.004)


def test_multiples_alternate_and_decay_at_normal_incidence(mirror):
    expected = -ricker(0.8) / 9 + ricker(1.2) / 27 - ricker(1.6) / 81
    np.testing.assert_allclose(mirror.multiples.sum(0), expected, atol=1e-3)


def test_primaries_lose_by_transmission_and_include_internal_multiples():
    earth = Earth([300, 300], [1500, 2000, 1600], [1000, 2200, 1200])
    upper, lower = (4400 - 1500) / (4400 + 1500), (1920 - 4400) / (1920 + 4400)
    expected = upper * ricker(0.4)
    for bounce in range(4):
        expected += (1 - upper**2) * lower * (-upper * lower) ** bounce * ricker(0.7 + 0.3 * bounce)
    shot = layered_shot(earth, traces=641, samples=400, spacing=10)
    np.testing.assert_allclose(shot.primaries.sum(0), expected, atol=3e-3)


def test_orders_sum_to_the_multiples(mirror):
    assert relative_error(mirror.multiples, sum(mirror.orders)) < 2e-3


def test_prediction_is_the_data_convolved_with_itself(mirror):
    data = mirror.data.numpy()
    assert relative_error(-fftconvolve(data, data)[240:721, :400], mirror.prediction) < 0.02


def test_spreads_and_spacings_sample_one_wavefield(mirror):
    shot = layered_shot(MIRROR, traces=40, samples=400, spacing=40, spread="end-on")
    assert relative_error(4 * mirror.data[240:400:4], shot.data) < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"traces": 0},
        {"interval": 4},
        {"spacing": float("nan")},
        {"spread": "both"},
        {"orders": -1},
        {"earth": [1500]},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        layered_shot(**options)


@pytest.mark.parametrize(
    "layers", [([], [1500], [1]), ([9, 9], [1500, 2000], [1, 2]), ([-9], [1500, 2000], [1, 2])]
)
def test_bad_earths_are_refused(layers):
    with pytest.raises(InputError, match="thicknesses"):
        Earth(*layers)


def test_overlapping_shots_have_their_multiples_on_their_primaries():
    def overlap(shot):
        primaries, multiples = shot.primaries.abs(), shot.multiples.abs()
        return (primaries * multiples).sum() / primaries.norm() / multiples.norm()

    plain = overlap(layered_shot(traces=32, samples=400))
    assert all(overlap(overlapping_shot(seed, 32, 400)) > 3 * plain for seed in range(3))

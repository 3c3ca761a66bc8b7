import numpy as np
import pytest
import torch
from scipy.ndimage import median_filter

from tests.prediction.lines import INTERVAL, rays
from torchsep.metrics import snr
from torchsep.prediction.conditioning import noise

PERIOD = 14  # samples


def test_sound_shots_are_left_alone():
    assert snr(rays().data, noise.quieten(rays().data, PERIOD)) > 45


def test_a_spike_and_swell_are_taken_out_and_a_wild_trace_is_zeroed():
    clean = rays().data
    noisy = clean.clone()
    noisy[4, 7, 200] += 1e6
    noisy[9, 5:12] += 0.5 * torch.sin(2 * torch.pi * 3 * INTERVAL * torch.arange(256))
    noisy[12, 20] = torch.randn(256)
    quiet = noise.quieten(noisy, PERIOD)
    assert snr(clean[4], quiet[4]) > 25
    assert snr(clean[9], quiet[9]) > snr(clean[9], noisy[9]) + 20
    assert (~quiet.any(-1)).nonzero().tolist() == [[12, 20]]


@pytest.mark.parametrize(("count", "reach"), [(3, 2), (9, 2), (12, 3)])
def test_the_running_median_is_scipys(count, reach):
    values, size = torch.randn(4, count), min(2 * reach + 1, count)
    inside = slice(size // 2, count - size // 2)
    expected = median_filter(values, (1, size))[:, inside]
    np.testing.assert_array_equal(noise._median(values.T, reach).T[:, inside], expected)


def test_the_sources_strength_is_told_from_the_earths():
    source = 0.2 * np.random.default_rng(0).normal(size=200)
    earth = 0.5 * np.sin(np.arange(200) / 25)[:, None] - np.arange(12) / 10
    levels = earth + source[:, None]
    levels[17], levels[:, 3] = np.nan, np.nan
    found = np.log(noise.source_strengths(levels))
    assert np.std(np.delete(found - source, 17)) < 0.09
    assert np.abs(np.log(noise.source_strengths(earth))).max() < 0.01

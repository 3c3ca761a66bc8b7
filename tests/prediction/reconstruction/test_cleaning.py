import numpy as np
import pytest
import torch
from scipy.ndimage import median_filter

from tests.prediction.lines import INTERVAL, rays, ricker
from torchsep.metrics import snr
from torchsep.prediction.reconstruction import cleaning, water


def test_sound_shots_are_left_alone():
    assert snr(rays().data, cleaning.quieten(rays().data, INTERVAL)) > 45


def test_a_spike_and_swell_are_taken_out_and_a_wild_trace_is_zeroed():
    clean = rays().data
    noisy = clean.clone()
    noisy[4, 7, 200] += 1e6
    noisy[9, 5:12] += 0.5 * torch.sin(2 * torch.pi * 3 * INTERVAL * torch.arange(256))
    noisy[12, 20] = torch.randn(256)
    quiet = cleaning.quieten(noisy, INTERVAL)
    assert snr(clean[4], quiet[4]) > 25
    assert snr(clean[9], quiet[9]) > snr(clean[9], noisy[9]) + 20
    assert (~quiet.any(-1)).nonzero().tolist() == [[12, 20]]


@pytest.mark.parametrize(("count", "reach"), [(3, 2), (9, 2), (12, 3)])
def test_the_running_median_is_scipys(count, reach):
    values, size = torch.randn(4, count), min(2 * reach + 1, count)
    inside = slice(size // 2, count - size // 2)
    expected = median_filter(values, (1, size))[:, inside]
    np.testing.assert_array_equal(cleaning._median(values, 1, reach)[:, inside], expected)


def test_the_sources_strength_is_told_from_the_earths():
    source = 0.2 * np.random.default_rng(0).normal(size=200)
    earth = 0.5 * np.sin(np.arange(200) / 25)[:, None] - np.arange(12) / 10
    levels = earth + source[:, None]
    levels[17], levels[:, 3] = np.nan, np.nan
    found = np.log(cleaning.source_strengths(levels))
    assert np.std(np.delete(found - source, 17)) < 0.09
    assert np.abs(np.log(cleaning.source_strengths(earth))).max() < 0.01


@pytest.mark.parametrize("floor", [0.12, 0.4])
def test_the_direct_wave_and_the_sea_floor_are_parted_even_where_they_overlap(floor):
    offsets = -np.tile(125 + 12.5 * np.arange(32), (4, 1))
    direct = ricker(0.07 - offsets / 1500) * torch.from_numpy(-100 / offsets[..., None]).float()
    traces = direct + 0.4 * ricker(0.07 + np.hypot(floor, offsets / 1500))
    offsets = torch.from_numpy(offsets).float()
    wave = water.DirectWave.fit(traces, offsets, INTERVAL, 1500)
    found = wave.at(offsets, 200)
    picks = water.pick_sea_floor(traces - found, found, offsets, INTERVAL)
    assert wave.delay == pytest.approx(0.07, abs=0.005)
    assert snr(direct, found) > 10
    np.testing.assert_allclose(water.floor_times(picks, wave.delay, 1500), floor, atol=0.01)

import numpy as np
import pytest
import torch

from tests.prediction.lines import INTERVAL, ricker
from torchsep.prediction.areal.cables import tracking
from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.sea_map import SeaMap, fitted_map

NODES = 25 * Box(range(60), range(40)).nodes
NORMAL = np.array([-0.15, 0.1, np.sqrt(1 - 0.15**2 - 0.1**2)])


def echo(midpoints, vectors):
    """The seconds from a plane's mirror image."""
    ends = midpoints - vectors / 2, midpoints + vectors / 2
    source, receiver = (np.stack([x.real, x.imag, 0 * x.real], -1) for x in ends)
    image = source + 2 * (350 - source @ NORMAL)[..., None] * NORMAL
    return np.linalg.norm(image - receiver, axis=-1) / 1500


def scattered(count, seed=0):
    x, y, along, across = np.random.default_rng(seed).random((4, count))
    return 300 + 900 * x + 200j + 600j * y, 100 + 700 * along + 400j * (across - 0.5)


def test_a_plane_reflects_as_its_mirror_image_at_any_azimuth():
    sea = SeaMap(echo(NODES, 0), 25, 1500)
    np.testing.assert_allclose(sea.reflection(*scattered(50)), echo(*scattered(50)), atol=1e-4)
    assert sea.dips(NODES[9, 9]) == pytest.approx(0.15 - 0.1j)
    assert sea.around(range(5, 20), range(-3, 9)).at(NODES[9, 4]) == sea.at(NODES[9, 4])


def test_the_map_goes_through_noisy_picks_and_past_wild_ones():
    places, vectors = scattered(3000)
    picks = echo(places, vectors) + np.random.default_rng(1).normal(0, 0.002, 3000)
    picks[::25] += 0.15
    sea = fitted_map(SeaMap(np.full(NODES.shape, 0.5), 25, 1500), places, vectors, picks, 0.04)
    assert np.abs(sea.times - echo(NODES, 0))[14:44, 10:30].std() < 0.001
    assert np.abs(sea.times - echo(NODES, 0))[14:44, 10:30].max() < 0.005


def test_times_with_no_offset_keep_their_trend():
    places = np.sort(scattered(500)[0])
    level = SeaMap(np.full(NODES.shape, 0.5), 25, 1500)
    sea = fitted_map(level, places, 0 * places, echo(places, 0), 0.04)
    np.testing.assert_allclose(sea.at(places), echo(places, 0), atol=0.001)


def test_the_floor_is_followed_past_dead_traces_and_rough_first_picks():
    vectors = np.broadcast_to(np.arange(-800, -99, 25) + 150j, (6, 29))
    true = echo(700 + 25 * np.arange(6)[:, None] + vectors / 2, vectors)
    traces = ricker(true + 0.05, 260)
    traces[:, 11] = 0
    seconds = np.abs(vectors) / 1500
    floors = np.sqrt(true**2 - seconds**2)[:, -1] + 0.004 * np.array([1, -1, 0, 1, -1, 0])
    found = tracking.follow(traces, seconds, floors, INTERVAL, 0.05, 0.045)
    channels, times, _ = tracking.at_one_phase([found], 0.045)
    assert np.isnan(times).sum() == (channels == 11).sum()
    assert np.nanmax(np.abs(times - np.take_along_axis(true, channels, 1))) < 0.002


def test_a_cube_reads_across_its_tiles_and_is_zero_without_one():
    whole = torch.rand(2, 8, 8, 3)
    tiles = {
        (x, y): whole[:, 4 * x : 4 * x + 4, 4 * y : 4 * y + 4] for x, y in [(0, 0), (0, 1), (1, 0)]
    }
    read = Cube(4, tiles).read(slice(1, 2), Box(range(-1, 7), range(2, 6)), slice(2))
    whole = whole.clone()
    whole[:, 4:, 4:] = 0
    assert torch.equal(read[:, 1:], whole[1:, :7, 2:6, :2])
    assert not read[:, 0].any()

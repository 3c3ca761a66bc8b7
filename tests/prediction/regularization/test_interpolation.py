import numpy as np
import pytest
import torch

from tests.prediction.lines import INTERVAL, ricker
from torchsep.metrics import snr
from torchsep.prediction import Shots, regularize
from torchsep.prediction.regularization.kriging import PlaneWaves, krige
from torchsep.prediction.regularization.moveout import Flattening
from torchsep.prediction.regularization.near_offsets import fill_gap
from torchsep.prediction.regularization.receivers import regular_offsets

SPACING = 12.5


def flattening(count):
    return Flattening(torch.full([count], 0.3 / INTERVAL), 0, 11, SPACING / 1500 / INTERVAL)


def reflection(sources, offsets, dip=0.0, depth=225.0, velocity=1500.0, hertz=20):
    """The exact arrival from a plane that is `depth` under station 32. Lengths are stations."""
    first, second = (
        depth + SPACING * (places - 32) * np.sin(np.radians(dip))
        for places in (sources, sources + offsets)
    )
    return ricker(np.sqrt((SPACING * offsets) ** 2 + 4 * first * second) / velocity, hertz=hertz)


@pytest.mark.parametrize("dip", [0, 8, -8])
def test_the_gap_is_filled_whatever_the_dip(dip):
    sources, distances = np.arange(64.0), np.arange(26.0)[:, None]
    field = reflection(sources, -distances, dip)
    field += 0.5 * reflection(sources, -distances, -dip, depth=560, velocity=2000)
    filled = fill_gap(field[10:], 10, flattening(64), is_flat=False)
    assert snr(field[:10, 16:48], filled[:, 16:48]) > 22


@pytest.mark.parametrize(("every", "least"), [(2, 27), (4, 18)])
def test_receivers_that_alias_60_hz_are_interpolated(every, least):
    offsets = np.arange(8.0, 69)
    shot = reflection(32.0, offsets, hertz=25) + reflection(32.0, offsets, depth=330, hertz=25)
    found = regular_offsets(shot[None, ::every], offsets[None, ::every], 90, flattening(1))
    assert snr(shot, found[0, 8:69]) > least


def test_dead_traces_are_mended_and_live_ones_kept():
    offsets = np.arange(8.0, 40)
    shot = reflection(32.0, offsets)
    live = ~np.isin(np.arange(32), [0, 11, 12, 31])
    found = regular_offsets(
        (shot * torch.tensor(live)[:, None])[None], offsets[None], 60, flattening(1)
    )
    assert torch.equal(found[0, 8:40][live], shot[live])
    assert snr(shot[~live], found[0, 8:40][~live]) > 20


@pytest.mark.parametrize("offsets", [np.arange(-28.0, -3), np.arange(-20.0, 21)])
def test_sparse_and_missing_shots_fill_every_station(offsets):
    places = np.delete(np.arange(0.0, 64, 3), 9)
    shots = reflection(places[:, None], offsets, dip=10)
    field = regularize(Shots.of(shots, SPACING * places, SPACING * offsets, INTERVAL))
    first = field.grid.shot.start
    found = field.fit.level * field.traces[:20, first + 24 : first + 48]
    expected = reflection(np.arange(24.0, 48), -np.arange(20.0)[:, None], dip=10)
    assert (field.fit.spacing, field.gap) == (SPACING, np.abs(offsets).min())
    assert snr(field.grid.sampling.coarsen(expected), found) > 22


def test_the_strongest_wavenumbers_are_enough_to_undo_an_alias():
    places, lateral = np.arange(11.0)[:, None], np.arange(64.0)
    waves = ricker(0.3 + INTERVAL * (2.5 * places + 0.7 * lateral), hertz=30)
    known, wanted = places[::2, 0], places[1::2, 0]

    def found(share):
        filled = krige(waves[::2], known, wanted, PlaneWaves(3, 2, 2, 32, refined=share))
        return snr(waves[1::2, 16:48], filled[:, 16:48])

    assert found(PlaneWaves.refined) > max(found(1) - 1, found(0.01) + 5)

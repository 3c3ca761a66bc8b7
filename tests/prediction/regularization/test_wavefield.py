from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.prediction.lines import rays, ricker, shots_of, wavefield
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.prediction import SRME, Shots, regularize
from torchsep.prediction.pool import Pool, blocks, within


def test_tiles_do_not_show():
    pool = Pool()
    pool.budget = 2**16
    whole = wavefield()
    tiled = regularize(replace(shots_of(rays()), pool=pool), fit=whole.fit)
    assert len(tiled.grid.far.parts) > 2 * len(whole.grid.far.parts)
    assert snr(whole.traces, tiled.traces) > 60
    srme = SRME(whole.fit.surface)
    assert snr(srme(whole), srme(tiled)) > 35


def test_other_traces_take_the_place_of_its_own():
    field = wavefield()
    doubled = field.with_traces(2 * field.traces)
    assert doubled.traces.shape == field.shape
    assert torch.equal(doubled.traces, 2 * field.traces)
    with pytest.raises(InputError, match="the wavefield's shape"):
        field.with_traces(field.traces[1:])


@pytest.mark.parametrize(("count", "most"), [(1, 5), (10, 3), (7, 0.2), (12, 12)])
def test_blocks_hold_every_item_once(count, most):
    runs = blocks(range(3, 3 + count), most)
    assert [item for run in runs for item in run] == list(range(3, 3 + count))
    assert max(map(len, runs)) <= max(most, 1)


@pytest.mark.parametrize("items", [range(20), range(1, 9, 3), range(7, 30, 2), range(3)])
def test_a_run_is_found_within_another(items):
    whole = range(5, 12)
    assert list(whole[within(items, whole)]) == [item for item in items if item in whole]


def test_each_layer_keeps_its_own_dip_before_the_first_shot():
    offsets = -50 - 12.5 * np.arange(32)

    def layers(sources):
        midpoints = sources[:, None] + offsets / 2
        return sum(
            ricker(0.05 + np.hypot(time + dip * midpoints, offsets / speed))
            for time, dip, speed in [(0.3, 1e-4, 1500), (0.55, -1.5e-4, 1650)]
        )

    field = regularize(Shots.of(layers(12.5 * np.arange(24)), 12.5 * np.arange(24), offsets, 0.004))
    start = field.grid.shot.start
    continued = field.traces[4:16, start - 8 : start].transpose(0, 1)
    true = field.grid.sampling.coarsen(layers(12.5 * np.arange(-8, 0))[:, :12]) / field.fit.level
    assert snr(true, continued) > 12


def test_noise_tilts_no_layer_before_the_first_shot():
    offsets = -50 - 12.5 * np.arange(64)
    shot = sum(ricker(0.05 + np.hypot(time, offsets / 1500), 300) for time in (0.3, 0.6))
    data = shot + 1e-3 * torch.randn(20, 64, 300)
    field = regularize(Shots.of(data, 25.0 * np.arange(20), offsets, 0.004))
    start = field.grid.shot.start
    assert snr(field.traces[4:60, start], field.traces[4:60, start - 40]) > 30

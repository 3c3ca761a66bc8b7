import numpy as np
import pytest
import torch

from tests.prediction.lines import (
    INTERVAL,
    cleaned,
    flat_shot,
    lone,
    removed,
    ricker,
    wavefield,
    waves,
)
from torchsep.metrics import snr
from torchsep.prediction.surface.excerpt import Extent, excerpts


def test_what_is_given_is_held():
    given = {"source_depth": 9.0, "streamer_depth": 4.0, "spreading": 0.1, "aperture": 300.0}
    fit = lone(flat_shot().data[8:], None, sea_floor=0.205, **given).fit
    assert (*fit.depths, fit.spreading, fit.aperture) == pytest.approx(tuple(given.values()))
    assert fit.sea_floor == 0.205


@pytest.mark.parametrize("passes", [1, 3])
def test_no_more_passes_are_taken_than_were_allowed(passes):
    fit = lone(flat_shot().data[8:], None, passes=passes).fit
    assert len(fit.explained) == passes
    assert fit.passes == (1 if passes == 1 else None)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, -1e6])
def test_a_known_wavelet_of_any_size_and_delay(size):
    line = waves()
    result = cleaned(line, wavelet=size * ricker(0.16, 80, 12), closed_loop=False)
    assert removed(line, result.multiples, slice(10, None)) > 15


def test_the_wavelet_of_another_source_is_doubted():
    with pytest.warns(UserWarning, match="the given wavelet explains only"):
        result = lone(flat_shot().data[8:], wavelet=np.random.default_rng(0).normal(size=60))
    assert not result.multiples.any()


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_a_gain_of_time_is_found_and_undone(power):
    weights = (INTERVAL * torch.arange(300)) ** power
    result = lone(flat_shot().data[8:] * weights, None)
    assert result.fit.spreading == pytest.approx(-power, abs=0.3)
    assert snr(flat_shot().multiples[8:] * weights, result.multiples) > 12


def test_an_excerpt_gives_up_far_offsets_to_stay_within_a_budget():
    field, ample = wavefield(), Extent(4, 64, 12, 128, 3, 48)
    (whole,) = excerpts(field, ample.within(2**25, field.grid))
    budget = 0.95 * whole.traces().numel()
    (short,) = excerpts(field, ample.within(budget, field.grid))
    assert short.fitted[-1] < whole.fitted[-1] == field.grid.recorded[-1]
    assert short.traces().numel() <= budget

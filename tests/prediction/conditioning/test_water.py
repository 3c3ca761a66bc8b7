"""The water's velocity, and a lone shot's multiples over a floor with relief."""

import numpy as np
import pytest
import torch

from tests.prediction.lines import INTERVAL, ricker
from torchsep.metrics import snr
from torchsep.prediction import Shots, demultiple
from torchsep.prediction.conditioning.examination import examine

OFFSETS = 100 + 25.0 * np.arange(64)


def velocity_of(data, given=None):
    return examine(Shots.of(data, None, OFFSETS, INTERVAL, given), None, None)[0].velocity


def shot(velocity, direct=1.0):
    seconds = OFFSETS / velocity
    wave = direct * torch.from_numpy(100 / OFFSETS[:, None]).float() * ricker(0.05 + seconds, 400)
    return wave + 0.3 * ricker(0.05 + np.hypot(0.6, seconds), 400) + 1e-3 * torch.randn(64, 400)


@pytest.mark.parametrize("velocity", [1430, 1490, 1545])
def test_the_direct_wave_gives_the_velocity(velocity):
    assert velocity_of(shot(velocity)) == pytest.approx(velocity, abs=3)


def test_a_given_velocity_is_held_and_an_unseen_one_is_the_usual():
    assert velocity_of(shot(1430), 1500) == velocity_of(shot(1430, direct=0)) == 1500


def valley():
    """Return primaries, and multiples of which the first has two branches."""
    seconds = OFFSETS * 1.4 / 1500
    bend = 0.012 * np.sin(4 * seconds) - 0.03 * seconds

    def event(time, late=0.0, speed=1.0):
        return ricker(0.05 + np.hypot(time, seconds / speed) + late, 800, 30)

    primaries = event(0.8, bend) + 0.1 * event(1.2, speed=1.2) + 0.05 * event(1.9, speed=1.5)
    flank = torch.from_numpy(seconds < 0.5)[:, None] * event(1.6, 0.09 - 0.29 * seconds)
    multiples = 0.15 * event(2.4, -0.17 * seconds) - 0.3 * (event(1.6, -0.11 * seconds) + flank)
    return primaries + 0.01 * torch.randn(64, 800), multiples


def test_multiples_that_srme_misses_are_followed():
    primaries, multiples = valley()
    given = primaries + multiples, None, 1.4 * OFFSETS, INTERVAL, None
    result = demultiple(*given)
    assert "followed" in result.fit.reason
    assert snr(multiples, result.multiples) > 8
    assert torch.equal(demultiple(*given, fit=result.fit).multiples, result.multiples)


def test_primaries_are_not_followed():
    with pytest.warns(UserWarning, match="no surface multiples"):
        assert not demultiple(valley()[0], None, 1.4 * OFFSETS, INTERVAL, None).multiples.any()

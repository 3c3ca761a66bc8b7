"""A slanted streamer, against image sources."""

import numpy as np
import pytest
import torch

from tests.prediction.lines import INTERVAL, ricker
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.prediction import LineFit, demultiple
from torchsep.prediction.regularization import tow

OFFSETS = 12.5 * np.arange(4, 84)
SLANT = np.linspace(8, 35, 80)
FIT = LineFit(None, spacing=12.5, top=55.0, tow=np.stack([-OFFSETS, SLANT], 1)[::-1])


def reflections(depths, orders=(1,), samples=300):
    """A floor 300 m down: each arrival at a receiver, less that at its image above the sea."""

    def arrival(height):
        paths = np.hypot(height, OFFSETS)
        return ricker(0.06 + paths / 1500, samples) * torch.from_numpy(25 / paths[:, None] ** 0.5)

    each = (
        -((-0.4) ** n) * (arrival(600 * n - depths) - arrival(600 * n + depths)) for n in orders
    )
    return sum(each).float()


def test_a_slanted_streamer_is_brought_to_its_least_depth_and_back():
    level, slanted = reflections(8), reflections(SLANT)
    found = tow.levelled(slanted[:, None], FIT, -OFFSETS, INTERVAL)[:, 0]
    assert snr(level, slanted) < 4 < 15 < snr(level, found)
    omega = 2 * np.pi * torch.fft.rfftfreq(300, INTERVAL) + 0j
    back = tow.slanted(torch.fft.rfft(level).T[:, None], omega, FIT, -OFFSETS)
    assert snr(slanted, torch.fft.irfft(back[:, 0].T)) > 15


def test_the_depth_of_each_channel_improves_the_prediction():
    data, multiples = (reflections(SLANT, orders, 400) for orders in ((1, 2, 3, 4), (2, 3, 4)))
    unknown, known = (
        demultiple(data, None, OFFSETS, INTERVAL, None, streamer_depth=x) for x in (None, SLANT)
    )
    assert known.fit.tow[::-1, 1] == pytest.approx(SLANT)
    assert snr(multiples, known.multiples) > snr(multiples, unknown.multiples) + 3


def test_depths_of_another_shape_are_refused():
    with pytest.raises(InputError, match=r"Give one depth, or \(80,\)"):
        demultiple(reflections(8), None, OFFSETS, INTERVAL, streamer_depth=SLANT[1:])

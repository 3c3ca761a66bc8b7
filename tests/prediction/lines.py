"""Events with a closed form, small modelled lines, and how a result on them is judged."""

from functools import cache

import numpy as np
import pytest
import torch

from torchsep.metrics import snr
from torchsep.prediction import demultiple
from torchsep.synthetic import quick_line, streamer_line

INTERVAL = 0.004


def ricker(arrivals, samples=200, hertz=20):
    """Return `(*arrivals, samples)`."""
    times = INTERVAL * np.arange(samples) - np.asarray(arrivals)[..., None]
    squared = (np.pi * hertz * times) ** 2
    return torch.from_numpy((1 - 2 * squared) * np.exp(-squared)).float()


@cache
def rays():
    return quick_line(3, shape=(16, 24, 256))


@cache
def waves(**options):
    """A line under a true free surface, which owes nothing to the feedback equation."""
    pytest.importorskip("deepwave")
    usual = {"shape": (20, 32, 256), "gap": 50, "frequency": 12, "water": 200}
    return streamer_line(0, "deep", **usual | options)


def cleaned(line, method=None, **options):
    return demultiple(line.data, line.sources, line.offsets, line.interval, method, **options)


def removed(line, multiples, shots=slice(None)):
    """Return the decibels by which the multiples fall, under a gain of time."""
    gain = torch.arange(multiples.shape[-1])
    return snr(gain * (line.data - line.primaries)[shots], gain * multiples[shots])

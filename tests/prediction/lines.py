"""Events with a closed form, small modelled lines, and how a result on them is judged."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from torchsep.metrics import snr
from torchsep.prediction import Shots, demultiple, fit_surface, regularize
from torchsep.synthetic import Earth, layered_shot, quick_line, streamer_line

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
def waves(seed=0, sea="deep", **options):
    """A line under a true free surface, which owes nothing to the feedback equation."""
    pytest.importorskip("deepwave")
    usual = {"shape": (20, 32, 256), "gap": 50, "frequency": 12, "water": 200}
    return streamer_line(seed, sea, **usual | options)


def cleaned(line, method=None, **options):
    return demultiple(line.data, line.sources, line.offsets, line.interval, method, **options)


def removed(line, multiples, shots=slice(None)):
    """Return the decibels by which the multiples fall, under a gain of time."""
    gain = torch.arange(multiples.shape[-1])
    return snr(gain * (line.data - line.primaries)[shots], gain * multiples[shots])


def shots_of(line):
    return Shots.of(line.data, line.sources, line.offsets, line.interval)


@cache
def wavefield():
    """That of `rays`, with its surface fitted."""
    field = regularize(shots_of(rays()))
    return replace(field, grid=replace(field.grid, fit=fit_surface(field, passes=3)))


@cache
def flat_shot():
    """Its first eight traces lie in the gap, which `lone` leaves out."""
    earth = Earth([150, 260, 200], [1500, 1600, 1900, 2300], [1000, 2400, 2800, 2400])
    return layered_shot(earth, traces=64, samples=300, spread="end-on")


def lone(data, *method, **options):
    return demultiple(data, None, flat_shot().offsets[8:], flat_shot().interval, *method, **options)

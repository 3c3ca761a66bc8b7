"""How an excerpt's misfit changes with the surface: the normal equations of one step."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.small_systems import precise
from torchsep.operators.spectra import real_signal
from torchsep.operators.vectors import ratio
from torchsep.prediction.fit import LineFit, surface_for
from torchsep.prediction.regularization.grid import line_source_gain
from torchsep.prediction.surface.beams import Judge
from torchsep.prediction.surface.excerpt import Excerpt

UNITS = np.array([0.016, 0.016, 0.3, 0.3])
"""Of the surface's shape: its two depths in wavelengths, squared; its obliquity; its spreading."""

NUDGE = 0.05
"""Of a unit, for a derivative."""

_FOLDS = 6


def shape_of(fit: LineFit) -> np.ndarray:
    """Return the surface's shape, in `UNITS`."""
    squares = np.square(fit.depths) / fit.wavelength**2
    return np.array([*squares, fit.obliquity, fit.spreading]) / UNITS


def with_shape(fit: LineFit, shape: np.ndarray) -> LineFit:
    """Undo `shape_of`."""
    *squares, obliquity, spreading = (shape * UNITS).tolist()
    first, second = (fit.wavelength * math.sqrt(max(square, 0)) for square in squares)
    return replace(fit, depths=(first, second), obliquity=obliquity, spreading=spreading)


class Linearisation(NamedTuple):
    """An excerpt under one fit.

    Attributes:
        misfit: That of its primaries.
        products: `(folds, n, n)`, each over a span of time: those of the multiples' derivatives by
            each tap and by the shape, and of the primaries.
        periods: How many follow the first multiple.
        weight: How many of its samples are trusted.
        jitter: The periods by which its predicted multiples are usually early or late.
    """

    misfit: float
    products: Tensor
    periods: float
    weight: float
    jitter: float


@torch.no_grad()
def linearise(excerpt: Excerpt, fit: LineFit) -> Linearisation:
    """Predict an excerpt, and find how that moves with the fit. One pass holds the shape."""
    traces = excerpt.traces()
    spectra = excerpt.spectra(traces, fit.spreading)
    feedback = excerpt.feedback(traces)
    judge = excerpt.judge(spectra, fit.spreading)
    surface = surface_for(fit, traces)
    if fit.passes == 1:
        unfiltered = surface_for(replace(fit, taps=np.ones(1), lead=0), traces)
        raw = feedback.multiples(spectra, unfiltered, 1)
        filtered = raw * surface.filter(feedback.omega)[:, None, None]
        multiples, raw = excerpt.beams(torch.stack([filtered, raw], 1), fit.spreading)
        by_shape = raw.new_zeros(len(UNITS), *raw.shape)
    else:
        shapes = shape_of(fit) + NUDGE * np.eye(4)[:3]
        nudged = [surface_for(with_shape(fit, shape), traces) for shape in shapes]
        change = excerpt.spectra(traces, fit.spreading, _growth(excerpt, traces, fit))
        moved = feedback.derivatives(spectra, change, surface, nudged)
        multiples, raw, *angular, spread = excerpt.beams(moved, fit.spreading)
        spread = spread - multiples * _growth(excerpt, multiples, fit)
        by_shape = torch.stack([*(each / NUDGE for each in angular), spread])
    return normal_equations(judge, multiples, raw, by_shape, fit)


def normal_equations(
    judge: Judge, multiples: Tensor, raw: Tensor, by_shape: Tensor, fit: LineFit
) -> Linearisation:
    """Take padded multiples, and how they move with a filter of one and with the shape."""
    primaries = judge.primaries(multiples)
    # A tap's derivative is that of a filter of one, delayed.
    latest = raw.roll(len(fit.taps) - 1 - fit.lead, -1).tile(2)
    by_taps = latest.unfold(-1, primaries.shape[-1], 1)[:, :, : len(fit.taps)].movedim(2, 0)
    periods = float(judge.onset.sum(-1).amax(-1).mean()) * fit.step / fit.period
    products = _products(judge, by_taps, by_shape, primaries)
    misfit = float(judge.misfit(primaries))
    jitter = _jitter(judge, multiples, primaries) * fit.step / fit.period
    return Linearisation(misfit, products, periods, float(judge.misfit.count), jitter)


def _jitter(judge: Judge, multiples: Tensor, primaries: Tensor) -> float:
    """Return the RMS of the steps by which each shot's multiples are best moved, span by span."""
    weights = judge.misfit.weights(primaries)
    turns = 2j * math.pi * torch.fft.rfftfreq(multiples.shape[-1]).to(multiples)
    slopes = real_signal(torch.fft.rfft(multiples) * turns, multiples.shape[-1])
    slopes = slopes[..., : weights.shape[-1]] * judge.onset * weights
    sums = torch.stack([slopes * primaries * weights, slopes.square()]).sum(2)
    pulls, energies = torch.stack([sums[..., span].sum(-1) for span in _spans(judge, 3)], 1)
    return float(ratio(ratio(pulls.square(), energies).sum(), energies.sum()).sqrt())


def _spans(judge: Judge, count: int) -> list[slice]:
    """Divide the time into spans that are trusted alike."""
    shares = judge.misfit.shares.sum((0, 1)).cumsum(0).cpu().numpy()
    ends = np.searchsorted(shares, np.linspace(1e-6, shares[-1], count + 1))
    return [slice(*span) for span in pairwise(ends)]


def _growth(excerpt: Excerpt, traces: Tensor, fit: LineFit) -> Tensor:
    """Return the share by which a line source's gain grows, for one unit of spreading."""
    sign = math.copysign(1, fit.spreading)
    return UNITS[3] * sign * line_source_gain(excerpt.grid.times(traces), fit, sign).log()


def _products(judge: Judge, by_taps: Tensor, by_shape: Tensor, primaries: Tensor) -> Tensor:
    """`by_taps` starts with the last tap."""
    weights = judge.misfit.weights(primaries)
    products = []
    for span in _spans(judge, _FOLDS):
        times = ..., span
        columns = torch.cat([by_taps[times].flip(0), by_shape[times]]) * judge.onset[times]
        columns = (torch.cat([columns, primaries[None][times]]) * weights[times]).flatten(1)
        products.append(precise(columns @ columns.T))
    return torch.stack(products).cpu().double()

"""Noise that lasts the whole record: a bias, its drift, and the hum of the mains.

It is as strong where the earth is quiet as where it is loud. So each trace is fitted by least
squares under weights of one over what is left nearby, and the reflections count for little.
Frequencies are in cycles a sample, and zero stands for a bias and its drift.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.small_systems import precise, solve_small
from torchsep.operators.vectors import lower_median, power, ratio

_CELLS = 32  # of a record, each with its own weight
_QUIETEST = 1e-5  # of a trace's energy: no cell counts as quieter
_REWEIGHTINGS = 3
_DRIFT = 300  # samples for each power of time beyond the third
_FINER = 16  # frequencies that are tried, for each one that the record resolves
_AROUND = 12  # resolved frequencies on each side, that a hum must stand out from
_STANDS_OUT = 6.0  # times their power
_MATTERS = 0.01  # of the usual energy
_FILLED = 0.12  # of the cells
_EVEN = 0.7  # of its energy in one third of the record, that a hum has in the others
_SOME = 0.03  # of the traces, and two more
_MOST = 6  # frequencies


def frequencies_in(traces: Tensor) -> np.ndarray:
    """Return the frequencies of the steady noise in live `(traces, samples)`."""
    found: list[float] = []
    left = traces
    while len(found) < _MOST and (frequency := _sharpest(left, found)) is not None:
        less = without(traces, np.array([*found, frequency]))
        if not _is_steady(left, less, is_hum=frequency > 0):
            break
        found.append(frequency)
        left = less
    return np.sort(found)


def without(traces: Tensor, frequencies: np.ndarray) -> Tensor:
    """Take that noise out of `(..., samples)`. Muted samples stay zero, and no others are left."""
    if not len(frequencies):
        return traces
    peaks = traces.abs().amax(-1, keepdim=True)
    unit = ratio(traces, peaks)
    tents = _tents(traces)
    waves = _waves(frequencies, traces)
    products = (waves[:, None] * waves).flatten(0, 1)
    is_live = traces != 0
    weights = is_live.to(traces)
    left = unit
    for _ in range(1 + _REWEIGHTINGS):
        normal = precise(weights @ products.T).unflatten(-1, (len(waves), -1))
        ridge = (1e-6 * normal.diagonal(0, -2, -1) + 1e-30).diag_embed()
        sizes = solve_small(normal + ridge, precise((weights * unit) @ waves.T))
        left = (unit - sizes.to(unit) @ waves) * is_live
        weights = _weights(left, tents) * is_live
    return left * peaks * (left.abs().amax(-1, keepdim=True) > 1e-4)


def _is_steady(before: Tensor, after: Tensor, *, is_hum: bool) -> bool:
    """Whether what was taken out matters, and filled the quietest cells, as no echo does.

    A hum must also last the whole record, or it is the water that rings.
    """
    tents = _tents(before)
    loud, quiet, taken = (_energies(x, tents) for x in (before, after, before - after))
    is_whole = _energies((before != 0).to(before), tents) > 0.9
    rank = math.ceil(_FILLED * len(tents))
    least, less = (x.where(is_whole, math.inf).kthvalue(rank).values for x in (loud, quiet))
    is_filled = (least > 2 * less) & (is_whole.sum(-1) >= max(0.75 * len(tents), _CELLS / 2))
    if is_hum:
        pairs = zip(
            (taken * is_whole).tensor_split(3, -1), is_whole.tensor_split(3, -1), strict=True
        )
        thirds = torch.stack([ratio(x.sum(-1), cells.sum(-1).to(x)) for x, cells in pairs])
        is_filled &= thirds.amin(0) > _EVEN * thirds.amax(0)
    matters = taken.mean() > _MATTERS * lower_median(quiet.flatten(), 0)
    return bool(matters & (is_filled.sum() > 2 + _SOME * len(before)))


def _sharpest(traces: Tensor, found: list[float]) -> float | None:
    """Return the frequency that stands out most where the traces are quiet, if one does."""
    samples = traces.shape[-1]
    unit = ratio(traces, traces.abs().amax(-1, keepdim=True))
    evened = unit * _weights(unit, _tents(unit)).sqrt()
    powers = (power(torch.fft.rfft(x, _FINER * samples)) for x in evened.split(64))
    spectrum = torch.stack([x.square().sum(0) for x in powers]).sum(0).sqrt()  # a few traces do
    coarse = functional.pad(spectrum[None, ::_FINER], (0, 2 * _AROUND), value=math.inf)[0]
    nearby = lower_median(coarse.unfold(0, 2 * _AROUND + 1, 1), 1)
    bins = torch.arange(len(spectrum), device=traces.device) // _FINER
    usual = nearby[(bins - _AROUND).clamp_min(0)]
    heights = (spectrum * (spectrum > _STANDS_OUT * usual)).cpu().numpy()
    cycles = np.arange(len(heights)) / _FINER
    cycles[cycles < 1.5 + samples / _DRIFT / 4] = 0
    for frequency in found:
        heights[np.abs(cycles - frequency * samples) < 2] = 0
    return float(cycles[heights.argmax()] / samples) if heights.any() else None


def _waves(frequencies: np.ndarray, like: Tensor) -> Tensor:
    """Return `(waves, samples)`. A hum's size and phase may change steadily along the record."""
    samples = like.shape[-1]
    times = np.linspace(-1, 1, samples)
    waves = []
    for frequency in frequencies:
        if frequency:
            hum = np.exp(2j * math.pi * frequency * np.arange(samples))
            waves += [hum.real, hum.imag, times * hum.real, times * hum.imag]
        else:
            waves += list(np.polynomial.legendre.legvander(times, 3 + samples // _DRIFT).T)
    return torch.from_numpy(np.stack(waves)).to(like)


def _tents(like: Tensor) -> Tensor:
    """Return `(cells, samples)` triangles that sum to one."""
    count = min(_CELLS, like.shape[-1] // 8)
    places = torch.linspace(0, count - 1, like.shape[-1]).to(like)
    return (1 - (places - torch.arange(count).to(like)[:, None]).abs()).relu()


def _energies(traces: Tensor, tents: Tensor) -> Tensor:
    return traces.square() @ (tents / tents.sum(1, keepdim=True)).T


def _weights(traces: Tensor, tents: Tensor) -> Tensor:
    """Return one over the local energy of traces whose peak is at most about one."""
    energies = _energies(traces, tents)
    return 1 / ((energies + _QUIETEST * energies.mean(-1, keepdim=True) + 1e-12) @ tents)

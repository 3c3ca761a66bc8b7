"""What one trace or one shot has and its neighbours lack: noise, and a source of other strength."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators import windows
from torchsep.operators.padding import fast_length
from torchsep.operators.vectors import power, ratio

NEIGHBOURS = 2
"""Shots on each side that a shot is compared with."""

_WINDOW = 6  # periods
_BINS = 2  # of a window's spectrum, in a band
_CHANNELS = 16  # that are compared at a time, and so stay in the processor's cache
_LOUD = 12.0  # times the neighbours' energy
_WILD = 0.5  # of a trace's windows and frequencies: with more of them loud, it counts as dead


def quieten(shots: Tensor, period: float) -> Tensor:
    """Take spikes, bursts and swell out of `(shots, channels, samples)`, and zero wild traces.

    In each short window and narrow band, energy far above that of the neighbouring channels, or of
    the same channel in the neighbouring shots, is turned down to theirs or less. `period` is the
    dominant one, in samples.
    """
    size = 2 * fast_length(max(round(_WINDOW * period / 2), 2))
    energy = torch.stack([_energies(shot, size) for shot in shots])
    # An event that enters a window only on this trace is in the next window of its neighbours.
    nearby = energy.maximum(energy.roll(1, -2)).maximum(energy.roll(-1, -2))
    nearby = nearby.where(shots.any(-1)[..., None, None], torch.inf)
    of_shots = torch.cat([_median(x, NEIGHBOURS) for x in nearby.split(_CHANNELS, 1)], 1)
    usual = of_shots.minimum(torch.stack([_median(shot, 3) for shot in nearby]))
    noisy = (energy > _LOUD * usual).flatten(2).any(-1).nonzero(as_tuple=True)
    if not len(noisy[0]):
        return shots

    traces = shots[noisy]
    energy = energy[noisy]
    usual = usual[noisy]
    gain = ratio(_LOUD * usual.minimum(energy), energy).where(energy > _LOUD * usual, 1)
    spectra = torch.fft.rfft(windows.cut(traces, size, 1))
    bins = (torch.arange(spectra.shape[-1], device=shots.device) // _BINS).clamp_max(
        gain.shape[-1] - 1
    )
    quiet = torch.fft.irfft(spectra * gain.square()[..., bins], size)
    # Judge a trace by the band where its neighbours have their signal.
    band = usual.detach().nan_to_num(posinf=0).sum(-2, keepdim=True).sqrt()
    is_sound = ((gain < 1) * band).mean(-2).sum(-1) <= _WILD * band.sum((-2, -1))
    kept = is_sound[:, None] & (traces != 0)
    return shots.index_put(noisy, windows.join(quiet, shots.shape[-1], 1) * kept)


def _energies(traces: Tensor, size: int) -> Tensor:
    """Return `(traces, windows, bands)`."""
    energy = power(torch.fft.rfft(windows.cut(traces, size, 1)))
    return functional.avg_pool1d(energy, _BINS + 1, _BINS, 1, count_include_pad=False)


def _median(values: Tensor, reach: int) -> Tensor:
    """Return the median of the nearest `2 reach + 1` rows, or of those at the end."""
    count = len(values)
    if count < 3:
        return torch.full_like(values, torch.inf)
    size = min(2 * reach + 1, count - 1 + count % 2)
    # Whole arrays are exchanged as in a bubble sort, which is far faster than many short sorts.
    ranked = [values[start : start + count - size + 1] for start in range(size)]
    for _ in range(size // 2 + 1):
        medians = ranked[0]
        lesser = []
        for other in ranked[1:]:
            lesser.append(medians.minimum(other))
            medians = medians.maximum(other)
        ranked = lesser
    first = (torch.arange(count, device=values.device) - size // 2).clamp(0, count - size)
    return medians.index_select(0, first)


def levels(shots: Tensor) -> np.ndarray:
    """Return the logarithm of each trace's amplitude, low frequencies aside; NaN if dead."""
    peaks = shots.abs().amax(-1, keepdim=True)
    norms = ratio(shots, peaks).diff(dim=-1).norm(dim=-1)  # no square overflows
    size = peaks[..., 0].cpu().double().numpy() * norms.cpu().double().numpy()
    return np.log(np.where(size > 0, size, np.nan))


def source_strengths(trace_levels: np.ndarray) -> np.ndarray:
    """Return how much stronger each shot is than the earth explains, from `levels` of a line.

    The earth changes smoothly from shot to shot, and the source at random. The upper half of the
    levels' spectrum gives the power of the random part, and a Wiener filter takes that part out.
    """
    known = np.ma.masked_invalid(trace_levels)
    shots = np.ma.median(known - np.ma.median(known, axis=0), axis=1)
    live = ~np.ma.getmaskarray(shots)
    result = np.ones(len(shots))
    if live.sum() < 8:
        return result
    series = shots.compressed()
    spectrum = np.fft.rfft(np.r_[series, series[::-1]])
    energy = np.abs(spectrum) ** 2
    # A cosine transform's energies have one degree of freedom, and a median of 0.455 of their mean.
    random = np.median(energy[len(energy) // 2 :]) / 0.455
    width = max(len(energy) // 12, 2)
    smooth = np.convolve(np.pad(energy, width, "reflect"), np.ones(2 * width + 1), "valid")
    share = np.minimum(2 * random / (smooth / (2 * width + 1) + 1e-30), 1)
    share[0] = 0
    result[live] = np.exp(np.fft.irfft(spectrum * share)[: len(series)])
    return result

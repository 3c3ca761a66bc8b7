"""What one trace or one shot has and its neighbours lack: noise, and a source of other strength."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.vectors import power
from torchsep.prediction.reconstruction import windows

NEIGHBOURS = 2
"""Shots on each side that a shot is compared with."""

_WINDOW = 0.25  # seconds
_LOUD = 12.0  # times the neighbours' energy
_WILD = 0.5  # of a trace's windows and frequencies: with more of them loud, it counts as dead


def quieten(shots: Tensor, interval: float) -> Tensor:
    """Take spikes, bursts and swell out of `(shots, channels, samples)`, and zero wild traces.

    In each short window and narrow band, energy far above that of the neighbouring channels, or of
    the same channel in the neighbouring shots, is turned down to theirs or less.
    """
    size = 2 * max(round(_WINDOW / interval / 2), 2)
    spectra = torch.fft.rfft(windows.cut(shots, size, 2))
    energy = power(spectra.detach()).flatten(0, 1)
    energy = functional.avg_pool1d(energy, 3, 1, 1, count_include_pad=False)
    # An event that enters a window only on this trace is in the next window of its neighbours.
    nearby = functional.max_pool2d(energy, (3, 1), 1, (1, 0)).view(spectra.shape)
    energy = energy.view(spectra.shape)
    live = (shots != 0).any(-1)[..., None, None]
    nearby = nearby.where(live, torch.inf)
    usual = _median(nearby, 0, NEIGHBOURS).minimum(_median(nearby, 1, 3))
    limit = _LOUD * usual.minimum(energy)
    gain = (limit / energy.clamp_min(torch.finfo(energy.dtype).tiny)).clamp_max(1)
    gain = gain.where(energy > limit, 1)

    # Judge a trace by the band where its neighbours have their signal.
    band = usual.where(usual.isfinite(), 0).sum(-2, keepdim=True).sqrt()
    loud = ((gain < 1) * band).mean(-2).sum(-1) > _WILD * band.sum((-2, -1))
    quiet = windows.join(torch.fft.irfft(spectra * gain.square(), size), shots.shape[-1], 2)
    touched = (gain < 1).flatten(2).any(-1, keepdim=True)
    return quiet.where(touched, shots) * (~loud[..., None] & (shots != 0))


def _median(values: Tensor, axis: int, reach: int) -> Tensor:
    """Return the median of the nearest `2 reach + 1` along `axis`, or of those at its end."""
    count = values.shape[axis]
    if count < 3:
        return torch.full_like(values, torch.inf)
    size = min(2 * reach + 1, count - 1 + count % 2)
    # Whole arrays are exchanged as in a bubble sort, which is far faster than many short sorts.
    ranked = [values.narrow(axis, start, count - size + 1) for start in range(size)]
    for _ in range(size // 2 + 1):
        medians, lesser = ranked[0], []
        for other in ranked[1:]:
            lesser.append(medians.minimum(other))
            medians = medians.maximum(other)
        ranked = lesser
    first = (torch.arange(count, device=values.device) - size // 2).clamp(0, count - size)
    return medians.index_select(axis, first)


def levels(shots: Tensor) -> np.ndarray:
    """Return the logarithm of each trace's amplitude, low frequencies aside; NaN if dead."""
    size = shots.detach().cpu().double().diff(dim=-1).norm(dim=-1).numpy()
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

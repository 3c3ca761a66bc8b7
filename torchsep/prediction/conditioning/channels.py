"""Channels that are wired backwards, have a gain of their own, or hold no reflections at all.

Each trace is compared with its neighbours in short windows. What a channel shows in most of a few
shots in a row is its fault, and what it shows in one is noise.
"""

import math
import warnings

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor
from torch.nn import functional

from torchsep.operators.vectors import lower_median, power, ratio
from torchsep.prediction.shots import Shots

_WINDOW = 32  # samples
_CHANNELS = 17  # that tell what one of them should hold
_SHOTS = 9  # or channels, that tell a fault from noise
_FEWEST = 8  # live channels
_RANGE = 1e-8  # of a trace's strongest window: none counts as weaker
_ODD = math.log(1.5)  # the least gain that is corrected
_JUMP = 0.6 * _ODD  # the least change from one channel to the next that is no trend
_SILENT = math.log(0.005)  # the gain under which a channel holds nothing
_AMPLE = math.log(8)  # a contrast between loud and quiet windows, past which more tells nothing
_FLAT = 0.2  # of the neighbours' contrast: a channel with less holds no reflections
_ALIKE = 0.6  # unless it has this coherence with them
_RARE = 0.1, 0.6  # what a reversed channel costs, in coherences: among clean traces, and in noise


def measure(traces: Tensor, offsets: np.ndarray) -> np.ndarray:
    """Take `(shots, channels, samples)` to `(shots, channels, 4)`, which `faults` takes.

    They are a trace's coherence, the logarithm of its gain in the stronger windows and in the
    weaker ones, and its share of its neighbours' contrast. What cannot be told is NaN.
    """
    found = np.full((*offsets.shape, 4), np.nan)
    for shot, own, row in zip(traces, offsets, found, strict=True):
        live = np.flatnonzero(shot.any(-1).cpu().numpy())
        if len(live) >= _FEWEST and shot.shape[-1] > 4 * _WINDOW:
            row[live] = _measured(shot[live]).cpu().numpy()
            steps = np.diff(own[live], prepend=np.nan, append=np.nan)
            row[live[~(np.abs(np.diff(steps)) < 0.25 * steps[1:])], 0] = np.nan
    return found


def _measured(traces: Tensor) -> Tensor:
    peaks = traces.abs().amax(-1, keepdim=True)
    changes = (traces / peaks).diff()  # swell counts for little
    taper = torch.hann_window(_WINDOW).to(traces)
    spectra = torch.fft.rfft(changes.unfold(-1, _WINDOW, _WINDOW) * taper)
    energies = power(spectra).sum(-1)
    energies = energies + _RANGE * energies.amax(-1, keepdim=True) + 1e-30

    # A plane wave turns as far from one trace to the next as from that to a third, at any dip. So
    # this product has the sign of the outer two traces' polarities.
    even = spectra * energies[..., None] ** -0.375  # loud windows count for a little more
    triples = even[:-2] * even[2:] * even[1:-1].conj().square()
    coherence = ratio(triples.real.sum((1, 2)), power(triples).sqrt().sum((1, 2)))

    levels = energies.log() / 2 + peaks.log()
    size = min(_CHANNELS, len(traces))
    first = (torch.arange(len(traces), device=traces.device) - size // 2).clamp(
        0, len(traces) - size
    )
    usual = lower_median(levels.unfold(0, size, 1), -1)[first]
    order = usual.argsort(descending=True)
    excess = (levels - usual).gather(1, order)
    strong, weak, _ = (lower_median(x, 1) for x in excess.tensor_split(3, 1))
    own, due = (_contrast(x.gather(1, order)) for x in (levels, usual))
    found = torch.stack([strong, weak, (own / due.clamp_max(_AMPLE)).where(due > _ODD, 1)], -1)
    # Where little follows the first arrival, that may lie in other windows on the next trace.
    has_begun = (usual > usual.mean(1, keepdim=True)).cumsum(1) > 2
    found = found.where(has_begun.sum(1, keepdim=True) > usual.shape[1] / 3, torch.nan)
    return torch.cat([functional.pad(coherence, (1, 1))[:, None], found], -1)


def _contrast(ranked: Tensor) -> Tensor:
    """Return how much louder each trace is in the first third of its windows than in the last."""
    first, _, last = (lower_median(x, 1) for x in ranked.tensor_split(3, 1))
    return first - last


def faults(shots: Shots, measures: np.ndarray) -> np.ndarray:
    """Return a row for each faulty trace: its shot's number, its channel, its offset and its gain.

    Channels count from one, in the order in which the shot's traces were given. A reversed one has
    a negative gain, and one with no reflections has none. Each cable is judged by itself.
    """
    cables = shots.by_cable
    gains = np.concatenate([_gains(shots[x.start : x.stop], measures[x]) for x in cables])
    present = np.nonzero(np.isfinite(shots.offsets))
    fired = shots.fired[present[0]]
    ranks = np.lexsort((shots.positions[present], fired)).argsort()
    channels = 1 + ranks - np.searchsorted(np.sort(fired), fired)
    rows = shots.numbers[present[0]], channels, shots.offsets[present], gains
    return np.stack(rows, 1)[(gains != 1) & np.isfinite(measures[present]).any(1)]


def _gains(shots: Shots, measures: np.ndarray) -> np.ndarray:
    """Return that of each trace that one cable has."""
    present = np.nonzero(np.isfinite(shots.offsets))
    places = present[0], _columns(shots)[present]
    table = np.full((len(shots), places[1].max() + 1, measures.shape[-1]), np.nan)
    table[places] = measures[present]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of dead channels
        coherence, strong, weak, contrast = (_lasting(x) for x in np.moveaxis(table, -1, 0))
    is_usual = np.stack([_usual(row) for row in strong])
    steps, faint = (_steps(x, is_usual) for x in (strong, weak))
    # Noise raises the weaker windows more than the stronger ones, and a gain raises both alike.
    is_odd = (np.abs(steps) > _ODD) & (np.abs(faint - steps) < np.abs(steps) / 2)
    gains = np.exp(np.where(is_odd, steps, 0)) * _polarities(np.nan_to_num(coherence))
    links = np.pad(np.abs(np.nan_to_num(coherence)), [(0, 0), (1, 1)])
    is_unlike = sliding_window_view(links, 3, 1).max(-1) < _ALIKE
    gains[((contrast < _FLAT) & is_unlike) | (steps < _SILENT)] = 0
    return gains[places]


def _columns(shots: Shots) -> np.ndarray:
    """Number the channels. Where some shots lack traces, only the offsets tell which is which."""
    if np.isfinite(shots.offsets).all():
        return np.indices(shots.offsets.shape)[1]
    steps = shots.offsets / shots.spacing
    steps = steps - np.angle(np.nanmean(np.exp(2j * math.pi * steps))) / (2 * math.pi)
    return np.nan_to_num(steps.round() - np.nanmin(steps.round())).astype(int)


def _lasting(values: np.ndarray) -> np.ndarray:
    """Return the running median of a table along its first axis."""
    size = min(_SHOTS, len(values))
    first = (np.arange(len(values)) - size // 2).clip(0, len(values) - size)
    return np.nanmedian(sliding_window_view(values, size, 0), -1)[first]


def _usual(levels: np.ndarray) -> np.ndarray:
    """Find the channels at the usual level, and those that no jump divides from one."""
    known = np.flatnonzero(np.isfinite(levels))
    runs = np.cumsum(np.abs(np.diff(levels[known], prepend=np.inf)) > _JUMP)
    return np.isin(np.arange(len(levels)), known[np.isin(runs, runs[np.abs(levels[known]) < _ODD])])


def _steps(levels: np.ndarray, is_usual: np.ndarray) -> np.ndarray:
    """Return how far each level is from those of the nearest usual channels. A trend is no step."""
    steps = levels.copy()
    for row, usual in zip(steps, is_usual, strict=True):
        if usual.any():
            row -= np.interp(np.arange(len(row)), np.flatnonzero(usual), row[usual])
    return steps


def _polarities(coherence: np.ndarray) -> np.ndarray:
    """Return the signs that best suit the coherence of each channel's two neighbours.

    So the even channels form one chain and the odd ones another, which dynamic programming solves.
    """
    signs = np.array([1, -1])
    result = np.ones(coherence.shape)
    shots = np.arange(len(coherence))
    costs = np.interp(1 - _lasting(np.abs(coherence).T).T, (0, 1), _RARE)[..., None] * [0, 1]
    for parity in (0, 1):
        chain = result[:, parity::2]
        links = coherence[:, parity + 1 :: 2][:, : max(chain.shape[1] - 1, 0)]
        first, *others = costs[:, parity::2].swapaxes(0, 1)
        totals = -first
        choices = []
        for link, cost in zip(links.T, others, strict=True):
            options = totals[:, None] + link[:, None, None] * np.outer(signs, signs) / 2
            choices.append(options.argmax(-1))
            totals = options.max(-1) - cost
        path = [totals.argmax(-1)]
        for choice in reversed(choices):
            path.append(choice[shots, path[-1]])
        chain[:] = signs[np.stack(path[::-1], 1)]
    return result


def gains_of(shots: Shots, faulty: np.ndarray) -> np.ndarray:
    """Return `(shots, channels)` gains, from the rows of `faults`."""
    gains = np.ones(shots.offsets.shape)
    rows = faulty.reshape(-1, 4)
    for number, _, offset, gain in rows[np.isin(rows[:, 0], shots.numbers)]:
        (shot,) = np.flatnonzero(shots.numbers == number)
        gains[shot, np.abs(shots.offsets[shot] - offset) < shots.spacing / 100] = gain
    return gains

"""Wild amplitudes, found beside their neighbours and hidden from a method.

A file job puts them back. So a spike stays in the primaries, and harms no other trace.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_NEIGHBOURS = 8
_WILD = np.array([[5], [2.5], [2.5]])  # times the `sizes` of the neighbours
_CONTRAST = 2.2  # the most that sound amplitudes grow from one trace to the next
_OUTLANDISH = 20  # times the strongest traces of the neighbouring gathers
_AMONG_FEW = 100  # times the next strongest, in a gather of too few traces for a median
_LIMIT = 2  # times the neighbours' peak: a spike is what lies above
_ALIKE = 1.8  # the most that a gain seems to differ between a trace's `sizes`
_BURST = 0.1  # of a trace's samples, at most


def sizes(traces: np.ndarray) -> np.ndarray:
    """Return `(3, traces)`: each one's peak, its RMS, and the level that a burst does not raise."""
    unit = np.abs(traces)
    peaks, rank = unit.max(-1), int((1 - _BURST) * (unit.shape[1] - 1))
    unit /= np.where(peaks > 0, peaks, 1)[:, None]  # so that no square overflows
    rms = np.sqrt(np.einsum("ij,ij->i", unit, unit) / unit.shape[1])
    unit.partition(rank, -1)
    return peaks.astype(float) * np.stack([np.ones(len(unit)), rms, unit[:, rank]])


def limits(sizes: np.ndarray) -> np.ndarray:
    """Return the amplitude above which each trace of a gather is wild.

    That is infinity for a sound trace, and 0 for one that is wild throughout.
    """
    found, live = np.full(sizes.shape[1], np.inf), np.flatnonzero(sizes[0])
    own, reach = sizes[:, live], _NEIGHBOURS // 2
    if len(live) > reach:
        # Amplitudes may rise steeply towards the source, but not from one trace to the next.
        padded = np.pad(own, ((0, 0), (reach, reach)), "reflect")
        growth = _CONTRAST ** np.abs(np.arange(-reach, reach + 1))
        ceilings, usual = sliding_window_view(padded, len(growth), 1) * growth, _usual(own)
        stands_out = own > ceilings[..., [reach - 1, reach + 1]].max(-1)
        allowed = np.maximum(_WILD * usual * np.where(stands_out, 1, 2), ceilings.min(-1))
        found[live] = _limits(own > allowed, usual[0])
    elif len(live) > 1:
        second = np.sort(own)[:, -2:-1]
        found[live] = _limits(own > _AMONG_FEW * second, second[0])
    return found


def limits_in_file(sizes: np.ndarray, gathers: Sequence[np.ndarray]) -> np.ndarray:
    """Return `limits` for a file's traces, each within its gather and then beside other gathers.

    That also finds a burst on many channels at once.
    """
    found = np.full(sizes.shape[1], np.inf)
    for at in gathers:
        found[at] = limits(sizes[:, at])
    sound = sizes * np.isinf(found)
    gathers = [at for at in gathers if sound[0, at].any()]
    if len(gathers) > 2:
        strongest = _usual(np.stack([sound[:, at].max(-1) for at in gathers], -1))
        for at, usual in zip(gathers, strongest.T, strict=True):
            exceeds = sizes[:, at] > _OUTLANDISH * usual[:, None]
            found[at] = np.minimum(found[at], _limits(exceeds, usual[0]))
    return found


def gains(sizes: np.ndarray, gathers: Sequence[np.ndarray]) -> np.ndarray:
    """Return how much louder each trace is than its neighbours, if all its sizes are so alike."""
    found = np.ones(sizes.shape[1])
    for at in gathers:
        if len(live := at[sizes[:, at].all(0)]) > _NEIGHBOURS:
            ratios = sizes[:, live] / _nearby(sizes[:, live])
            least, most = ratios.min(0), ratios.max(0)
            is_gain = (least > 1) & (most < _ALIKE * least) & (most < _OUTLANDISH)
            found[live] = np.where(is_gain, least, 1)
    return found


def _limits(exceeds: np.ndarray, usual_peak: np.ndarray) -> np.ndarray:
    has_spike, is_loud, is_long = exceeds
    return np.where(is_loud & is_long, 0, np.where(has_spike, _LIMIT * usual_peak, np.inf))


def _usual(sizes: np.ndarray) -> np.ndarray:
    """Return the median of the neighbours of each of `(3, n)`, or that of all if it is greater."""
    return np.maximum(_nearby(sizes), np.median(sizes, -1, keepdims=True))


def _nearby(sizes: np.ndarray) -> np.ndarray:
    count = sizes.shape[1]
    width = min(_NEIGHBOURS + 1, count)
    medians = np.sort(sliding_window_view(sizes, width, -1))[..., width // 2]
    return medians[:, (np.arange(count) - width // 2).clip(0, count - width)]


def tamed(traces: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Bridge the spikes of `(traces, samples)`, and zero the traces that are wild throughout."""
    wild = np.flatnonzero(np.isfinite(limits))
    traces, times = traces.copy() if len(wild) else traces, np.arange(traces.shape[1])
    for row in wild:
        is_sound = np.abs(traces[row]) <= limits[row]
        if limits[row] and is_sound.any():
            traces[row] = np.interp(times, times[is_sound], traces[row, is_sound])
        else:
            traces[row] = 0
    return traces


def tame(gathers: np.ndarray) -> np.ndarray:
    """Return `(..., traces, samples)` tamed gather by gather."""
    stack = gathers.reshape(-1, *gathers.shape[-2:])
    found = np.stack([limits(sizes(gather)) for gather in stack])
    result = tamed(stack.reshape(-1, stack.shape[-1]), found.ravel())
    return result.reshape(gathers.shape)

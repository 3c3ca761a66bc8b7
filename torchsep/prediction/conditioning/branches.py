"""The sea floor's own multiples in a lone shot, followed from trace to trace.

Over a valley or a ridge they split into branches, whose times and sizes one shot cannot predict.
But in deep water each stands out, and is the floor's reflection again with its sign reversed. So it
is picked, and modelled by its mean over the neighbouring traces. Lengths are seconds of travel.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample
from torchsep.operators.tapers import ramp
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.conditioning.relief import Tracker

_DEEP = 12  # periods of water, in which the orders lie well apart
_MOVEOUT = 10  # periods, of the first multiple
_FEWEST = 12  # traces
_DUE = 0.4  # periods for each order, by which the first may be off on the nearest trace
_CURVED = 0.8  # of a flat floor's curvature, at least. A primary that late has less
_MOST = 0.7  # of the traces, on which the first must stand out
_ALIKE = 0.6  # its mean correlation with the floor's reflection
_BROKEN = 0.3  # the same over three traces, where a track jumps from one event to another
_STANDS_OUT = 1.6  # times the usual amplitude about that time
_BRANCHES = 3  # of one order
_WINDOW = 2.0  # periods on each side of a branch, that are modelled
_MEAN = 4.0  # wavelengths or traces, whichever is more, over which that is done


@torch.no_grad()
def follow(block: Block) -> np.ndarray:
    """Return a row for each branch of one shot: its number, and each channel's time or zero.

    A primary may pass for one multiple. So there are none unless the floor has relief, the spread
    is long enough to show their moveout, and two orders are found.
    """
    fit = block.fit
    (number,) = block.shots.numbers
    floor = fit.floors[number]
    (traces,) = block.quiet
    is_live = traces.any(-1).cpu().numpy()
    seconds = block.shots.offsets[0, is_live] / fit.velocity
    orders = []
    is_clear = floor > _DEEP * fit.period and len(seconds) >= _FEWEST and fit.reliefs[number].any()
    if is_clear and np.ptp(np.hypot(2 * floor, seconds)) > _MOVEOUT * fit.period:
        pilot = Tracker(traces[is_live], seconds, floor, fit.delay, fit.interval, fit.period).pilot
        for order in range(2, int((traces.shape[-1] * fit.interval - fit.delay) / floor) + 1):
            if not (found := list(_of_order(block, is_live, order, -((-1) ** order) * pilot))):
                break
            orders.append(found)
    rows = [[number, *times] for found in orders for times in found] if len(orders) > 1 else []
    return np.reshape(rows, (-1, 1 + len(is_live)))


def _of_order(
    block: Block, is_live: np.ndarray, order: int, pilot: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the times of the branch that begins where the multiple is due, and of any others."""
    fit = block.fit
    (number,) = block.shots.numbers
    (left,) = block.quiet
    time = order * fit.floors[number]
    seconds = block.shots.offsets[0, is_live] / fit.velocity
    slack = _DUE * order * fit.period
    first = None
    for _ in range(_BRANCHES):
        tracker = Tracker(left[is_live], seconds, time, fit.delay, fit.interval, fit.period)
        track = tracker.follow(pilot, order, slack if first is None else np.inf)
        near = _neighbours(seconds, fit.period)
        is_strong = near @ track.prominence > _STANDS_OUT * near.sum(1)
        if is_strong.sum() < _FEWEST / 2 or track.likeness[is_strong].mean() < _ALIKE:
            return
        if first is None:
            first = track.times
            curves = np.polyfit(seconds, np.stack([first, tracker.hyperbola], 1), 2)[0]
            is_whole = np.convolve(track.likeness, np.ones(3) / 3, "valid").min() > _BROKEN
            if not is_whole or is_strong.mean() < _MOST or curves[0] < _CURVED * curves[1]:
                return
        else:  # it runs into the first, where a primary would cross
            lags = (track.times - first)[is_strong] / fit.period
            if np.abs(lags).min() > _WINDOW or min(lags.max(), -lags.min()) > 1:
                return
        times = np.zeros(len(is_live))
        times[is_live] = track.times * is_strong
        yield times
        left = left - _modelled(block, left, times)


def multiples(block: Block) -> Tensor:
    """Return the model of the fit's branches, to go with the quiet shot of this block."""
    (left,) = block.quiet
    rows = block.fit.branches
    for times in rows[rows[:, 0] == block.shots.numbers[0], 1:]:
        left = left - _modelled(block, left, times)
    return block.quiet - left


def _modelled(block: Block, traces: Tensor, times: np.ndarray) -> Tensor:
    """Return the running mean along a branch, on the traces that have a time."""
    fit = block.fit
    weights = _neighbours(block.shots.offsets[0] / fit.velocity, fit.period) * (times > 0)
    weights *= (times > 0)[:, None] / weights.sum(1, keepdims=True).clip(1e-30)
    peaks = torch.from_numpy((fit.delay + times[:, None]) / fit.interval).to(traces)
    reach = _WINDOW * fit.period / fit.interval
    lags = torch.arange(-round(2 * reach), round(2 * reach)).to(traces)
    means = torch.from_numpy(weights).to(traces) @ resample(traces, peaks + lags)
    since = torch.arange(traces.shape[-1]).to(traces) - peaks
    return resample(means, since - lags[0]) * ramp(2.5 * (1.2 - since.abs() / reach))


def _neighbours(seconds: np.ndarray, period: float) -> np.ndarray:
    """Return `(traces, traces)`: how much each counts for another."""
    width = _MEAN * max(period, np.nanmedian(np.diff(seconds)))
    return np.nan_to_num(np.exp(-(((seconds[:, None] - seconds) / width) ** 2)))

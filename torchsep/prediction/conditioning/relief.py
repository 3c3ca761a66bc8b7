"""The sea floor's relief under a lone shot, so that it can be predicted as if on a flat earth.

Its reflection is early or late on each trace, by how the depth differs under that midpoint. A
multiple of order n meets the floor at n places, and is late by the sum of theirs. So the shot is
levelled by those times, and its prediction is given them back. Lengths are seconds of travel.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample
from torchsep.operators.tapers import ramp

KNOTS = np.linspace(-2, 2, 49)
"""Where the relief is kept: in water depths from the source, which are tangents of the angle."""

_FINE = 12  # lags in a period
_FARTHEST = 0.12  # of its time, that an event of the sea floor may be off the hyperbola
_STEEPEST = 0.3  # sine of its dip
_STIFFNESS = 4.0  # what a step of one period between traces costs, in correlations
_SPEEDS = np.linspace(0.96, 1.04, 17)  # of the water's given velocity, that are tried
_UNLIKELY = 2.0  # what a share of another velocity costs, in correlations
_BETTER = 1.2  # times the echo of a flat floor, which that of a relief must have
_CHANCE = 0.2  # the echo that any event may have
_FEWEST = 8  # traces
_SHALLOWEST = 3  # periods of water
_ORDERS = 6  # of multiples, that are each given their own times


class Track(NamedTuple):
    """An event's time on each trace, its correlation with a pilot, and its size over the usual."""

    times: np.ndarray
    likeness: np.ndarray
    prominence: np.ndarray


class Tracker:
    """Follows an event of `(traces, samples)` that lies near the hyperbola through `time`."""

    def __init__(
        self,
        traces: Tensor,
        offsets: np.ndarray,
        time: float,
        delay: float,
        interval: float,
        period: float,
    ) -> None:
        self.traces = traces
        self.offsets = offsets
        self.time = time
        self.delay = delay
        self.interval = interval
        self.period = period
        self.window = period * np.linspace(-1, 1, 2 * _FINE + 1)
        self.hyperbola = np.hypot(time, offsets)
        self.nearest = np.argsort(np.abs(offsets))

    @property
    def pilot(self) -> np.ndarray:
        """The mean wave on the hyperbola, over the nearest traces."""
        return self.read(self.hyperbola)[self.nearest[:4]].mean(0)

    def read(self, times: np.ndarray) -> np.ndarray:
        """Return the waves about `(traces, ...)` times, along a new last axis."""
        samples = (self.delay + times[..., None] + self.window) / self.interval
        positions = torch.from_numpy(samples).to(self.traces)
        return resample(self.traces, positions.flatten(1)).view_as(positions).cpu().double().numpy()

    def follow(self, pilot: np.ndarray, order: int = 1, slack: float = 0.0) -> Track:
        """Return the strong event most like `pilot` that has met the sea floor `order` times.

        On the nearest trace it lies within `slack` seconds of the hyperbola.
        """
        reach = _FINE + round(_FARTHEST * self.time / self.period * _FINE)
        lags = np.arange(-reach, reach + 1) / _FINE
        waves = self.read(self.hyperbola[:, None] + self.period * lags)
        sizes = np.linalg.norm(waves, axis=-1) + 1e-300
        likeness = _likeness(waves, pilot)
        merits = likeness * (sizes / sizes.max(1, keepdims=True)) ** 0.5
        merits[self.nearest[0]] -= len(merits) * (np.abs(lags) - slack / self.period).clip(0)
        path = _best_path(merits, np.diff(self.offsets) / self.period, lags / min(order, 2))
        at = np.arange(len(path)), path
        times = self.hyperbola + self.period * lags[path]
        return Track(times, likeness[at], sizes[at] / np.median(sizes, 1))


def measure(
    traces: Tensor, offsets: Tensor, floor: float, delay: float, interval: float, period: float
) -> np.ndarray:
    """Return the change in the two-way time at the `KNOTS`, from one shot `(channels, samples)`.

    It is zero unless the first multiple bears it out.
    """
    used = traces.any(-1) & (offsets.abs() < KNOTS[-1] * floor)
    if used.sum() < _FEWEST or not floor > _SHALLOWEST * period:
        return np.zeros(len(KNOTS))
    places = offsets[used].cpu().double().numpy()
    tracker = Tracker(traces[used], places, floor, delay, interval, period)
    picks = tracker.follow(tracker.pilot).times

    # A wrong velocity bends the reflection too, but SRME allows for that by itself.
    reliefs = [np.zeros(len(KNOTS)), *(_smoothed(picks, places / x, floor) for x in _SPEEDS)]
    bent = 2 * np.interp(places / 2, places, picks - tracker.hyperbola)
    times = [np.hypot(2 * floor, places) + bent]
    for relief, seconds in zip(reliefs[1:], places / _SPEEDS[:, None], strict=True):
        times.append(np.hypot(2 * floor, seconds) + _lateness(relief, floor, seconds, 2))
    inner = np.abs(places) <= np.quantile(np.abs(places), 0.75)  # they bounce under the spread
    waves = tracker.read(np.stack(times, 1)[..., None] + tracker.window[::2])
    echoes = -_likeness(waves, tracker.pilot)[inner].mean(0)
    merits = echoes.max(-1) - np.append(0, _UNLIKELY * np.abs(_SPEEDS - 1))
    merits[0] = _BETTER * max(merits[0], _CHANCE)
    return reliefs[merits.argmax()]


def _likeness(waves: np.ndarray, pilot: np.ndarray) -> np.ndarray:
    return waves @ pilot / (np.linalg.norm(waves, axis=-1) * np.linalg.norm(pilot) + 1e-300)


def lateness(relief: np.ndarray, floor: float, offsets: np.ndarray, times: Tensor) -> Tensor:
    """Return `(channels, times)`: how late the relief makes what would come at `times` without it.

    From each multiple of the sea floor on, events are taken to have met it as often.
    """
    seconds = np.nan_to_num(offsets)
    vertical = (
        (times.relu().square() - torch.from_numpy(seconds[:, None] ** 2).to(times)).relu().sqrt()
    )
    orders = np.stack([_lateness(relief, floor, seconds, n) for n in range(1, _ORDERS + 1)])
    first, *steps = torch.from_numpy(np.diff(orders, axis=0, prepend=0)[..., None]).to(times)
    return sum(
        (step * ramp((vertical / floor - n + 0.4) / 0.33) for n, step in enumerate(steps, 2)), first
    )


def _lateness(relief: np.ndarray, floor: float, seconds: np.ndarray, order: int) -> np.ndarray:
    bounces = (2 * np.arange(order)[:, None] + 1) * seconds / (order * floor)
    cosines = order * floor / np.hypot(order * floor, seconds)
    return cosines * np.interp(bounces, KNOTS, relief).sum(0)


def _smoothed(picks: np.ndarray, seconds: np.ndarray, floor: float) -> np.ndarray:
    """Return the relief at the knots, from the reflection's times at these offsets."""
    changes = np.sqrt((picks**2 - seconds**2).clip(0)) - floor
    bells = np.exp(-(((seconds[:, None] - seconds) / floor / 0.05) ** 2))
    return np.interp(KNOTS, seconds / floor, bells @ changes / bells.sum(1))


def _best_path(merits: np.ndarray, steps: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the lag on each trace that has the most merit in all, by dynamic programming."""
    jumps = np.abs(lags - lags[:, None])
    total = merits[0]
    choices = []
    for merit, step in zip(merits[1:], steps, strict=True):
        options = total - _STIFFNESS * jumps**2 - 1e3 * (jumps > _STEEPEST * step + 1 / _FINE)
        choices.append(options.argmax(1))
        total = merit + options.max(1)
    path = [int(total.argmax())]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return np.array(path[::-1])

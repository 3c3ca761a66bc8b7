"""The sea floor's relief under a lone shot, so that it can be predicted as if on a flat earth.

Its reflection is early or late on each trace, by how the depth differs under that midpoint. A
multiple of order n meets the floor at n places, and is late by the sum of theirs. So the shot is
levelled by those times, and its prediction is given them back. Lengths are seconds of travel.
"""

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample
from torchsep.operators.tapers import ramp

KNOTS = np.linspace(-2, 2, 49)
"""Where the relief is kept: in water depths from the source, which are tangents of the angle."""

_FINE = 12  # lags in a period
_FARTHEST = 0.12  # of the sea floor's time, that its reflection may be off the hyperbola
_STEEPEST = 0.3  # sine of its dip
_STIFFNESS = 4.0  # what a step of one period between traces costs, in correlations
_SPEEDS = np.linspace(0.96, 1.04, 17)  # of the water's given velocity, that are tried
_UNLIKELY = 2.0  # what a share of another velocity costs, in correlations
_BETTER = 1.2  # times the echo of a flat floor, which that of a relief must have
_CHANCE = 0.2  # the echo that any event may have
_FEWEST = 8  # traces
_SHALLOWEST = 3  # periods of water
_ORDERS = 6  # of multiples, that are each given their own times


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
    window = period * np.linspace(-1, 1, 2 * _FINE + 1)
    hyperbola = np.hypot(floor, places)
    near = np.argsort(np.abs(places))[:4]

    def read(times: np.ndarray) -> np.ndarray:
        positions = torch.from_numpy((delay + times[..., None] + window) / interval).to(traces)
        return (
            resample(traces[used], positions.flatten(1)).view_as(positions).cpu().double().numpy()
        )

    def likeness(waves: np.ndarray) -> np.ndarray:
        return waves @ pilot / (np.linalg.norm(waves, axis=-1) * np.linalg.norm(pilot) + 1e-300)

    pilot = read(hyperbola)[near].mean(0)
    reach = _FINE + round(_FARTHEST * floor / period * _FINE)
    lags = np.arange(-reach, reach + 1) / _FINE
    waves = read(hyperbola[:, None] + period * lags)
    sizes = np.linalg.norm(waves, axis=-1)
    merits = likeness(waves) * (sizes / (sizes.max(1, keepdims=True) + 1e-300)) ** 0.5
    merits[near[0]] -= len(places) * np.abs(lags)
    picks = hyperbola + period * lags[_best_path(merits, np.diff(places) / period, lags)]

    # A wrong velocity bends the reflection too, but SRME allows for that by itself.
    reliefs = [np.zeros(len(KNOTS)), *(_smoothed(picks, places / x, floor) for x in _SPEEDS)]
    times = [np.hypot(2 * floor, places) + 2 * np.interp(places / 2, places, picks - hyperbola)]
    for relief, seconds in zip(reliefs[1:], places / _SPEEDS[:, None], strict=True):
        times.append(np.hypot(2 * floor, seconds) + _lateness(relief, floor, seconds, 2))
    inner = np.abs(places) <= np.quantile(np.abs(places), 0.75)  # they bounce under the spread
    echoes = -likeness(read(np.stack(times, 1)[..., None] + window[::2]))[inner].mean(0)
    merits = echoes.max(-1) - np.append(0, _UNLIKELY * np.abs(_SPEEDS - 1))
    merits[0] = _BETTER * max(merits[0], _CHANCE)
    return reliefs[merits.argmax()]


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

"""The speed of sound in the water, from the direct wave. Lengths are seconds of travel."""

import math

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import fast_length
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power, ratio

_SPEEDS = np.linspace(0.92, 1.08, 161)  # of the usual one: from a cold lake to a warm sea
_LEAD = 2.5  # periods by which the wave must precede the sea floor's reflection
_CROSSOVER = 1.5  # times the sea floor's time: further out, a head wave may come first
_LASTS = 3  # periods of the wave that are followed
_SPAN = 3  # periods of offset over which it must be
_TRACES = 48  # of each shot, at most
_FEWEST = 6
_STRAIGHT = 0.2  # the least semblance, beyond that of chance


def quickening(
    traces: Tensor, offsets: Tensor, floors: Tensor, delay: float, interval: float, period: float
) -> float:
    """Return how many times faster sound runs than `offsets` say; 1 if that cannot be seen.

    The direct wave of `(shots, channels, samples)` is stacked along each speed, as far out as it
    comes well before the sea `floors`. Every trace counts alike, since the far ones tell the most.
    """
    stacks = traces.new_zeros(len(_SPEEDS))
    count = 0
    for shot, distances, floor in zip(traces, offsets.abs(), floors, strict=True):
        is_ahead = torch.hypot(floor, distances) - distances > _LEAD * period
        clear = (shot.any(-1) & is_ahead & (distances < _CROSSOVER * floor)).nonzero()[:, 0]
        clear = clear[:: 1 + len(clear) // _TRACES]
        own = distances[clear]
        if len(own) >= _FEWEST and own.max() - own.min() >= _SPAN * period:
            stacks += _semblances(shot[clear], own, floor, delay, interval, period)
            count += 1
    best = int(stacks.argmax())
    is_seen = stacks.max() > _STRAIGHT * count and 0 < best < len(_SPEEDS) - 1
    return float(_SPEEDS[best]) if is_seen else 1.0


def _semblances(
    traces: Tensor, distances: Tensor, floor: Tensor, delay: float, interval: float, period: float
) -> Tensor:
    """Return that of one shot at each speed, less that of chance."""
    starts = distances / _SPEEDS[-1] - 2 * period
    ends = (torch.hypot(floor, distances) - period).minimum(
        distances / _SPEEDS[0] + _LASTS * period
    )
    traces = traces[:, : round((float(ends.max()) + delay + period) / interval)]
    times = interval * torch.arange(1, traces.shape[-1]).to(traces) - delay
    window = ramp((ends[:, None] - times) / period + 0.5) * ramp((times - starts[:, None]) / period)
    length = 2 * fast_length(len(times))
    spectra = torch.fft.rfft(traces.diff() * window, length)  # swell counts for little
    spectra = spectra[:, : round(2 * length * interval / period)]
    spectra = spectra * ratio(torch.ones_like(distances), power(spectra).sum(1).sqrt())[:, None]
    omega = 2 * math.pi / (length * interval) * torch.arange(spectra.shape[-1]).to(traces)
    angles = omega * distances[:, None]
    stacks = [power((spectra * (1j * angles / speed).exp()).mean(0)).sum() for speed in _SPEEDS]
    return torch.stack(stacks) - 1 / len(traces)

"""When multiples begin: no surface multiple precedes twice the sea floor's time."""

import math

import torch
from torch import Tensor

from torchsep.arrays import Array
from torchsep.errors import check_positive
from torchsep.prediction.checks import as_traces
from torchsep.prediction.geometry import as_offsets

_NEAREST = 5  # traces that are searched
_STRONG = 0.4  # of their largest amplitude: noise in the water is weaker, and the sea floor is not
_FLAT = 0.25  # the semblance of primaries after NMO is above this
_WAVELET = 0.1  # seconds
_RISE = 0.05  # seconds over which the onset is tapered


def find_onset(
    data: Array,
    offsets: Array,
    interval: float,
    *,
    start: float = 0.0,
    velocity: float | None = None,
) -> float:
    """Return a time a little under twice the sea floor's, in seconds after the shot.

    The sea floor is the first arrival on the five nearest live traces that reaches 0.4 of their
    largest amplitude. A gather with no arrival gives zero.

    Args:
        data: `(..., traces, samples)`. A batch gives its earliest onset.
        offsets: `(traces,)`.
        interval: Seconds between samples.
        start: The time of the first sample.
        velocity: Of water, in the offsets' unit per second, if NMO has not been applied. The
            direct wave is then passed over, and times are reduced to zero offset.

    Examples:
        >>> from torchsep.prediction import find_onset
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> round(find_onset(shot.data, shot.offsets, shot.interval), 1)  # the floor is at 0.44 s
        0.8
    """
    recorded = as_traces("data", data, ("traces", "samples")).detach().cpu()
    distances = as_offsets(offsets, recorded.shape[-2]).abs()
    interval = check_positive("interval", interval)
    times = start + interval * torch.arange(recorded.shape[-1], dtype=torch.float64)
    gathers = recorded.reshape(-1, *recorded.shape[-2:])
    floors = (_sea_floor(gather, distances, times, velocity) for gather in gathers)
    floor = min(filter(None, floors), default=0.0)
    return max(2 * floor - _WAVELET, 1.5 * floor)


def _sea_floor(gather: Tensor, distances: Tensor, times: Tensor, velocity: float | None) -> float:
    order = distances.argsort(stable=True)
    nearest = order[(gather != 0).any(-1)[order]][:_NEAREST]
    direct = distances[nearest, None] / (velocity or math.inf)
    amplitudes = gather[nearest].abs() * (times > (direct + _WAVELET if velocity else 0))
    if not amplitudes.any():
        return 0.0
    peaks = amplitudes.amax(-1, keepdim=True)
    first = (amplitudes >= _STRONG * peaks).int().argmax(-1)
    squares = times[first].square() - direct[:, 0].square()
    return math.sqrt(squares[peaks[:, 0] > 0].median())


def is_corrected(gather: Tensor, offsets: Array, interval: float) -> bool:
    """Say whether a gather stacks well before its multiples begin, as it does after NMO."""
    shallow = gather[:, : round(find_onset(gather, offsets, interval) / interval)]
    stack = shallow.sum(0).square() / (shallow != 0).sum(0).clamp_min(1)
    return bool(stack.sum() >= _FLAT * shallow.square().sum())


def after_onset(multiples: Tensor, interval: float, onset: float) -> Tensor:
    """Zero all up to `onset` seconds after the first sample, and rise to one in 0.05 s."""
    if onset <= 0:
        return multiples
    steps = torch.arange(multiples.shape[-1], dtype=multiples.dtype, device=multiples.device)
    return multiples * ((interval * steps - onset) / _RISE).clamp(0, 1)

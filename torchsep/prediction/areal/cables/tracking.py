"""The sea floor's reflection, followed along each cable from its pick on the nearest trace."""

import math
from typing import NamedTuple

import numpy as np
import torch

from torchsep.operators.padding import fast_length
from torchsep.prediction.pool import Stored

_FINER = 8  # times the samples
_FLATTEST = 2.2  # times the sea floor's time: at longer offsets it is not followed
_KEPT = 16  # picks of a gather
_MEMORY = 0.7  # of the last change from the hyperbola, that is expected again


class Tracks(NamedTuple):
    """`(gathers, picks)`: some channels, and the times from the wavelet's peak or NaN.

    They are at the phase that `phasors`, `(gathers,)`, has for each gather.
    """

    channels: np.ndarray
    times: np.ndarray
    phasors: np.ndarray


@torch.no_grad()
def follow(
    stored: Stored,
    offsets: np.ndarray,
    floors: np.ndarray,
    step: float,
    delay: float,
    period: float,
) -> Tracks:
    """Follow one phase through `(gathers, channels, steps)`. Offsets are seconds in the water."""
    steps = math.ceil((math.hypot(1, _FLATTEST) * floors.max() + delay + 4 * period) / step)
    traces = stored[..., :steps]
    length = 2 * fast_length(traces.shape[-1] // 2 + 8)
    signals = torch.fft.ifft(torch.fft.rfft(traces, length), _FINER * length).cpu().numpy()
    end = (traces.shape[-1] - 1) * step - delay
    gathers = np.arange(len(offsets))
    order = np.argsort(np.abs(offsets), kind="stable")
    times = np.full(order.shape, np.nan)
    phasors = np.zeros(len(offsets), complex)
    vertical = floors.copy()
    drift = np.zeros(len(offsets))
    for rank, channels in enumerate(order.T):
        crossing = np.nan_to_num(np.abs(offsets[gathers, channels]), nan=end)
        due = np.hypot(vertical, crossing)
        time = due + drift
        for _ in range(2):
            at = np.rint((time.clip(0, end) + delay) / step * _FINER).astype(int)
            values = signals[gathers, channels, at] * (time < end) * (crossing < _FLATTEST * floors)
            phasors = np.where(phasors == 0, values, phasors)
            time -= np.angle(values * phasors.conj()).clip(-1, 1) * period / (2 * math.pi)
        is_seen = (values != 0) & (time > crossing)
        times[is_seen, rank] = time[is_seen]
        drift = np.where(is_seen, _MEMORY * drift + (1 - _MEMORY) * (time - due), 0)
        vertical[is_seen] = np.sqrt(time**2 - crossing**2, where=is_seen, out=due)[is_seen]
    kept = np.unique(np.linspace(0, 1, _KEPT) ** 1.5 * (order.shape[1] - 1) // 1).astype(int)
    return Tracks(order[:, kept], times[:, kept], phasors / (np.abs(phasors) + 1e-300))


def at_one_phase(parts: list[Tracks], period: float) -> Tracks:
    """Join some tracks, and move their times to the phase that is usual among them."""
    channels, times, phasors = map(np.concatenate, zip(*parts, strict=True))
    turns = np.angle(phasors * phasors.sum().conj()) / (2 * math.pi)
    return Tracks(channels, times - period * turns[:, None], phasors)

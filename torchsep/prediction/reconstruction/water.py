"""What arrives through the water alone: the direct wave, and the sea floor's reflection."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp

_EARLY, _LONG = 0.06, 0.45  # seconds: the direct wave is sought from before its time, and how long
_CLOSEST = 30.0  # metres: nearer to the source, no simple law holds
_FITTED = 24  # traces of each shot
_PICKED = 5
_STRONG = 0.3  # of a trace's largest amplitude: noise in the water is weaker, the sea floor is not
_RISE = 0.07  # seconds from the start of a wavelet to its peak
_FASTEST = 3.0  # times the water's velocity: no wave runs faster under the sea floor


@dataclass(frozen=True, eq=False)
class DirectWave:
    """One wavelet that moves out at the water's `velocity`, and falls as offset^-`decay`."""

    wavelet: Tensor
    decay: float
    interval: float
    velocity: float

    @classmethod
    def fit(cls, traces: Tensor, offsets: Tensor, interval: float, velocity: float) -> "DirectWave":
        """Fit `(shots, channels, samples)`. What other events cover on every trace is left out."""
        distances = offsets.abs().nan_to_num(torch.inf)
        distances = distances.where((distances >= _CLOSEST) & traces.any(-1), torch.inf)
        distances, nearest = (x[:, :_FITTED] for x in distances.sort(-1))
        usable = distances.isfinite()
        traces = traces.take_along_dim(nearest[..., None], 1)[usable]
        distances = distances[usable]
        length = round(_LONG / interval)
        if len(distances) < 4:
            return cls(traces.new_zeros(length), 1.0, interval, velocity)
        aligned = _delayed(traces, (_EARLY - distances / velocity) / interval, length)
        shots = int(usable.any(-1).sum())
        fits = {
            decay: _robust_stack(aligned, _amplitudes(distances, decay), interval, shots)
            for decay in (0.5, 1.0, 1.5, 2.0)
        }
        decay = min(fits, key=lambda decay: fits[decay][1])
        return cls(fits[decay][0], decay, interval, velocity)

    @property
    def delay(self) -> float:
        """Seconds from the shot to the wavelet's peak; zero if there is no direct wave."""
        return max(self.interval * int(_envelope(self.wavelet).argmax()) - _EARLY, 0.0)

    def at(self, offsets: Tensor, samples: int) -> Tensor:
        """Return `(*offsets, samples)`."""
        distances = offsets.abs().nan_to_num()
        delays = (distances / self.velocity - _EARLY) / self.interval
        arrivals = _delayed(self.wavelet.to(offsets), delays.clamp_max(samples), samples)
        return arrivals * _amplitudes(distances, self.decay)


def _amplitudes(distances: Tensor, decay: float) -> Tensor:
    return (distances.clamp_min(_CLOSEST / 2)[..., None] / 100) ** -decay


def _delayed(traces: Tensor, delays: Tensor, samples: int) -> Tensor:
    length = 2 * fast_length(max(traces.shape[-1], samples) + 32)
    cycles = torch.fft.rfftfreq(length).to(delays) * delays[..., None]
    spectra = torch.fft.rfft(traces, length) * torch.exp(-2j * math.pi * cycles)
    return real_signal(spectra, length)[..., :samples]


def _robust_stack(
    aligned: Tensor, amplitudes: Tensor, interval: float, shots: int
) -> tuple[Tensor, float]:
    """Return the wavelet, and the mean logarithm of the energy that it leaves."""
    wavelet, floor = torch.zeros_like(aligned[0]), 1e-6 * aligned.square().mean() + 1e-30
    for _ in range(6):
        weights = amplitudes / (_smooth(aligned - amplitudes * wavelet, interval) + floor)
        precision = (weights * amplitudes).sum(0)
        wavelet = (weights * aligned).sum(0) / precision
        energy = _smooth(wavelet[None], interval)[0]
        # Every shot holds much the same events, and so do a few neighbouring traces.
        wavelet = wavelet * energy / (energy + 3 * shots / precision)
    left = _smooth(aligned - amplitudes * wavelet, interval) + floor
    return wavelet, float(left.log().mean())


def _smooth(traces: Tensor, interval: float) -> Tensor:
    """Return the energy of `(traces, samples)` over about 40 ms."""
    reach = max(round(0.02 / interval), 1)
    return functional.avg_pool1d(traces.square(), 2 * reach + 1, 1, reach)


def pick_sea_floor(
    traces: Tensor, direct: Tensor, offsets: Tensor, interval: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the time and the distance of the first strong arrival on each shot's nearest traces.

    `traces`, `(shots, channels, samples)`, are without `direct`. Both results are `(shots, 5)`, and
    NaN where there is no pick.
    """
    distances = offsets.abs().nan_to_num(torch.inf).where(traces.any(-1), torch.inf)
    nearest = (distances + 1e6 * (distances < _CLOSEST)).argsort(-1)[:, :_PICKED]
    size, rival = (
        _envelope(x.detach().take_along_dim(nearest[..., None], 1)) for x in (traces, direct)
    )
    steps = torch.arange(size.shape[-1], device=size.device)
    size = size * (size > rival)
    first = (size >= _STRONG * size.amax(-1, keepdim=True)).int().argmax(-1, keepdim=True)
    rising = (steps >= first) & (steps <= first + 0.6 * _RISE / interval)
    distances = distances.gather(1, nearest)
    found = distances.isfinite() & size.any(-1)
    picks = interval * (size * rising).argmax(-1), distances
    times, places = (x.where(found, torch.nan).cpu().double().numpy() for x in picks)
    return times, places


def _envelope(traces: Tensor) -> Tensor:
    length = 2 * fast_length(traces.shape[-1])
    analytic = torch.fft.ifft(pad_to(torch.fft.rfft(traces, length), [length]))
    return 2 * analytic[..., : traces.shape[-1]].abs()


def floor_times(picks: tuple[np.ndarray, np.ndarray], delay: float, velocity: float) -> np.ndarray:
    """Return each shot's two-way time to the sea floor, as the median over its neighbours."""
    times, distances = picks
    squares = np.maximum(times - delay, 0) ** 2 - (distances / velocity) ** 2
    own = np.ma.median(np.ma.masked_invalid(np.sqrt(squares.clip(min=0.03**2))), axis=1)
    if own.count() == 0:
        return np.full(len(times), 0.03)
    picked = np.flatnonzero(~np.ma.getmaskarray(own))
    padded = np.pad(np.interp(np.arange(len(own)), picked, own.compressed()), 2, "edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), -1)


def after_first_arrival(floors: Tensor, offsets: Tensor, times: Tensor, velocity: float) -> Tensor:
    """Return a mute that passes all that has met a sea floor at `floors` seconds, `(shots,)`.

    `times` count from the wavelet's peak. Beyond the critical angle, a head wave may come first.
    """
    floors, direct = floors[:, None], offsets.abs().nan_to_num() / velocity
    head = floors * math.sqrt(1 - _FASTEST**-2) + direct / _FASTEST
    critical = direct > floors / math.sqrt(_FASTEST**2 - 1)
    earliest = 0.95 * head.where(critical, torch.hypot(floors, direct)) - _RISE
    return ramp((times - earliest[..., None]) / 0.04 + 1)

"""The wave that runs straight from the source to the receivers.

Whatever precedes the sea floor is muted. This model is for where the two overlap: one wavelet that
falls as a power of the offset. Lengths are seconds of travel through the water.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power, ratio

_EARLY = 1.5  # periods by which the wavelet starts before the wave is due
_LONG = 12  # periods that it lasts
_CLOSEST = 0.4  # wavelengths: nearer to the source, no simple law holds
_FITTED = 24  # traces of each shot
_DECAYS = np.array([0.5, 1.0, 1.5, 2.0])  # from a line source with no ghost to a point with two
_BEFORE = 1.0  # periods before its peak at which the sea floor's reflection begins
_STRONG = 0.25  # of the highest peak
_STRAIGHT = 0.4  # the least semblance of the wave
_FAINT = 2e-3  # of the nearest traces' peak: anything less is not the wave


def nearest(traces: Tensor, offsets: Tensor, period: float, count: int) -> tuple[Tensor, Tensor]:
    """Return each shot's nearest usable traces and their offsets. Missing ones are zero and NaN."""
    usable = traces.any(-1) & offsets.isfinite()
    distances = offsets.abs().where(usable, torch.inf)
    order = distances.where(distances >= _CLOSEST * period, 1e9 * period).argsort(stable=True)
    order = order[:, :count]
    chosen = offsets.where(usable, torch.nan).gather(1, order)
    return traces.take_along_dim(order[..., None], 1), chosen


class Aligned:
    """The nearest traces of `(shots, channels, samples)`, each moved by the direct wave's time."""

    def __init__(self, traces: Tensor, offsets: Tensor, interval: float, period: float) -> None:
        traces, offsets = nearest(traces, offsets, period, _FITTED)
        self.interval = interval
        self.period = period
        self.loudest = traces.abs().amax(-1).median()
        self.distances = offsets.abs().nan_to_num()
        self.usable = (self.distances >= _CLOSEST * period)[..., None]
        starts = self.distances - _EARLY * period
        length = round(_LONG * period / interval)
        self.traces = _delayed(traces, -starts / interval, length) * self.usable
        self.times = starts[..., None] + interval * torch.arange(length).to(starts)

    def delay(self) -> float:
        """Return the seconds from the shot to the first strong peak that is straight across them.

        If there is none, as when the direct wave has been muted, it is the usual one.
        """
        samples = self.traces.shape[-1]
        signals = torch.fft.ifft(torch.fft.rfft(self.traces, 2 * samples), 2 * samples)
        signals = signals[..., :samples]
        evened = signals.sgn() * signals.abs().sqrt()
        semblance = ratio(power(evened.sum((0, 1))), self.usable.sum() * power(evened).sum((0, 1)))
        envelope = signals[:, : _FITTED // 4].mean((0, 1)).abs()
        is_peak = envelope == functional.max_pool1d(envelope[None], 3, 1, 1)[0]
        peaks = envelope * (is_peak & (semblance > _STRAIGHT))
        if not peaks.max() > _FAINT * self.loudest:
            return _EARLY * self.period
        first = int((peaks >= _STRONG * peaks.max()).int().argmax())
        return max(self.interval * first - _EARLY * self.period, 0.0)

    def fit(self, floors: Tensor, delay: float, gain: float) -> np.ndarray:
        """Return the wavelet, and after it the power by which it falls under this `gain`.

        It is fitted only above the sea `floors`. In shallow water it would take part of their
        reflections, which far out run nearly beside it.
        """
        reflections = delay + torch.hypot(floors.nan_to_num()[:, None], self.distances)
        alone = ramp(2 * ((reflections[..., None] - self.times) / self.period - _BEFORE))
        alone = (alone * self.usable).flatten(0, 1)
        traces = self.traces.flatten(0, 1)
        decays = _DECAYS - gain
        sizes = torch.stack([_sizes(self.distances.flatten() / self.period, x) for x in decays])
        reach = max(round(self.period / self.interval / 2), 1)

        def energy(values: Tensor) -> Tensor:
            return functional.avg_pool1d(values.square(), 2 * reach + 1, 1, reach)

        floor = 1e-6 * traces.square().mean() + 1e-30
        left = energy(alone * traces[None]) + floor
        for _ in range(6):  # what other events cover counts for little
            weights = alone * sizes / left
            precision = (weights * sizes).sum(1, keepdim=True) + 1e-30
            wavelets = (weights * traces).sum(1, keepdim=True) / precision
            # Every shot holds much the same events, and so do a few neighbouring traces.
            wavelets = (
                wavelets * energy(wavelets) / (energy(wavelets) + 3 * len(floors) / precision)
            )
            left = energy(alone * (traces - sizes * wavelets)) + floor
        best = int((alone * left.log()).mean((1, 2)).argmin())
        return np.append((wavelets[best, 0] * alone.amax(0)).cpu().numpy(), decays[best])


def at(wave: np.ndarray, offsets: Tensor, samples: int, interval: float, period: float) -> Tensor:
    """Return what `Aligned.fit` found at these offsets, `(*offsets, samples)`."""
    distances = offsets.abs().nan_to_num()
    delays = ((distances - _EARLY * period) / interval).clamp_max(samples)
    arrivals = _delayed(torch.from_numpy(wave[:-1]).to(offsets), delays, samples)
    return arrivals * _sizes(distances / period, float(wave[-1]))


def _sizes(wavelengths: Tensor, decay: float) -> Tensor:
    return wavelengths.clamp_min(_CLOSEST / 2)[..., None] ** -float(decay)


def _delayed(traces: Tensor, delays: Tensor, samples: int) -> Tensor:
    length = 2 * fast_length((traces.shape[-1] + samples) // 2 + 16)
    angles = -2 * math.pi * torch.fft.rfftfreq(length).to(delays) * delays[..., None]
    spectra = torch.fft.rfft(traces, length) * torch.polar(torch.ones_like(angles), angles)
    return real_signal(spectra, length, consume=True)[..., :samples]

"""How finely time and the surface must be sampled, for the frequencies that the data has."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torchsep.operators import windows
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import lower_median, power

_PADDING = 1.2  # times the record
_CYCLES = 18  # periods of the highest frequency, that are added to it
_WRAP_ROUND = 0.05  # what is left of an arrival so late that it wraps round the padded record
_CACHED = 256  # traces that are transformed at a time, and so stay in the processor's cache
_WIDEST = 0.7  # wavelengths between stations, at which waves alias from 45 degrees
_AMPLE = 0.44  # the same, at which none does
_FAINT = 10**-3.3  # of the peak's power, where the band ends
_STRONG = 10**-1.8  # the same for its main part


@dataclass(frozen=True)
class Sampling:
    """Records of `samples` at `interval`, worked on at the coarser `step` that holds `top` hertz.

    Spectra are taken at frequencies with a small imaginary part. Their products are still
    convolutions, and what runs past the end of the record is faint when it wraps round.

    Attributes:
        length: The samples of the padded record, at `interval`.
        coarse_length: The same at `step`.
    """

    samples: int
    interval: float
    top: float
    length: int
    coarse_length: int

    @classmethod
    def of(cls, samples: int, interval: float, top: float) -> "Sampling":
        """Choose the padding and the step."""
        length = 2 * fast_length(math.ceil((_PADDING * samples + _CYCLES / (top * interval)) / 2))
        coarse = 2 * fast_length(math.ceil(top * length * interval) + 1)
        return cls(samples, interval, top, length, min(coarse, length))

    def cut(self, seconds: float, share: float) -> "Sampling":
        """Return the sampling of coarse traces' first `seconds`, and a `share` of their band."""
        steps = min(self.steps, math.ceil(seconds / self.step))
        short = Sampling.of(steps, self.step, share * self.top)
        return replace(short, coarse_length=short.length)

    @property
    def period(self) -> float:
        """The seconds of the padded record."""
        return self.length * self.interval

    @property
    def frequencies(self) -> int:
        """How many there are in a spectrum."""
        return min(math.ceil(self.top * self.period) + 1, self.length // 2)

    @property
    def step(self) -> float:
        """Seconds between the coarse samples."""
        return self.period / self.coarse_length

    @property
    def steps(self) -> int:
        """The coarse samples of a record."""
        return math.ceil(self.samples * self.coarse_length / self.length)

    def omega(self, like: Tensor) -> Tensor:
        """Return the complex frequencies, in radians per second."""
        counts = torch.arange(self.frequencies, dtype=like.real.dtype, device=like.device)
        return (2 * math.pi * counts + 1j * math.log(_WRAP_ROUND)) / self.period

    def coarsen(self, traces: Tensor) -> Tensor:
        """Take `(..., samples)` to `(..., steps)`."""
        spectra = torch.fft.rfft(traces, self.length, norm="forward")[..., : self.frequencies]
        coarse = torch.fft.irfft(spectra * self._edge(traces), self.coarse_length, norm="forward")
        return coarse[..., : self.steps]

    def spectra(self, traces: Tensor, gain: Tensor | float = 1.0) -> Tensor:
        """Take `(..., steps)`, times a `gain` for each step, to `(frequencies, ...)`."""
        weights = gain * self._decay(self.coarse_length, traces)[: traces.shape[-1]]
        parts = traces.reshape(-1, len(weights)).split(_CACHED)
        spectra = (torch.fft.rfft(part * weights, self.coarse_length) for part in parts)
        columns = [spectrum[:, : self.frequencies].T for spectrum in spectra]
        return torch.cat(columns, 1).view(-1, *traces.shape[:-1])

    def traces(self, spectra: Tensor, *, fine: bool = False) -> Tensor:
        """Take `(frequencies, ...)` to the padded record: at `step`, or if `fine` at `interval`."""
        length = self.length if fine else self.coarse_length
        damped = real_signal(spectra.movedim(0, -1) * self._edge(spectra), length)
        return damped * (length / self.coarse_length / self._decay(length, damped))

    def _decay(self, length: int, like: Tensor) -> Tensor:
        return _WRAP_ROUND ** (torch.arange(length, dtype=like.dtype, device=like.device) / length)

    def _edge(self, like: Tensor) -> Tensor:
        """A sharp end to the band would ring."""
        left = torch.arange(self.frequencies, 0, -1, dtype=like.real.dtype, device=like.device)
        return ramp(left / (0.1 * self.frequencies))


def dominant_period(traces: Tensor, interval: float) -> float:
    """Return the seconds of a period in the middle of the band of live `(traces, samples)`."""
    samples = traces.shape[-1]
    steps = torch.arange(samples).to(traces)
    traces = traces - traces.mean(-1, keepdim=True)
    energy = lower_median(power(torch.fft.rfft(traces * steps.sqrt())), 0)
    total = (energy * steps[: len(energy)]).cumsum(0)  # swell counts for little
    return samples * interval / max(int((total < total[-1] / 2).sum()), 2)


def bandwidth(traces: Tensor, interval: float, period: float) -> tuple[float, float]:
    """Return the hertz at which the main part of their band ends, and at which all of it does."""
    size = 2 * max(round(3 * period / interval), 4)
    energy = power(torch.fft.rfft(windows.cut(traces, size, 1)))
    times = torch.arange(energy.shape[1], device=energy.device)[:, None]
    energy = lower_median((energy * times).sum(1), 0)
    noise = energy[: 1 + round(0.4 * size)].flip(0)[: size // 8 + 1].min()
    peak = energy[2:].max()  # swell aside
    signal = energy - (2 * noise if noise < 0.01 * peak else 0)
    main, top = (int((signal >= share * peak).nonzero().max()) for share in (_STRONG, _FAINT))
    return main / (size * interval), min((top + 1.5) / (size * interval), 0.5 / interval)


def station_spacing(receivers: float, frequency: float, velocity: float) -> float:
    """Return the whole multiple or fraction of the `receivers`' spacing that `frequency` needs.

    The sum over the surface is aliased unless there are two stations to a wavelength along it.
    Finer stations cost much, so the steepest waves are let alias before the receivers are divided.
    """
    wavelengths = receivers * frequency / velocity
    if wavelengths > _WIDEST:
        return receivers / math.ceil(wavelengths / _WIDEST)
    return receivers * max(math.floor(_AMPLE / wavelengths), 1)

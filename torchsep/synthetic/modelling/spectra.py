"""The source wavelet, and the complex frequencies at which an earth is modelled."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchsep.errors import InputError, check_positive
from torchsep.operators.tapers import ramp

WRAP_ROUND = 3e-3
"""What is left of an arrival so late that it wraps round the padded record."""


def check_frequency(frequency: float, interval: float) -> None:
    """Refuse a wavelet whose peak is too high for the sample interval."""
    if check_positive("frequency", frequency) > 0.2 / interval:
        raise InputError(
            f"A {frequency:g} Hz wavelet aliases at an interval of {interval:g} s. Give a "
            f"frequency of at most {0.2 / interval:g} Hz, or a shorter interval, in seconds."
        )


@dataclass(frozen=True)
class Source:
    """A wavelet with the spectrum (u exp(1 - u))^sharpness, u = (f / frequency)^2.

    Attributes:
        frequency: The peak, in hertz.
        sharpness: 1 is a Ricker wavelet; less is broader in band, more is narrower.
        phase: A constant rotation, in radians.
        echoes: (seconds, amplitude) of each ghost or bubble pulse.
    """

    frequency: float
    sharpness: float = 1.0
    phase: float = 0.0
    echoes: tuple[tuple[float, float], ...] = ()

    @property
    def highest(self) -> float:
        """The frequency in hertz above which the spectrum is under about 0.3 % of its peak."""
        return self.frequency * (1 + 2 / math.sqrt(self.sharpness))

    def spectrum(self, omega: Tensor) -> Tensor:
        """Return the Fourier transform at complex `omega`; a Ricker wavelet peaks at one."""
        ratio = (omega / (2 * math.pi * self.frequency)).square()
        spectrum = torch.exp(self.sharpness * (ratio.log() + 1 - ratio) + 1j * self.phase)
        for delay, amplitude in self.echoes:
            spectrum = spectrum * (1 + amplitude * torch.exp(-1j * omega * delay))
        return spectrum * 2 / (math.sqrt(math.pi) * math.e * self.frequency)


class Frequencies:
    """The frequencies that a source excites, each with the same small imaginary part.

    Modelling at omega - i damping gives the record times exp(-damping t), so late arrivals are
    faint when they wrap round; `to_time` undoes the decay. A product of such spectra is still a
    convolution in time.

    Attributes:
        omega: Radians per second, (frequencies,) complex, evenly spaced and without zero.
        wavelet: The source's spectrum there.
    """

    def __init__(self, source: Source, samples: int, interval: float, padding: float = 1.5):
        self.samples, self.interval = samples, interval
        precursor = 4 / (source.frequency * interval)
        self.length = 32 * math.ceil((padding * samples + precursor) / 32)
        period = self.length * interval
        self.damping = -math.log(WRAP_ROUND) / period
        count = min(math.ceil(source.highest * period), self.length // 2)
        index = torch.arange(1, count + 1, dtype=torch.float32)
        self.omega = 2 * math.pi / period * index - 1j * self.damping
        # A sharp end to the band would ring, and undoing the decay would amplify the ringing.
        edge = ramp((1 - index / count) / 0.15)
        self.wavelet = source.spectrum(self.omega) * edge / interval

    def to_time(self, spectrum: Tensor) -> Tensor:
        """Turn (frequencies, ...) complex into (..., samples) real."""
        spectrum = torch.nn.functional.pad(spectrum.movedim(0, -1), (1, 0))
        times = torch.arange(self.samples, dtype=torch.float32) * self.interval
        record = torch.fft.irfft(spectrum, self.length)[..., : self.samples]
        return (record * torch.exp(self.damping * times)).contiguous()

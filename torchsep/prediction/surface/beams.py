"""Shots as a fit sees them: in beams, each the sum of some neighbouring traces along one slope."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.prediction.conditioning.examination import likely_gain
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.conditioning.sea_floor import after_first_arrival
from torchsep.prediction.fit import LineFit
from torchsep.prediction.regularization.grid import line_source_gain
from torchsep.prediction.surface.misfit import Misfit

_WIDTH = 7.0  # wavelengths of offset in a beam
_STEP = 4.7  # and from one beam to the next
_SINES = np.linspace(-0.4, 1.05, 16)  # of their angles, positive away from the source


@dataclass(frozen=True, eq=False)
class Judge:
    """Shots, `(shots, beams, steps)`; a mute before their first multiple; and their misfit."""

    data: Tensor
    onset: Tensor
    misfit: Misfit

    def primaries(self, multiples: Tensor) -> Tensor:
        """Return what these padded records leave."""
        return self.data - self.onset * multiples[..., : self.data.shape[-1]]


@dataclass(frozen=True, eq=False)
class Beams:
    """Those of traces so many `metres` behind their source, at the times and band of `sampling`."""

    metres: np.ndarray
    sampling: Sampling
    fit: LineFit

    @property
    def centres(self) -> np.ndarray:
        """The metres about which they are formed."""
        span = np.ptp(self.metres)
        count = max(round(span / self.fit.wavelength / _STEP), 1)
        return self.metres.min() + span * (np.arange(count) + 0.5) / count

    def times(self, like: Tensor) -> Tensor:
        """Return those of the steps of `like`, from the wavelet's peak."""
        return self.sampling.step * torch.arange(like.shape[-1]).to(like) - self.fit.delay

    def gain(self, like: Tensor, power: float) -> Tensor:
        """Return a power of those times."""
        return line_source_gain(self.times(like), self.fit, power)

    def __call__(self, spectra: Tensor, power: float) -> Tensor:
        """Take `(frequencies, ..., shots, traces)` to padded `(..., shots, beams, steps)`.

        A gain of this `power` of time is taken off.
        """
        fit = self.fit
        omega = self.sampling.omega(spectra)
        wavelengths = (self.metres[:, None] - self.centres) / fit.wavelength
        wavelengths = torch.from_numpy(wavelengths[..., None]).to(omega.real)
        delays = (fit.period * wavelengths * torch.from_numpy(_SINES).to(wavelengths)).flatten(1)
        tapers = (
            ramp(1 - 2 * wavelengths.abs() / _WIDTH).sqrt().repeat(1, 1, len(_SINES)).flatten(1)
        )
        angles = omega.real[:, None, None] * delays
        sizes = tapers * (-omega[0].imag * delays).exp()
        weights = torch.complex(sizes * angles.cos(), sizes * angles.sin())
        traces = self.sampling.traces(
            (spectra.flatten(1, -2) @ weights).unflatten(1, spectra.shape[1:-1])
        )
        return traces / self.gain(traces, power)

    def judge(
        self,
        shots: Tensor,
        floors: np.ndarray,
        reaches: np.ndarray,
        unshot: np.ndarray,
        least: float = 0.3,
    ) -> Judge:
        """Return shots that are in these beams, with their misfit.

        Args:
            shots: As a call returns them.
            floors: For each, the earliest time of a multiple at zero offset.
            reaches: How many metres behind each its receivers end.
            unshot: The same for the shots before it. Beams further out count for less.
            least: They count as if this share of the way to them had shots.
        """
        fit = self.fit
        data = shots[..., : self.sampling.samples]
        times = self.times(data)
        metres = self.centres.repeat(len(_SINES))
        earliest, offsets = (torch.from_numpy(x).to(data) for x in (floors, metres / fit.velocity))
        onset = after_first_arrival(earliest, offsets, times, fit.period)
        shot = (unshot[:, None] / np.maximum(metres, fit.spacing)).clip(least, 1)
        trust = torch.from_numpy(shot**3 * (metres <= reaches[:, None])).to(data)
        weights = self.gain(data, 1 - likely_gain(fit.decay))
        return Judge(data, onset, Misfit(data, weights, onset * trust[..., None]))

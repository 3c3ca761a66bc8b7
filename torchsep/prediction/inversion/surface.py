"""What turns an arriving wave back into a source: the sea surface, less the recording's wavelet."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power

_NOTCH = 0.15  # of the ghosts' usual size: less than this is not divided by


@dataclass(frozen=True, eq=False)
class Surface:
    """The operator `A` of `P = P0 + P0 A P`. For a plane wave at `angle` from the vertical,

        A = filter(omega) / (cos(angle)^obliquity sinc(kz z1) sinc(kz z2))

    where `kz = omega cos(angle) / velocity`. The sincs are what the two ghosts add to the filter
    and the cosine.

    Attributes:
        taps: The filter, which undoes the source's wavelet.
        lags: The delay of each tap, in seconds.
        shape: `z1^2` and `z2^2` in square metres; the obliquity; and the power of time that gives
            the data the spreading of a line source, which is a half for a point source.
        velocity: Of water, in metres per second.
    """

    taps: Tensor
    lags: Tensor
    shape: tuple[float, float, float, float]
    velocity: float

    @property
    def depths(self) -> tuple[float, float]:
        """The depths of the source and the receivers in metres, the lesser first."""
        first, second = sorted(math.sqrt(max(square, 0)) for square in self.shape[:2])
        return first, second

    @property
    def obliquity(self) -> float:
        """1 for a source and receivers that have ghosts, and 0 if one ghost has been removed."""
        return self.shape[2]

    @property
    def spreading(self) -> float:
        """The power of time that the data is multiplied by."""
        return self.shape[3]

    def unfiltered(self) -> "Surface":
        """Return the same with a filter of one."""
        return replace(self, taps=self.taps.new_ones(1), lags=self.lags.new_zeros(1))

    def filter(self, omega: Tensor) -> Tensor:
        """Return the filter's spectrum."""
        return torch.exp(-1j * omega[:, None] * self.lags.to(omega)) @ self.taps.to(omega)

    def directivity(self, omega: Tensor, wavenumbers: Tensor) -> Tensor:
        """Return the rest of `A`, `(omega, wavenumbers)`, scaled to leave the spectrum alone."""
        water = omega[:, None] / self.velocity
        vertical = -1j * (wavenumbers.square() - water.square()).sqrt()
        ghosts = self._ghosts(vertical)
        usual = power(self._ghosts(water.real * torch.linspace(0.5, 1, 8).to(wavenumbers)))
        usual = usual.mean(-1, keepdim=True)
        inverse = usual.sqrt() * ghosts.conj() / (power(ghosts) + _NOTCH**2 * usual)
        travels = ramp((1.6 - wavenumbers.square() / power(water)) / 0.6)
        return inverse * (water / vertical) ** self.obliquity * travels

    def _ghosts(self, vertical: Tensor) -> Tensor:
        first, second = (torch.sinc(vertical * (depth / math.pi)) for depth in self.depths)
        return first * second

"""A stack of flat acoustic layers and its plane-wave reflection response."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torchsep.errors import InputError, check_positive


@dataclass(frozen=True)
class Earth:
    """Flat acoustic layers, from the water down. The last is a half-space.

    Attributes:
        thicknesses: Metres, for every layer but the last.
        velocities: Metres per second, for every layer.
        densities: For every layer, in any one unit.
    """

    thicknesses: Sequence[float]
    velocities: Sequence[float]
    densities: Sequence[float]

    def __post_init__(self) -> None:
        for name in ("thicknesses", "velocities", "densities"):
            values = (check_positive(f"One of the {name}", each) for each in getattr(self, name))
            object.__setattr__(self, name, tuple(values))
        if not 2 <= len(self.thicknesses) + 1 == len(self.velocities) == len(self.densities):
            raise InputError(
                f"The earth has {len(self.thicknesses)} thicknesses, {len(self.velocities)} "
                f"velocities and {len(self.densities)} densities. Give a velocity and a density "
                "for each of two or more layers, and a thickness for all but the last."
            )


SEVEN_LAYERS = Earth(
    thicknesses=(330, 290, 410, 370, 520, 560),
    velocities=(1500, 1750, 2050, 2450, 2250, 2900, 3400),
    densities=(1000, 1900, 2050, 2250, 2050, 2300, 2500),
)


def reflection_response(earth: Earth, omega: Tensor, wavenumber: Tensor) -> Tensor:
    """Return R(omega, k) at the top of the water, with internal multiples and no free surface.

    From the half-space up, R <- exp(-2i kz h) (r + R) / (1 + r R), where r = (Y - Y') / (Y + Y')
    and Y = kz / density is the admittance above the interface, Y' below. `omega` has a positive
    real and a negative imaginary part, so the principal root kz decays downward.
    """
    omega_squared, wavenumber_squared = omega.square(), wavenumber.square()

    def vertical_wavenumber(velocity: float) -> Tensor:
        return _decaying_root(omega_squared * velocity**-2 - wavenumber_squared)

    below = vertical_wavenumber(earth.velocities[-1]) * (1 / earth.densities[-1])
    response = torch.zeros_like(below)
    layers = zip(earth.thicknesses, earth.velocities, earth.densities, strict=False)
    for thickness, velocity, density in reversed(list(layers)):
        vertical = vertical_wavenumber(velocity)
        above = vertical * (1 / density)
        total, contrast = above + below, above - below
        response = (contrast + total * response) / (total + contrast * response)
        phase, decay = (
            -2 * thickness * vertical.real,
            (2 * thickness * vertical.imag).clamp(min=-20),
        )
        response *= torch.complex(phase.cos(), phase.sin()) * decay.exp()
        below = above
    return response


def _decaying_root(square: Tensor) -> Tensor:
    """Return the root of numbers below the real axis, several times faster than `torch.sqrt`."""
    real, imaginary = square.real.contiguous(), square.imag.contiguous()
    larger = ((torch.hypot(real, imaginary) + real.abs()) / 2).sqrt()
    smaller = -imaginary / (2 * larger)
    travels = real > 0
    return torch.complex(larger.where(travels, smaller), -smaller.where(travels, larger))

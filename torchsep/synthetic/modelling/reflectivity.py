"""A shot over flat layers by the reflectivity method, with its surface multiples.

Each plane wave is on its own. With the source S, the earth's response R and a sea surface that
reflects with -1, the feedback equation P = S R - R P gives

    primaries  S R
    multiples  S R (-R + R^2 - ...) = -S R^2 / (1 + R)
    SRME       -P P = S^2 R (-R + 2 R^2 - ...)

so one pass of SRME has the wavelet twice, and n times too much of the multiples of order n.
"""

import math

import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.synthetic.modelling.layers import Earth
from torchsep.synthetic.modelling.spectra import Frequencies


class PlaneWaves:
    """The wavefields of one shot, each (frequencies, wavenumbers) and even in wavenumber.

    Args:
        offsets: Metres, (traces,). They may be coarse enough to alias.
        spacing: Metres of line that a trace stands for.
        angles: Degrees from the vertical between which the source fades out.
        obliquity: The source radiates as 1 / cos(angle)^obliquity: 0 is a dipole, 1 a monopole.
    """

    def __init__(
        self,
        earth: Earth,
        frequencies: Frequencies,
        offsets: Tensor,
        spacing: float,
        angles: tuple[float, float] = (35.0, 80.0),
        obliquity: float = 0.0,
    ):
        self.frequencies = frequencies
        # Sampling the wavenumbers repeats the source along the line: keep its copies out of reach.
        reach = max(earth.velocities) * frequencies.samples * frequencies.interval
        self.period = 2 * float(offsets.abs().max()) + reach
        water = frequencies.omega.real[:, None] / earth.velocities[0]
        step = 2 * math.pi / self.period
        wavenumber = step * torch.arange(int(water.max() / step) + 2, dtype=torch.float32)
        angle = torch.asin((wavenumber / water).clamp(max=1))
        fade = ramp((angles[1] - angle.rad2deg()) / (angles[1] - angles[0]))
        source = frequencies.wavelet[:, None] * (fade / angle.cos().clamp(min=0.1) ** obliquity)

        rows, columns = fade.nonzero(as_tuple=True)
        self.response = torch.zeros_like(source)
        self.response[rows, columns] = reflection_response(
            earth, frequencies.omega[rows], wavenumber[columns]
        )
        self.primaries = source * self.response
        self.multiples = -self.response * self.primaries / (1 + self.response)
        self.cosines = torch.cos(wavenumber[:, None] * offsets) * (2 * spacing / self.period)
        self.cosines[0] /= 2

    def record(self, field: Tensor) -> Tensor:
        """Return a wavefield as (traces, samples)."""
        spectrum = torch.complex(field.real @ self.cosines, field.imag @ self.cosines)
        return self.frequencies.to_time(spectrum)

    def srme(self, nearest: float = 0.0, farthest: float = math.inf) -> Tensor:
        """Return -P P, using only the data between two offsets."""
        data = self.primaries + self.multiples
        if nearest > 0 or farthest < math.inf:
            count = data.shape[1]
            length = 2 ** math.ceil(math.log2(2 * count))
            offsets = torch.fft.fftfreq(length, 1 / self.period, dtype=torch.float32).abs()
            kept = (offsets >= nearest) * ramp(5 * (1 - offsets / farthest))
            line = torch.complex(*(torch.fft.irfft(p, length) for p in (data.real, data.imag)))
            data = torch.fft.fft(line * kept)[:, :count]
        return -data.square()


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

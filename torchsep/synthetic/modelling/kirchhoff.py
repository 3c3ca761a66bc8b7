"""A fixed-spread line over point scatterers, with its surface multiples.

At each frequency the earth's response is a matrix from sources to receivers,

    R = i omega dx / (2 pi) G^T diag(strength) G
    G = cos(angle) exp(-i omega t) / (v sqrt(t)),  t^2 = t0^2 + (distance / v)^2

which is the far-field Rayleigh integral down to each scatterer and up again, along straight rays
at that scatterer's own velocity. A row of scatterers is a reflector. There are no internal
multiples. The feedback equation P = S R - R P is then solved for all orders at once.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.synthetic.modelling.scene import WATER
from torchsep.synthetic.modelling.spectra import Frequencies


@dataclass(frozen=True, eq=False)
class Scatterers:
    """Points in the earth.

    Attributes:
        positions: Metres along the line, (points,).
        times: One-way vertical seconds t0, (points,).
        velocities: Root-mean-square velocity v down to each, (points,).
        strengths: Reflection coefficient times metres of reflector, (frequencies, points).
    """

    positions: Tensor
    times: Tensor
    velocities: Tensor
    strengths: Tensor


class Line:
    """Wavefields of shape (frequencies, stations, stations), with a shot at every station.

    Station n is at n `spacing` metres. The sea surface fades out over the `margin` stations at
    each end, so that its ends do not diffract.
    """

    def __init__(
        self,
        earth: Scatterers,
        frequencies: Frequencies,
        stations: int,
        spacing: float,
        margin: int,
    ):
        index = torch.arange(stations, dtype=torch.float32)
        self.frequencies, self.spacing = frequencies, spacing
        self.distances = (index[:, None] - index).abs() * spacing
        self.surface = ramp((torch.minimum(index, index.flip(0)) + 1) / margin)
        response = _response(earth, frequencies, index * spacing).mul_(spacing)
        self.primaries = frequencies.wavelet[:, None, None] * response
        self.data = torch.empty_like(response)
        identity = torch.eye(stations, dtype=response.dtype)
        for frequency, matrix in enumerate(response):
            feedback = identity + matrix * self.surface
            self.data[frequency] = torch.linalg.solve(feedback, self.primaries[frequency])

    def towed(self, field: Tensor, depth: float) -> Tensor:
        """Return a wavefield as a point source and hydrophones at `depth` metres record it.

        Each has a ghost, `sin(kz depth)`, and the direct wave joins them.
        """
        stations, omega = len(self.surface), self.frequencies.omega[:, None]
        wavenumbers = 2 * math.pi * torch.fft.fftfreq(4 * stations, self.spacing)
        vertical = -1j * (wavenumbers.square() - (omega / WATER).square()).sqrt()
        ghost = torch.sin(vertical * depth)
        direct = torch.exp(-1j * vertical * depth) * ghost / vertical
        # Waves that do not travel never reach the sea floor.
        ghost = ghost * ramp(3 - 2 * wavenumbers.abs() * WATER / omega.abs())
        index = torch.arange(stations)
        apart = (index[:, None] - index).abs()
        source, receiver, direct = (
            torch.fft.ifft(factor)[:, apart] for factor in (ghost / vertical, 2j * ghost, direct)
        )
        return source @ field @ receiver + self.frequencies.wavelet[:, None, None] * direct

    def srme(self, nearest: float, shots: Tensor, receivers: Tensor) -> Tensor:
        """Return -P P at these stations, from the data at offsets of `nearest` metres or more."""
        data = self.data * (self.distances >= nearest)
        needed, rows = shots.unique(return_inverse=True)
        return -((data[:, needed] * self.surface) @ data)[:, rows, receivers]


def _response(earth: Scatterers, frequencies: Frequencies, stations: Tensor) -> Tensor:
    """Return R / dx, stepping G from each frequency to the next by one product."""
    times = torch.hypot(earth.times, (stations[:, None] - earth.positions) / earth.velocities)
    cosine = earth.times / times
    fade = ramp((75 - cosine.clamp(max=1).acos().rad2deg()) / 35)
    rays = (
        fade * cosine / (earth.velocities * times.sqrt()) * torch.exp(-frequencies.damping * times)
    )
    step = torch.exp(-1j * frequencies.omega[0].real * times)
    response = step.new_empty(len(frequencies.omega), len(stations), len(stations))
    strengths = earth.strengths * (1j * frequencies.omega[:, None] / (2 * math.pi))
    # NumPy sees a matrix times its own transpose, and does half the work.
    green, advance = (rays + 0j).numpy(), step.numpy()
    for frequency, root in enumerate(strengths.sqrt().numpy()):
        green *= advance
        half = green * root
        response[frequency] = torch.from_numpy(half @ half.T)
    return response

"""The multiples of a regular wavefield, one frequency at a time.

With `P` a matrix of source by receiver station, SRME repeats `P0 <- P - P0 A P`, and gets one more
order of multiples right each time. Its limit, `P0 = P (I + A P)^-1`, costs as much as three such
products and has every order right, which shallow water needs a dozen or more for.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import fast_length
from torchsep.operators.tapers import ramp
from torchsep.prediction.inversion.surface import Surface

_ENTRIES = 2**19  # of the matrices in a block of frequencies


class Feedback:
    """The feedback equation on `stations` that are `spacing` metres apart, for sources at `rows`.

    Args:
        distances: How many the wavefield has.
        offsets: The least and the greatest offset that is predicted, in stations.
        aperture: The stations by which a path may turn back, on a side with no receivers. Longer
            detours hold little but what the end of the spread scatters.
    """

    def __init__(
        self,
        stations: int,
        distances: int,
        spacing: float,
        rows: np.ndarray,
        offsets: tuple[int, int],
        aperture: int,
        like: Tensor,
    ) -> None:
        index = torch.arange(stations, device=like.device)
        ahead = index - index[:, None]
        self.station = torch.maximum(index, index[:, None])
        self.distance = ahead.abs().clamp_max(distances - 1)
        reach = max(offsets[1], 0) + aperture - ahead
        self.weights = (ramp(reach / (0.6 * aperture)) * (ahead.abs() < distances)).to(like.dtype)
        self.rows = torch.from_numpy(rows).to(like.device)
        columns = self.rows[:, None] + torch.arange(offsets[0], offsets[1] + 1, device=like.device)
        self.columns = columns.clamp(0, stations - 1)
        self.wavenumbers = 2 * torch.pi * torch.fft.fftfreq(fast_length(stations + 32), spacing)
        self.wavenumbers = self.wavenumbers.to(like)

    def blocks(self, frequencies: int) -> Iterator[slice]:
        """Divide the frequencies into blocks that are worked on at once."""
        step = max(1, _ENTRIES // self.weights.numel())
        return (slice(first, first + step) for first in range(0, frequencies, step))

    def matrix(self, spectra: Tensor) -> Tensor:
        """Take `(frequencies, distances, stations)` to `P`. One station stands for all."""
        station = self.station.clamp_max(spectra.shape[-1] - 1)
        entries = (self.distance * spectra.shape[-1] + station).flatten()
        return spectra.flatten(1)[:, entries].unflatten(1, station.shape) * self.weights

    def operator(self, surface: Surface, omega: Tensor) -> Tensor:
        """Return `A`, `(frequencies, wavenumbers)`."""
        return surface.filter(omega)[:, None] * surface.directivity(omega, self.wavenumbers)

    def system(self, matrix: Tensor, operator: Tensor) -> Tensor:
        """Return `I + A P`."""
        identity = torch.eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)
        return identity + self._bounce(matrix, operator, -2)

    def recorded(self, rows: Tensor) -> Tensor:
        """Take `(..., rows, stations)` to `(..., rows, offsets)`."""
        return rows.gather(-1, self.columns.expand(*rows.shape[:-1], -1))

    def multiples(self, spectra: Tensor, operator: Tensor, *, once: bool = False) -> Tensor:
        """Return `P - P0`, `(frequencies, rows, offsets)`; with `once`, SRME's first `P A P`."""
        parts = []
        for block in self.blocks(len(spectra)):
            matrix = self.matrix(spectra[block])
            data = matrix[:, self.rows]
            if once:
                multiples = self._bounce(data, operator[block], -1) @ matrix
            else:
                system = self.system(matrix, operator[block])
                multiples = data - torch.linalg.solve_ex(system, data, left=False).result
            parts.append(self.recorded(multiples))
        return torch.cat(parts)

    def derivatives(self, spectra: Tensor, operator: Tensor, changes: Tensor) -> Tensor:
        """Return the multiples, and how they move with each of `changes` to the `operator`.

        The result is `(frequencies, 1 + changes, rows, offsets)`. It is `P0 dA P (I + A P)^-1`.
        """
        parts = []
        for block in self.blocks(len(spectra)):
            matrix = self.matrix(spectra[block])
            factors, pivots, _ = torch.linalg.lu_factor_ex(self.system(matrix, operator[block]))
            data = matrix[:, self.rows]
            primaries = torch.linalg.lu_solve(factors, pivots, data, left=False)
            sources = torch.cat([self._bounce(primaries, each[block], -1) for each in changes], 1)
            moved = torch.linalg.lu_solve(factors, pivots, sources @ matrix, left=False)
            fields = torch.cat([data - primaries, moved], 1).unflatten(1, (-1, len(self.rows)))
            parts.append(self.recorded(fields))
        return torch.cat(parts)

    def _bounce(self, field: Tensor, operator: Tensor, axis: int) -> Tensor:
        """Apply `operator`, `(frequencies, wavenumbers)`, along an `axis` of stations."""
        spectra = torch.fft.fft(field, len(self.wavenumbers), axis) * operator.unsqueeze(-3 - axis)
        return torch.fft.ifft(spectra, dim=axis).narrow(axis, 0, field.shape[axis])

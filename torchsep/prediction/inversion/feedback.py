"""The multiples of a regular wavefield, one frequency at a time.

With `P` a matrix of source by receiver station, SRME repeats `P0 <- P - P0 A P`, and gets one more
order of multiples right each time. Its limit, `P0 = P (I + A P)^-1`, costs about as much as three
such products and has every order right, for which shallow water needs a dozen.
"""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.tapers import ramp
from torchsep.prediction.inversion.surface import Surface

_ENTRIES = 2**19  # of the matrices in a block of frequencies


class Feedback:
    """The feedback equation for sources at `rows` of the `stations`, which are `spacing` m apart.

    Its methods take a wavefield's spectra, `(frequencies, distances, stations)`.

    Args:
        distances: How many the wavefield has.
        offsets: The least and the greatest offset that is predicted, in stations.
        aperture: The stations by which a path may turn back, on a side with no receivers. Longer
            detours hold little but what the end of the spread scatters.
        like: Gives the device and the precision.
    """

    def __init__(
        self,
        stations: int,
        rows: np.ndarray,
        *,
        distances: int,
        spacing: float,
        offsets: tuple[int, int],
        aperture: int,
        like: Tensor,
    ) -> None:
        ahead, self._entries = self._layout(stations, distances, like.device)
        room = (max(offsets[1], 0) + aperture - ahead).to(like)
        self._weights = ramp(room / (0.6 * aperture)) * (ahead.abs() < distances)
        self._rows = torch.from_numpy(rows).to(like.device)
        self._offsets = torch.arange(offsets[0], offsets[1] + 1, device=like.device)
        cycles = torch.fft.fftfreq(fast_length(ahead.shape[-1] + 32), spacing, dtype=like.dtype)
        self._wavenumbers = 2 * torch.pi * cycles.to(like)

    def blocks(self, frequencies: int) -> Iterator[slice]:
        """Divide the frequencies into blocks that are worked on at once."""
        step = max(1, _ENTRIES // self._weights.numel())
        return (slice(first, first + step) for first in range(0, frequencies, step))

    def operator(self, surface: Surface, omega: Tensor) -> Tensor:
        """Return `A`, `(frequencies, wavenumbers)`."""
        return surface.filter(omega)[:, None] * surface.directivity(omega, self._wavenumbers)

    def multiples(self, spectra: Tensor, operator: Tensor, *, once: bool = False) -> Tensor:
        """Return `P - P0`, `(frequencies, rows, offsets)`; with `once`, SRME's first `P A P`."""
        parts = []
        for block in self.blocks(len(spectra)):
            matrix = self._matrix(spectra[block])
            data = matrix[:, self._rows]
            if once:
                multiples = self._product(data, operator[block], matrix)
            else:
                multiples = data - self._solve(data, operator[block], matrix)
            parts.append(self._recorded(multiples))
        return torch.cat(parts)

    def derivatives(self, spectra: Tensor, operator: Tensor, changes: Tensor) -> Tensor:
        """Return the multiples, and `P0 dA P (I + A P)^-1` for each `dA` of `changes`.

        The result is `(frequencies, 1 + changes, rows, offsets)`.
        """
        parts = []
        for block in self.blocks(len(spectra)):
            matrix = self._matrix(spectra[block])
            data, solve = matrix[:, self._rows], self._factored(operator[block], matrix)
            primaries = solve(data)
            moved = torch.cat(
                [self._product(primaries, each[block], matrix) for each in changes], 1
            )
            fields = torch.cat([data - primaries, solve(moved)], 1)
            parts.append(self._recorded(fields.unflatten(1, (-1, len(self._rows)))))
        return torch.cat(parts)

    def _layout(self, stations: int, distances: int, device: torch.device) -> tuple[Tensor, Tensor]:
        """Return each entry's offset, and its place in the wavefield."""
        index = torch.arange(stations, device=device)
        ahead = index - index[:, None]
        return ahead, ahead.abs().clamp_max(distances - 1) * stations + index.maximum(
            index[:, None]
        )

    def _matrix(self, spectra: Tensor) -> Tensor:
        return spectra.flatten(1)[:, self._entries] * self._weights

    def _product(self, rows: Tensor, operator: Tensor, matrix: Tensor) -> Tensor:
        """Return `rows A P`."""
        spectra = torch.fft.fft(rows, operator.shape[-1]) * operator[:, None]
        return torch.fft.ifft(spectra)[..., : rows.shape[-1]] @ matrix

    def _system(self, operator: Tensor, matrix: Tensor) -> Tensor:
        """Return `I + A P`."""
        spectra = torch.fft.fft(matrix, operator.shape[-1], -2) * operator[..., None]
        identity = torch.eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)
        return identity + torch.fft.ifft(spectra, dim=-2)[:, : matrix.shape[-2]]

    def _solve(self, rows: Tensor, operator: Tensor, matrix: Tensor) -> Tensor:
        """Return `rows (I + A P)^-1`, with a cheap gradient."""
        return torch.linalg.solve_ex(self._system(operator, matrix), rows, left=False).result

    def _factored(self, operator: Tensor, matrix: Tensor) -> Callable[[Tensor], Tensor]:
        """Return what does the same for one set of rows after another."""
        factors, pivots, _ = torch.linalg.lu_factor_ex(self._system(operator, matrix))
        return lambda rows: torch.linalg.lu_solve(factors, pivots, rows, left=False)

    def _recorded(self, rows: Tensor) -> Tensor:
        columns = (self._rows[:, None] + self._offsets).clamp(0, rows.shape[-1] - 1)
        return rows.gather(-1, columns.expand(*rows.shape[:-1], -1))


class FlatFeedback(Feedback):
    """The same for one source that stands for all, so that `P` is diagonal in the wavenumbers.

    The `stations` form a ring, of at least three times the `distances`.
    """

    def _layout(self, stations: int, distances: int, device: torch.device) -> tuple[Tensor, Tensor]:
        self._zero = max(3 * distances, stations) // 2
        ahead = torch.arange(-self._zero, self._zero + 1, device=device)[None]
        return ahead, ahead.abs().clamp_max(distances - 1)

    def _matrix(self, spectra: Tensor) -> Tensor:
        row = pad_to(super()._matrix(spectra), self._wavenumbers.shape)
        return torch.fft.fft(row.roll(-self._zero, -1))

    def _product(self, rows: Tensor, operator: Tensor, matrix: Tensor) -> Tensor:
        return rows * operator[:, None] * matrix

    def _solve(self, rows: Tensor, operator: Tensor, matrix: Tensor) -> Tensor:
        return rows / (1 + operator[:, None] * matrix)

    def _factored(self, operator: Tensor, matrix: Tensor) -> Callable[[Tensor], Tensor]:
        return lambda rows: self._solve(rows, operator, matrix)

    def _recorded(self, rows: Tensor) -> Tensor:
        return torch.fft.ifft(rows)[..., self._offsets % rows.shape[-1]]

"""The multiples of a regular wavefield, one frequency at a time.

With `P` a matrix of source by receiver station, SRME repeats `P0 <- P - P0 A P`, and gets one more
order of multiples right each time. In the limit the multiples `M = P - P0` solve

    M (I + A P) = P A P,

which costs about as much as three passes and has every order right, for which shallow water needs a
dozen. No earth brings `I + A P` near to singular, but errors in `P` can, and `M` would then ring.
So the equation is solved by damped least squares.

It is solved among the plane waves that travel in the water. They are few at low frequencies, and
`A` only scales each.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from torchsep.operators import BandedConvolution, Surface
from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.regularization.grid import Grid

_DAMPING = 0.01  # the solution is at most 1 / (2 sqrt(this)) times the first pass
_ENTRIES = 2**18  # of the matrices in a band of frequencies
_BAND = 8  # frequencies in the lowest band
_WIDEST = 1.1  # times the water's wavenumber
_MAIN = 0.75  # of the band: above it, where the data is faint, steep waves are left out
_FASTEST = 1.5  # times the water's velocity, for a multiple that is strong far away

Solve = Callable[[Tensor], Tensor]


class Feedback:
    """The feedback equation on some `stations` of a grid, which may skip some.

    Its methods take their spectra, `(frequencies, stations, distances)`. The distances skip alike.
    On a side with no receivers, the paths ahead fade out over the aperture. Longer detours hold
    little but what the end of the spread scatters.

    Args:
        sampling: Of those spectra.
        sources: The places of the shots that are predicted, in the grid's stations.
        offsets: Those that are predicted, from the station at or behind each source.
    """

    def __init__(
        self,
        grid: Grid,
        sampling: Sampling,
        stations: range,
        sources: np.ndarray,
        offsets: range,
        like: Tensor,
    ) -> None:
        self.grid = grid
        self.sampling = sampling
        self.count = len(stations)
        self.spacing = grid.fit.spacing * stations.step
        self.omega = sampling.omega(like)
        reach = grid.fit.aperture / grid.fit.spacing
        distances = torch.arange(0, grid.distances, stations.step).to(self.omega.real)
        self.ahead = ramp((grid.ahead + reach - distances) / reach)
        self.sources = torch.from_numpy((sources - stations.start) / stations.step).to(distances)
        self.offsets = torch.from_numpy(np.array(offsets) // stations.step).to(like.device)

    def multiples(
        self, spectra: Tensor, surface: Surface, passes: int | None, first: int = 0
    ) -> Tensor:
        """Return `(frequencies, sources, offsets)`. The spectra start at the frequency `first`."""
        parts = []
        for band in self._bands(first, spectra, surface):
            multiples = band.after(band.data)
            if passes is None:
                multiples = band.solver()(multiples)
            for _ in range(1, passes or 1):
                multiples = band.after(band.data - multiples)
            parts.append(band.waves.at_offsets(multiples))
        return torch.cat(parts)

    def limit(self, spectra: Tensor, surface: Surface) -> Tensor:
        """Return the same with `passes=None`, for a quick gradient that leaves out the damping.

        The factors of the system serve its adjoint too: `dM (I + A P) = d((P - M) A P)`, `M` held.
        """
        parts = []
        for band in self._bands(0, spectra, surface):
            with torch.no_grad():
                solve = band.solver()
                multiples = solve(band.after(band.data))
            again = band.after(band.data - multiples)
            parts.append(band.waves.at_offsets(multiples + solve(again - again.detach())))
        return torch.cat(parts)

    def derivatives(
        self, spectra: Tensor, change: Tensor, surface: Surface, others: Sequence[Surface]
    ) -> Tensor:
        """Return the limit, and how it moves, as `(frequencies, 3 + others, sources, offsets)`.

        It is moved by adding one to the filter, by taking the directivity of each of the `others`,
        and by adding `change` to the spectra. `dM (I + A P) = P0 dA P + P0 A dP + dP A P`.
        """
        parts = []
        for band in self._bands(0, spectra, surface):
            waves = band.waves
            solve = band.solver()
            multiples = solve(band.after(band.data))
            primaries = band.data - multiples
            turned = [band.filtering * waves.directivity(x, band.frequencies) for x in others]
            steps = [band.directivity, *(factors - band.factors for factors in turned)]
            rows = [waves.product(primaries * step, band.matrix) for step in steps]
            moved = waves.matrix(change[band.frequencies])
            rows += [band.after(waves.rows(moved)) + waves.product(primaries * band.factors, moved)]
            fields = torch.cat([multiples[:, None], solve(torch.stack(rows, 1))], 1)
            parts.append(waves.at_offsets(fields))
        return torch.cat(parts)

    def _bands(self, first: int, spectra: Tensor, surface: Surface) -> Iterator["_Band"]:
        kind = _FlatWaves if self.grid.is_flat else _Waves
        filtering = surface.filter(self.omega)[:, None, None]
        start = first
        sizes = []
        bands = []
        while start < first + len(spectra):
            size = min(max(_ENTRIES // kind.entries(self, start), 1), first + len(spectra) - start)
            sizes.append(min(size, _BAND + start // 4))
            bands.append(slice(start, start := start + sizes[-1]))
        for band, own in zip(bands, spectra.split(sizes), strict=True):
            yield _Band(kind(self, band.stop), band, own, surface, filtering[band])


class _Band:
    """The equation at a few `frequencies`. Its `matrix` is `P`, and its `factors` are `A`."""

    def __init__(
        self,
        waves: "_Waves",
        frequencies: slice,
        spectra: Tensor,
        surface: Surface,
        filtering: Tensor,
    ) -> None:
        self.waves = waves
        self.frequencies = frequencies
        self.matrix = waves.matrix(spectra)
        self.data = waves.rows(self.matrix)
        self.filtering = filtering
        self.directivity = waves.directivity(surface, frequencies)
        self.factors = filtering * self.directivity

    def after(self, rows: Tensor) -> Tensor:
        """Return `rows A P`: what they become after one more bounce."""
        return self.waves.product(rows * self.factors, self.matrix)

    def solver(self) -> Solve:
        """Return what takes rows to the damped `rows (I + A P)^-1`."""
        return self.waves.solver(self.factors, self.matrix)


class _Waves:
    """The plane waves along a line that travel in the water, up to a `frequency`.

    They are taken from as few of the stations as hold them.
    """

    def __init__(self, feedback: Feedback, frequency: int) -> None:
        self.feedback = feedback
        share = self.share(feedback, frequency)
        self.skip = max(math.floor(1 / share), 1)
        self.length = fast_length(math.ceil(self.ring(feedback) / self.skip), (2, 3, 5, 7))
        self.count = min(math.ceil(share * self.skip * self.length) // 2 * 2 + 1, self.length)
        orders = torch.fft.fftfreq(self.count, 1 / self.count).to(feedback.sources)
        self.angles = 2 * math.pi / (self.length * self.skip) * orders

    @staticmethod
    def ring(feedback: Feedback) -> int:
        """Return after how many stations the waves repeat."""
        return feedback.count

    @classmethod
    def share(cls, feedback: Feedback, frequency: int) -> float:
        """Return the share of the stations' wavenumbers that travel."""
        fit = feedback.grid.fit
        hertz = min(frequency / feedback.sampling.period, _MAIN * fit.top)
        return min(
            2 * _WIDEST * hertz * feedback.spacing / fit.velocity + 6 / cls.ring(feedback), 1
        )

    @classmethod
    def entries(cls, feedback: Feedback, frequency: int) -> int:
        """Return about how many values the matrix of one frequency has."""
        return math.ceil(feedback.count * cls.share(feedback, frequency)) ** 2

    def matrix(self, spectra: Tensor) -> Tensor:
        """Return `P`, from the source's wave to the receiver's."""
        ahead = self.feedback.ahead[: spectra.shape[-1] : self.skip]
        matrix = BandedConvolution.matrices(spectra[:, :: self.skip, :: self.skip].mT, ahead)
        matrix = self._kept(torch.fft.ifft(matrix, self.length))
        return self._kept(torch.fft.fft(matrix.mT, self.length)).mT

    def directivity(self, surface: Surface, band: slice) -> Tensor:
        """Return `A` unfiltered, times the size of a sample of the sum over time and stations."""
        feedback = self.feedback
        cell = feedback.sampling.step * feedback.spacing * self.skip
        cell = cell / (surface.interval * surface.spacing)
        wavenumbers = self.angles[: self.count // 2 + 1].abs() / feedback.spacing
        half = cell * surface.directivity(feedback.omega[band], wavenumbers)
        return torch.cat([half, half[:, 1 : (self.count + 1) // 2].flip(-1)], -1)[:, None]

    def rows(self, matrix: Tensor) -> Tensor:
        """Return the shots."""
        phases = self.feedback.sources[:, None] * self.angles
        return torch.complex(phases.cos(), phases.sin()) @ matrix

    def product(self, rows: Tensor, matrix: Tensor) -> Tensor:
        """Return `rows P`."""
        return rows @ matrix

    def solver(self, factors: Tensor, matrix: Tensor) -> Solve:
        """Return what takes `(frequencies, ..., waves)` to the damped `rows (I + A P)^-1`.

        Apple's MPS has no complex factors, so there the host solves.
        """
        identity = torch.eye(self.count, dtype=matrix.dtype, device=matrix.device)
        system = torch.addcmul(identity, factors.mT, matrix)
        normal = torch.baddbmm(_DAMPING * identity, system, system.mH)
        lower = torch.linalg.cholesky_ex(normal.cpu() if normal.is_mps else normal).L

        def solve(rows: Tensor) -> Tensor:
            found = (rows.flatten(1, -2) @ system.mH).to(lower.device)
            found = torch.linalg.solve_triangular(lower.mH, found, upper=True, left=False)
            found = torch.linalg.solve_triangular(lower, found, upper=False, left=False)
            return (1 + _DAMPING) * found.reshape(rows.shape).to(rows.device)

        return solve

    def at_offsets(self, rows: Tensor) -> Tensor:
        """Take `(..., sources, waves)` to `(..., sources, offsets)`."""
        traces = torch.fft.fft(self._padded(rows)) / self.length
        columns = self.feedback.sources.floor().long()[:, None] + self.feedback.offsets
        return traces.gather(-1, (columns % traces.shape[-1]).expand(*rows.shape[:-1], -1))

    def _padded(self, rows: Tensor) -> Tensor:
        positive, negative = rows.tensor_split([(self.count + 1) // 2], -1)
        return torch.cat(
            [pad_to(positive, [self.length * self.skip - negative.shape[-1]]), negative], -1
        )

    def _kept(self, spectra: Tensor) -> Tensor:
        ends = spectra.tensor_split([(self.count + 1) // 2, self.length - self.count // 2], -1)
        return spectra if self.count == self.length else torch.cat(ends[::2], -1)


class _FlatWaves(_Waves):
    """The same where each station stands for a flat earth, on which no plane wave turns."""

    @staticmethod
    def ring(feedback: Feedback) -> int:
        """The offsets form a ring, which no wave may get round in time."""
        seconds = feedback.sampling.samples * feedback.sampling.interval
        distances = len(feedback.ahead)
        reach = round(_FASTEST * feedback.grid.fit.velocity * seconds / feedback.spacing)
        return max(3 * distances, distances + reach)

    @classmethod
    def entries(cls, feedback: Feedback, frequency: int) -> int:
        return 4 * feedback.count * cls.ring(feedback)

    def matrix(self, spectra: Tensor) -> Tensor:
        behind = spectra[:, self.feedback.sources.long(), :: self.skip]
        ahead = behind * self.feedback.ahead[: spectra.shape[-1] : self.skip]
        row = pad_to(torch.cat([behind.flip(-1), ahead[..., 1:]], -1), [self.length])
        return self._kept(torch.fft.fft(row.roll(1 - behind.shape[-1], -1)))

    def rows(self, matrix: Tensor) -> Tensor:
        return matrix

    def product(self, rows: Tensor, matrix: Tensor) -> Tensor:
        return rows * matrix

    def solver(self, factors: Tensor, matrix: Tensor) -> Solve:
        system = 1 + factors * matrix
        inverse = (1 + _DAMPING) * system.conj() / (power(system) + _DAMPING)
        return lambda rows: (rows.movedim(0, -3) * inverse).movedim(-3, 0)

    def at_offsets(self, rows: Tensor) -> Tensor:
        traces = torch.fft.ifft(self._padded(rows)) * self.skip
        return traces[..., self.feedback.offsets % traces.shape[-1]]

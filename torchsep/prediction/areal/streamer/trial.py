"""One pass of 3-D SRME on a few traces of one streamer, for any sea floor beside its line.

Each trace sums its own legs: the primaries from its source, and all the data to its receiver.
They are read once, since another sea floor only delays them.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.areal import looked_up
from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import along
from torchsep.prediction.areal import multiples
from torchsep.prediction.areal.excerpt import ArealExcerpt
from torchsep.prediction.areal.multiples import POINT
from torchsep.prediction.areal.patch import even_weights
from torchsep.prediction.areal.streamer.line import Line, between, widened
from torchsep.prediction.fit import LineFit, surface_for

_APART = 0.7, 0.85  # shortest wavelengths between the bounces, along the line and across it
_APERTURES = np.array([0.6, 0.9])  # of the widest, for both
_FINER = 3, 8  # times the offsets and the midpoints, among which a leg is read
_REACH = 3  # nodes on each side that those are read from
_FADE = 0.8  # of the narrowest aperture
_STEEPER = 2.8  # times the sea floor's time: a usual multiple's, for its angle at the surface


@dataclass(frozen=True, eq=False)
class Trial:
    """An excerpt, and the `spectra` on its line: `(frequencies, 2, x, offsets)`, of the
    primaries and the multiples.
    """

    excerpt: ArealExcerpt
    line: Line
    spectra: Tensor
    fit: LineFit

    @classmethod
    @torch.no_grad()
    def of(cls, excerpt: ArealExcerpt, line: Line, fit: LineFit) -> "Trial":
        """Read the spectra."""
        spread = excerpt.spread
        sampling = excerpt.sampling
        traces = line.sections(widened(spread.box.xs), spread.offsets)
        traces = traces[..., : sampling.samples].transpose(0, 1)
        spectra = multiples.transformed(traces, sampling, fit, fit.spreading - POINT)
        return cls(excerpt, line, spectra, fit)

    def misfits(self, floors: Tensor, skews: Tensor, later: Tensor) -> Tensor:
        """Return `(floors, later)`, for delays of the surface's filter in periods.

        The sea `floors` and the `skews` are as in `Line.lenders`, for the spread's box.
        """
        excerpt = self.excerpt
        omega = excerpt.sampling.omega(self.spectra)
        geometry = skews.to(omega.real), excerpt.spread.box, self.spectra.shape[-1]
        legs, weights = self._bounces()
        delaying = torch.exp(-1j * self.fit.period * omega[:, None] * later.to(omega.real))
        factors = self._surface(omega)[:, None] * delaying[..., None, None]
        judge = excerpt.judge(self.fit)
        products: list[Tensor] = []
        found = []
        for times in floors.to(omega.real):
            lenders = self.line.lenders(times, *geometry)
            places, delays = torch.stack([between(lenders, leg) for leg in legs], 1)
            products = products or self._products(legs, places.detach(), weights)
            turns = (torch.exp(-1j * omega[1].real * (delays[0] + n * delays[1])) for n in (1, 2))
            spectra = torch.add(*map(_summed, products, turns))
            beams = excerpt.beams(spectra[:, None] * factors, self.fit.spreading - POINT)
            found += [judge.misfit(judge.primaries(each)) for each in beams]
        return torch.stack(found).view(len(floors), -1).cpu().double()

    def _products(
        self, legs: tuple[Tensor, Tensor], places: Tensor, weights: Tensor
    ) -> list[Tensor]:
        """Return the first leg's primaries, times the second's and times its multiples."""
        primaries, multiples = self.spectra.unbind(1)
        first = weights * self._traces(primaries, legs[0][..., 0], places[0])
        return [first * self._traces(x, legs[1][..., 0], places[1]) for x in (primaries, multiples)]

    def _bounces(self) -> tuple[tuple[Tensor, Tensor], Tensor]:
        """Return both legs' offsets and midpoints, `(shots, channels, bounces, 3)`, and weights.

        Lengths are counted in nodes, from the corner of the spread's box.
        """
        spread = self.excerpt.spread
        sources = spread.sources[spread.shots, None, None]
        receivers = np.where(np.isfinite(spread.receivers), spread.receivers, sources[..., 0])
        vectors = receivers[..., None] - sources
        steps = np.multiply(
            _APART, self.fit.velocity / self.excerpt.sampling.top / self.line.spacing
        )
        reaches = _APERTURES * spread.apertures.max()
        xs, ys = (
            np.arange(min(x.min(), 0) - reaches[axis], max(x.max(), 0) + reaches[axis], steps[axis])
            for axis, x in enumerate((vectors.real, vectors.imag))
        )
        bounces = np.add.outer(xs, 1j * ys).ravel()
        weights = self.spectra.real.new_tensor(
            steps.prod() * (self.line.spacing / self.fit.spacing) ** 2
        )
        for axis, part in enumerate((np.real, np.imag)):
            inside = np.minimum(
                part(bounces) - part(vectors).clip(max=0) + reaches[axis],
                part(vectors).clip(0) + reaches[axis] - part(bounces),
            )
            weights = weights * ramp(torch.from_numpy(inside / _FADE / reaches.min()).to(weights))
        origins = sources - complex(spread.box.xs.start, spread.box.ys.start)
        first, second = (
            torch.from_numpy(np.stack(np.broadcast_arrays(abs(way), x.real, x.imag), -1)).to(
                weights
            )
            for way, x in (
                (bounces + 0 * vectors, origins + bounces / 2),
                (vectors - bounces, origins + (vectors + bounces) / 2),
            )
        )
        return (first, second), weights * self.excerpt.data.any(-1, keepdim=True)

    def _traces(self, spectra: Tensor, distances: Tensor, midpoints: Tensor) -> Tensor:
        """Return `(frequencies, ...)`: the traces on the line at these offsets and midpoints."""
        _, nodes, offsets = spectra.shape
        xs = torch.arange(0, nodes - 1, 1 / _FINER[1]).to(distances)
        metres = torch.arange(0, offsets - 1, 1 / _FINER[0]).to(distances)
        table = along(even_weights(metres, offsets), spectra.mT.contiguous(), -2)
        table = along(lanczos(xs, nodes, _REACH), table.mT.contiguous(), -2).mT
        rows = (_FINER[1] * midpoints).round().long().clamp(0, len(xs) - 1)
        return looked_up(table, _FINER[0] * distances, rows)

    def _surface(self, omega: Tensor) -> Tensor:
        """Return `(frequencies, 1, channels)`: the surface, at the usual angle of each offset."""
        fit = self.fit
        metres = self.excerpt.beams.metres
        slownesses = (
            metres / fit.velocity / np.hypot(metres, _STEEPER * fit.velocity * fit.sea_floor)
        )
        wavenumbers = omega.real[:, None] * torch.from_numpy(slownesses).to(omega.real)
        response = surface_for(fit, omega.real).response(omega, wavenumbers)
        if fit.ndim == 2:  # the sum across the line integrates by a half
            half = (1j * omega[:, None] / (2 * math.pi * fit.sea_floor)).sqrt()
            response = response * half * fit.spacing / fit.velocity
        return response[:, None]


def _summed(products: Tensor, turns: Tensor) -> Tensor:
    """Sum `(frequencies, ..., bounces)`. Each frequency `turns` as much further than the last."""
    phases = torch.ones_like(turns)
    sums = []
    for product in products:
        sums.append((product * phases).sum(-1))
        phases = phases * turns
    return torch.stack(sums)

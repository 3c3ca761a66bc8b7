"""A few shots of a wavefield, less their far offsets and late times, on which a fit is judged."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import blocks
from torchsep.prediction.regularization.grid import Grid, line_source_gain
from torchsep.prediction.regularization.receivers import BEYOND
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.surface.beams import Beams, Judge
from torchsep.prediction.surface.feedback import Feedback

_FEWEST = 16  # recorded distances


class Extent(NamedTuple):
    """How much of a wavefield a fit looks at.

    Attributes:
        most: How many excerpts there are, at most.
        length: The stations of sources in each.
        shots: The most of those that are judged.
        distances: The recorded ones that are kept.
        bounces: Its record ends at so many times the sea floor's time,
        periods: and so many periods besides.
    """

    most: int
    length: int
    shots: int
    distances: int
    bounces: int
    periods: int

    def seconds(self, floors: np.ndarray, fit: LineFit) -> float:
        """Return when the record ends, for shots over these sea `floors`."""
        return self.bounces * floors.max() + self.periods * fit.period

    def within(self, samples: float, grid: Grid) -> "Extent":
        """Return it with as many of its distances as keep an excerpt's wavefield this small."""
        steps = grid.sampling.cut(self.seconds(grid.floors, grid.fit), 1).samples
        counts = np.arange(_FEWEST, self.distances + 1)
        distances = np.minimum(grid.recorded.start + counts + BEYOND, grid.distances)
        stations = self.length + distances + grid.fit.aperture / grid.fit.spacing
        fitting = counts[steps * distances * (1 if grid.is_flat else stations) <= samples]
        return self._replace(distances=int(fitting.max(initial=_FEWEST)))


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The shots at the stations `sources`, and the wavefield that their multiples pass through.

    Attributes:
        reaches: How far each one's receivers lie behind it, in stations.
        unshot: How far behind each the shots end, for a towed line; otherwise infinity.
        stations: Those of the wavefield. They may skip some, and the distances then skip alike.
        fitted: The distances at which the shots are judged.
        sampling: The times and the band that are.
    """

    grid: Grid
    sources: np.ndarray
    reaches: np.ndarray
    unshot: np.ndarray
    stations: range
    fitted: range
    sampling: Sampling

    @property
    def distances(self) -> range:
        """Those of the wavefield."""
        return range(0, min(self.fitted[-1] + BEYOND, self.grid.distances), self.stations.step)

    @property
    def beams(self) -> Beams:
        """Those of the fitted distances."""
        return Beams(self.grid.fit.spacing * np.array(self.fitted), self.sampling, self.grid.fit)

    @property
    def independent(self) -> float:
        """About how many values it has after the first multiple, a period or a wavelength apart."""
        fit = self.grid.fit
        seconds = self.sampling.samples * self.sampling.interval
        periods = (seconds - fit.delay - 2 * self.grid.floors[self.sources].mean()) / fit.period
        lengths = np.array([np.ptp(self.sources), np.ptp(self.fitted)]) * fit.spacing
        return max(periods, 1) * float((1 + lengths / fit.wavelength).prod())

    def traces(self) -> Tensor:
        """Return `(distances, stations, steps)`, which fade out at the last distance."""
        traces = self.grid.read(self.stations, self.distances, self.sampling.samples)
        if self.distances.stop >= self.grid.distances:
            return traces
        left = torch.from_numpy(self.distances.stop - np.array(self.distances)).to(traces)
        return traces * ramp(left / BEYOND)[:, None, None]

    def spectra(self, traces: Tensor, spreading: float, more: Tensor | float = 1.0) -> Tensor:
        """Take such traces to a line source's spectra, `(frequencies, stations, distances)`."""
        gain = line_source_gain(self.grid.times(traces), self.grid.fit, spreading)
        return self.sampling.spectra(traces, more * gain).mT

    def feedback(self, like: Tensor) -> Feedback:
        """Return the equation that predicts the shots."""
        grid = self.grid
        step = self.stations.step
        offsets = range(-self.fitted[0], -self.fitted[-1] - 1, -step)
        return Feedback(grid, self.sampling, self.stations, self.sources, offsets, like)

    def judge(self, spectra: Tensor, spreading: float, least: float = 0.3) -> Judge:
        """Return the shots in these spectra, with their misfit under this power of time."""
        grid = self.grid
        step = self.stations.step
        rows = (self.sources - self.stations.start) // step
        first = self.fitted[0] // step
        shots = self.beams(spectra[:, rows, first : first + len(self.fitted)], spreading)
        shallowest = grid.floors[self.stations.start : self.stations.stop].min()
        reaches, unshot = (grid.fit.spacing * x for x in (self.reaches, self.unshot))
        return self.beams.judge(
            shots, grid.floors[self.sources] + shallowest, reaches, unshot, least
        )


def excerpts(field: Wavefield, extent: Extent, band: float = 1.0, skip: int = 1) -> list[Excerpt]:
    """Divide a whole line into excerpts. On a flat earth, each shot is one.

    They keep a share `band` of the frequencies, and one station in every `skip`.
    """
    grid = field.grid
    fit = field.fit
    found = []
    places = np.rint(field.places[field.live]).astype(int)
    reaches = np.nanmax(np.abs(field.shots.offsets[field.live]), 1) / fit.spacing
    if not grid.is_flat:
        places = places // skip * skip
        reaches = -np.nanmin(field.shots.offsets[field.live], 1) / fit.spacing
    unshot = places - (grid.shot.start if field.shots.is_towed else -math.inf)
    first = -(-grid.recorded.start // skip) * skip
    fitted = range(first, max(min(first + extent.distances, grid.recorded.stop), first + 1), skip)
    for run in blocks(range(places[0], places[-1] + 1), 1 if grid.is_flat else extent.length):
        if len(own := np.flatnonzero((run.start <= places) & (places < run.stop))):
            own = own[:: math.ceil(len(own) / extent.shots)]
            span = range(places[own[0]], places[own[-1]] + 1)
            span = grid.widened(span, fitted[-1] + BEYOND, fit.aperture / fit.spacing, skip)
            sampling = grid.sampling.cut(extent.seconds(grid.floors[places[own]], fit), band)
            chosen = places[own], reaches[own] + 0.5, unshot[own]
            found.append(Excerpt(grid.around(span), *chosen, span[::skip], fitted, sampling))
    return found

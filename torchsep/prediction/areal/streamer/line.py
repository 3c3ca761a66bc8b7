"""One streamer's traces as the nodes of an area borrow them.

A midpoint beside the line borrows the traces on the line, later by as much as the sea floor is
deeper there. The multiples in them met it twice, and are later by twice as much. Where structures
cross the line askew, it borrows from further along the line.

x is the way along the line, which may curve, and y is to its left.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.arrays import SameKind
from torchsep.operators.padding import pad_to
from torchsep.operators.seismic.resampling import lanczos
from torchsep.prediction.areal.cube import Box
from torchsep.prediction.fit import LineFit, surface_for
from torchsep.prediction.pool import Step, blocks
from torchsep.prediction.regularization.grid import Grid, Tiles, line_source_gain
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.surface.feedback import Feedback

FURTHEST = 20
"""Nodes along the line, from which a trace may be borrowed."""

_REACH = 4  # stations on each side that a node is read from
_BURIED = 1.4  # times the sea floor's time: a usual reflection's
_STATIONS = 128  # in a tile of multiples


@dataclass(frozen=True, eq=False)
class Line:
    """A line's stations under the nodes of an area. Lengths are metres.

    Attributes:
        multiples: Those among the traces of the `grid`, as 2-D SRME predicts them.
        corner: The first node's place, from the first station.
        feathering: At each station, the sine of the angle by which the streamer lies to the left.
    """

    grid: Grid
    multiples: Grid
    corner: complex
    spacing: float
    feathering: np.ndarray

    def around(self, xs: range, offsets: int) -> "Line":
        """Return it with only the tiles that these nodes borrow from, for a task."""
        stations = self._span(self._stations(widened(xs), offsets))
        return replace(
            self, grid=self.grid.around(stations), multiples=self.multiples.around(stations)
        )

    def sections(self, xs: range, offsets: int) -> Tensor:
        """Return the primaries and the multiples on the line, `(2, offsets, xs, steps)`."""
        grid = self.grid
        stations = self._stations(xs, offsets)
        span = self._span(stations)
        distances = np.arange(offsets) * self.spacing / grid.fit.spacing
        count = min(math.ceil(distances[-1]) + _REACH, grid.distances)
        data = grid.read(span, range(count))
        multiples = pad_to(self.multiples.read(span, range(count)), data.shape)
        traces = torch.stack([data - multiples, multiples], 1)
        # Each distance is first brought to the midpoints. Traces are then even in offset.
        places = stations[0] + np.arange(count)[:, None] / 2 - span.start
        weights = lanczos(
            torch.from_numpy(places.clip(0, len(span) - 1)).to(traces), len(span), _REACH
        )
        centred = weights[:, None] @ traces
        mirrored = torch.cat([centred[1 : _REACH + 1].flip(0), centred])
        weights = lanczos(torch.from_numpy(distances + _REACH).to(traces), len(mirrored), _REACH)
        return torch.tensordot(weights, mirrored, 1).transpose(0, 1)

    def lenders(self, times: Tensor, skews: Tensor, box: Box, offsets: int) -> Tensor:
        """Return `(2, offsets, x, y)`: where on the line each trace is borrowed, and its delay.

        The places count the `widened` nodes along x. `times` has the sea floor at those, and at the
        box's nodes along y, which must hold the line's midpoints. `skews` has the box's own.
        """
        metres = self.spacing * np.arange(offsets)[:, None, None]
        sines = np.interp(self._stations(box.xs, offsets), self.grid.stations, self.feathering)
        recorded = (sines[..., None] * metres / 2 - self.corner.imag) / self.spacing - box.ys.start
        rows = torch.from_numpy(recorded).to(times)
        xs, ys = (torch.arange(len(run)).to(times) for run in box)
        places = FURTHEST + xs[:, None] + (skews[:, None] * (ys - rows)).clamp(-FURTHEST, FURTHEST)
        own = between(times[None], torch.stack([places, rows.expand_as(places)], -1).flatten(0, 1))
        own = own.view_as(places)
        crossing = torch.from_numpy(metres / self.grid.fit.velocity / _BURIED).to(times)
        cosines = (1 + (crossing / own.detach()).square()).rsqrt()
        return torch.stack([places, (times[FURTHEST:-FURTHEST] - own) * cosines])

    def _stations(self, xs: range, offsets: int) -> np.ndarray:
        """Return `(offsets, xs)`: the sources of the traces at these midpoints."""
        nodes = np.array(xs) + np.arange(offsets)[:, None] / 2
        return (self.corner.real + self.spacing * nodes) / self.grid.fit.spacing

    def _span(self, stations: np.ndarray) -> range:
        last = len(self.grid.stations)
        first = min(max(math.floor(stations.min()) - _REACH, 0), last - 1)
        return range(first, max(min(math.ceil(stations.max()) + 2 * _REACH, last), first + 1))


def widened(xs: range) -> range:
    """Return the nodes that these may borrow from."""
    return range(xs.start - FURTHEST, xs.stop + FURTHEST)


def held(values: SameKind, *runs: range) -> SameKind:
    """Return some nodes of the first axes. Those beyond the ends repeat the ends."""
    return values[
        np.ix_(*(np.clip(run, 0, n - 1) for run, n in zip(runs, values.shape, strict=False)))
    ]


def between(values: Tensor, places: Tensor) -> Tensor:
    """Read `(fields, *nodes)` of two or three axes linearly, at as many axes of `places`."""
    grid = 2 * places / (places.new_tensor(values.shape[1:]) - 1) - 1
    return functional.grid_sample(
        values[None], grid.flip(-1)[None], padding_mode="border", align_corners=True
    )[0]


def multiples_on(field: Wavefield, fit: LineFit) -> Grid:
    """Return the 2-D prediction at every station, for as many distances as the memory allows."""
    grid = replace(field.grid, fit=fit.without_shots())
    ahead = fit.aperture / fit.spacing
    counts = np.arange(1, grid.distances + 1)
    sizes = (_STATIONS + counts + ahead) * counts * grid.sampling.steps
    count = int(counts[sizes <= field.shots.pool.budget].max(initial=1))
    runs = blocks(grid.stations, _STATIONS)
    spans = (grid.widened(run, count, ahead) for run in runs)
    tasks = (
        partial(_multiples, grid.around(x), run, x, count)
        for run, x in zip(runs, spans, strict=True)
    )
    tiles = Tiles.of(runs, field.shots.pool.store(Step.SPLIT, tasks))
    return replace(grid, recorded=range(count), distances=count, near=Tiles(), far=tiles)


def _multiples(grid: Grid, stations: range, span: range, count: int) -> Tensor:
    fit = grid.fit
    traces = grid.read(span, range(count))
    gain = line_source_gain(grid.times(traces), fit, fit.spreading)
    spectra = grid.sampling.spectra(traces, gain).mT
    feedback = Feedback(
        grid, grid.sampling, span, np.array(stations), range(0, -count, -1), spectra
    )
    multiples = feedback.multiples(spectra, surface_for(fit, traces), fit.passes)
    return grid.sampling.traces(multiples.mT)[..., : len(gain)] / gain

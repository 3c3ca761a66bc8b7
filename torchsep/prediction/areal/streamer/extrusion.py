"""One streamer's wavefield, carried to each side of its line along the sea floor.

A midpoint beside the line borrows the traces on the line, later by as much as the sea floor is
deeper there. Where structures cross the line askew, it borrows from further along it.

x is the way along the line, which may curve, and y is to its left.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.arrays import SameKind
from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.spectra import real_signal
from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.sea_map import SeaMap, fitted_map
from torchsep.prediction.areal.wavefield import (
    ArealWavefield,
    margin_for,
    node_spacing,
    sampling_for,
    tiles_of,
)
from torchsep.prediction.fit import LineFit
from torchsep.prediction.regularization.grid import Grid
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.shots import Shots

FURTHEST = 20
"""Nodes along the line, from which a trace may be borrowed."""

_SIDE = 16  # nodes of a tile
_REACH = 4  # stations on each side that a node is read from
_STEADY = 8  # shots to each side, over which the line's direction is taken
_BURIED = 1.4  # times the sea floor's time: a usual reflection's


@dataclass(frozen=True, eq=False)
class Line:
    """A line's stations under the nodes of an area. Lengths are metres.

    Attributes:
        corner: The first node's place, from the first station.
        feathering: At each station, the sine of the angle by which the streamer lies to the left.
    """

    grid: Grid
    corner: complex
    spacing: float
    feathering: np.ndarray

    def around(self, xs: range, offsets: int) -> "Line":
        """Return it with only the tiles that these nodes borrow from, for a task."""
        stations = self._span(self._stations(widened(xs), offsets))
        return replace(self, grid=self.grid.around(stations))

    def sections(self, xs: range, offsets: int) -> Tensor:
        """Return the traces on the line, `(offsets, xs, steps)`, at the step of the line."""
        grid = self.grid
        stations = self._stations(xs, offsets)
        span = self._span(stations)
        distances = np.arange(offsets) * self.spacing / grid.fit.spacing
        count = min(math.ceil(distances[-1]) + _REACH, grid.distances)
        traces = grid.read(span, range(count))
        # Each distance is first brought to the midpoints. Traces are then even in offset.
        places = stations[0] + np.arange(count)[:, None] / 2 - span.start
        weights = lanczos(
            torch.from_numpy(places.clip(0, len(span) - 1)).to(traces), len(span), _REACH
        )
        centred = weights @ traces
        mirrored = torch.cat([centred[1 : _REACH + 1].flip(0), centred])
        weights = lanczos(torch.from_numpy(distances + _REACH).to(traces), len(mirrored), _REACH)
        return torch.tensordot(weights, mirrored, 1)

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


@dataclass(frozen=True, eq=False)
class _Tile:
    """A tile that is made when it is read. `times` has the sea floor across the whole width."""

    line: Line
    box: Box
    times: np.ndarray
    skews: np.ndarray
    offsets: int

    def __getitem__(self, index: Any) -> Tensor:
        offsets, xs, ys, steps = index if isinstance(index, tuple) else [index] * 4
        count = len(np.arange(self.offsets)[offsets])
        width = self.times.shape[1]
        traces = self.line.sections(widened(self.box.xs), count)
        times, skews = (torch.from_numpy(x).to(traces) for x in (self.times, self.skews))
        lenders = self.line.lenders(times, skews, Box(self.box.xs, range(width)), count)
        places, delays = lenders[:, :, xs, np.minimum(self.box.ys[ys], width - 1)]
        weights = lanczos(places.flatten(1), traces.shape[1], _REACH)
        sections = (weights @ traces).unflatten(1, places.shape[1:])
        step = self.line.grid.sampling.step
        length = 2 * fast_length(sections.shape[-1] // 2 + math.ceil(np.ptp(self.times) / step) + 8)
        angles = -2 * math.pi * torch.fft.rfftfreq(length, step).to(delays) * delays[..., None]
        spectra = torch.fft.rfft(sections, length) * torch.polar(torch.ones_like(angles), angles)
        return real_signal(spectra, length)[..., : sections.shape[-1]][..., steps]


class Extrusion:
    """A towed line on an area's nodes.

    Attributes:
        line: Its stations.
        level: The sea floor, were it level across the line.
        abeam: The metres to the left of the line, of each node along y.
    """

    def __init__(self, field: Wavefield, fit: LineFit) -> None:
        self.field = field
        shots = field.shots
        spacing = node_spacing(fit)
        sources, vectors, corner = straightened(shots, fit)
        self.sources = sources - corner
        self.receivers = self.sources[:, None] + vectors
        margin = margin_for(fit)
        sines = np.nansum(vectors.imag, 1) / np.nansum(np.abs(vectors), 1).clip(1e-9)
        feathering = np.interp(field.grid.stations, field.places, sines)
        first = fit.spacing * field.places[field.live[0]] - sources[field.live[0]].real
        self.line = Line(field.grid, first + corner, spacing, feathering)

        box = Box.around(np.append(self.sources, self.receivers) / spacing, margin / spacing)
        self.abeam = corner.imag + spacing * np.arange(box.ys.stop)
        nearest = (
            self.sources.real - np.fmin.reduce(np.abs(shots.offsets), 1, initial=margin) / 2 + 0j
        )
        blank = SeaMap(np.full((box.xs.stop, 2), fit.sea_floor), spacing, fit.velocity)
        sea = fitted_map(blank, nearest, 0 * nearest, fit.floors[shots.numbers], fit.period, 3.0)
        self.level = np.repeat(sea.times[:, :1], len(self.abeam), 1)

    def skewed(self, skews: np.ndarray) -> np.ndarray:
        """Return the sea floor, were it level along structures of these skews."""
        nodes = np.arange(len(self.level))
        further = (skews[:, None] * self.abeam / self.line.spacing).clip(-FURTHEST, FURTHEST)
        return np.interp(nodes[:, None] + further, nodes, self.level[:, 0])

    def on_map(self) -> np.ndarray:
        """Return where each node lies, in the coordinates of the sources."""
        along = self.line.spacing * np.arange(len(self.level))
        own = self.sources.real
        directions = np.interp(along, own, _directions(self.field.shots))
        track = np.interp(along, own, self.field.shots.sources @ [1, 1j])
        beyond = along - along.clip(own[0], own[-1])
        return track[:, None] + directions[:, None] * (beyond[:, None] + 1j * self.abeam)

    def wavefield(self, fit: LineFit) -> ArealWavefield:
        """Return it over the sea floor of `fit.sea_map`, and along its `skews`."""
        field = self.field
        line = self.line
        offsets = math.floor((field.grid.distances - 1) * fit.spacing / line.spacing) + 1
        sampling = sampling_for(field.shots, fit)
        geometry = self.sources, self.receivers, offsets
        areal = ArealWavefield(field.shots, field.live, fit, sampling, *geometry, Cube(_SIDE, {}))
        tiles = {}
        for tile in tiles_of(areal):
            box = Box.of_tile(tile, _SIDE)
            own = held(fit.sea_map, widened(box.xs)), held(fit.skews, box.xs)
            tiles[tile] = _Tile(line.around(box.xs, offsets), box, *own, offsets)
        return replace(areal, cube=Cube(_SIDE, tiles))


def straightened(shots: Shots, fit: LineFit) -> tuple[np.ndarray, np.ndarray, complex]:
    """Return a line's sources, each receiver less its source, and the first node's place."""
    assert shots.along is not None
    sources = shots.along - shots.along[0] + 0j
    vectors = shots.offsets + 0j
    if shots.vectors is not None:
        turned = shots.vectors / _directions(shots)[:, None]
        vectors = np.where(np.isfinite(turned + shots.offsets), turned, vectors)
    places = np.append(sources, sources[:, None] + vectors)
    least = complex(np.nanmin(places.real), np.nanmin(places.imag))
    return sources, vectors, least - margin_for(fit) * (1 + 1j)


def _directions(shots: Shots) -> np.ndarray:
    """Return the way that the line runs at each shot, as a unit vector."""
    sources = shots.sources @ [1, 1j]
    numbers = np.arange(len(shots))
    ways = sources[(numbers + _STEADY).clip(max=numbers[-1])] - sources[(numbers - _STEADY).clip(0)]
    return np.exp(1j * np.angle(ways))

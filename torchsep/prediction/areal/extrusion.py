"""One streamer's wavefield, carried to each side of its line along the sea floor.

A midpoint beside the line borrows the traces on the line, later by as much as the sea floor is
deeper there. x is the way along the line, which may curve, and y is to its left.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.spectra import real_signal
from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.sea_map import SeaMap, fitted_map
from torchsep.prediction.areal.wavefield import (
    ArealWavefield,
    margin_for,
    narrowed,
    node_spacing,
    tiles_of,
)
from torchsep.prediction.fit import LineFit
from torchsep.prediction.regularization.grid import Grid
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.shots import Shots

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
        """Return it with only the tiles that these nodes need, for a task."""
        return replace(self, grid=self.grid.around(self._span(self._stations(xs, offsets))))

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

    def delays(self, times: Tensor, box: Box, offsets: int) -> Tensor:
        """Return `(offsets, x, y)` seconds, given the sea floor's `times` at the box's nodes.

        The box must hold the line's midpoints.
        """
        metres = self.spacing * np.arange(offsets)[:, None]
        sines = np.interp(self._stations(box.xs, offsets), self.grid.stations, self.feathering)
        recorded = (sines * metres / 2 - self.corner.imag) / self.spacing - box.ys.start
        nodes = torch.arange(len(box.ys)).to(times)
        apart = torch.from_numpy(recorded.clip(0, len(nodes) - 1)).to(times)[..., None] - nodes
        own = ((1 - apart.abs()).relu() * times).sum(-1, keepdim=True)
        crossing = torch.from_numpy(metres / self.grid.fit.velocity / _BURIED).to(times)[..., None]
        return (times - own) / (1 + (crossing / own.detach()).square()).sqrt()

    def _stations(self, xs: range, offsets: int) -> np.ndarray:
        """Return `(offsets, xs)`: the sources of the traces at these midpoints."""
        nodes = np.array(xs) + np.arange(offsets)[:, None] / 2
        return (self.corner.real + self.spacing * nodes) / self.grid.fit.spacing

    def _span(self, stations: np.ndarray) -> range:
        last = len(self.grid.stations)
        first = min(max(math.floor(stations.min()) - _REACH, 0), last - 1)
        return range(first, max(min(math.ceil(stations.max()) + 2 * _REACH, last), first + 1))


@dataclass(frozen=True, eq=False)
class _Tile:
    """A tile that is made when it is read. `times` has the sea floor across the whole width."""

    line: Line
    box: Box
    times: np.ndarray
    offsets: int

    def __getitem__(self, index: Any) -> Tensor:
        offsets, xs, ys, steps = index if isinstance(index, tuple) else [index] * 4
        box = Box(self.box.xs[xs], range(self.times.shape[1]))
        count = len(range(self.offsets)[offsets])
        sections = self.line.sections(box.xs, count)
        delays = self.line.delays(torch.from_numpy(self.times[xs]).to(sections), box, count)
        delays = delays[..., np.minimum(self.box.ys[ys], len(box.ys) - 1)]
        step = self.line.grid.sampling.step
        length = 2 * fast_length(sections.shape[-1] // 2 + math.ceil(np.ptp(self.times) / step) + 8)
        angles = -2 * math.pi * torch.fft.rfftfreq(length, step).to(delays) * delays[..., None]
        spectra = torch.fft.rfft(sections, length)[:, :, None] * torch.polar(
            torch.ones_like(angles), angles
        )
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
        self.directions = _directions(shots)
        vectors = shots.offsets + 0j
        if shots.vectors is not None:
            turned = shots.vectors / self.directions[:, None]
            vectors = np.where(np.isfinite(turned + shots.offsets), turned, vectors)
        sources = fit.spacing * field.places + 0j
        places = np.append(sources, sources[:, None] + vectors)
        margin = margin_for(fit)
        corner = complex(np.nanmin(places.real), np.nanmin(places.imag)) - margin * (1 + 1j)
        self.sources = sources - corner
        self.receivers = self.sources[:, None] + vectors
        sines = np.nansum(vectors.imag, 1) / np.nansum(np.abs(vectors), 1).clip(1e-9)
        feathering = np.interp(field.grid.stations, field.places, sines)
        self.line = Line(field.grid, corner, spacing, feathering)

        box = Box.around((places - corner) / spacing, margin / spacing)
        self.abeam = corner.imag + spacing * np.arange(box.ys.stop)
        nearest = (
            self.sources.real - np.fmin.reduce(np.abs(shots.offsets), 1, initial=margin) / 2 + 0j
        )
        blank = SeaMap(np.full((box.xs.stop, 2), fit.sea_floor), spacing, fit.velocity)
        sea = fitted_map(blank, nearest, 0 * nearest, fit.floors[shots.numbers], fit.period, 3.0)
        self.level = np.repeat(sea.times[:, :1], len(self.abeam), 1)

    def on_map(self) -> np.ndarray:
        """Return where each node lies, in the coordinates of the sources."""
        along = self.line.spacing * np.arange(len(self.level))
        own = self.sources.real
        directions = np.interp(along, own, self.directions)
        track = np.interp(along, own, self.field.shots.sources @ [1, 1j])
        beyond = along - along.clip(own[0], own[-1])
        return track[:, None] + directions[:, None] * (beyond[:, None] + 1j * self.abeam)

    def wavefield(self, fit: LineFit) -> ArealWavefield:
        """Return it over the sea floor of `fit.sea_map`."""
        field = self.field
        line = self.line
        offsets = math.floor((field.grid.distances - 1) * fit.spacing / line.spacing) + 1
        sampling = narrowed(field.grid.sampling)
        geometry = self.sources, self.receivers, offsets
        areal = ArealWavefield(field.shots, field.live, fit, sampling, *geometry, Cube(_SIDE, {}))
        tiles = {}
        for tile in tiles_of(areal):
            box = Box.of_tile(tile, _SIDE)
            times = fit.sea_map[np.minimum(box.xs, len(fit.sea_map) - 1)]
            tiles[tile] = _Tile(line.around(box.xs, offsets), box, times, offsets)
        return replace(areal, cube=Cube(_SIDE, tiles))


def _directions(shots: Shots) -> np.ndarray:
    """Return the way that the line runs at each shot, as a unit vector."""
    sources = shots.sources @ [1, 1j]
    numbers = np.arange(len(shots))
    ways = sources[(numbers + _STEADY).clip(max=numbers[-1])] - sources[(numbers - _STEADY).clip(0)]
    return np.exp(1j * np.angle(ways))

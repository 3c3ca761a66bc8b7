"""One streamer's wavefield, carried to each side of its line along the sea floor."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.spectra import real_signal
from torchsep.operators.vectors import along
from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.sea_map import SeaMap, fitted_map
from torchsep.prediction.areal.streamer.line import FURTHEST, Line, held, multiples_on, widened
from torchsep.prediction.areal.wavefield import (
    ArealWavefield,
    margin_for,
    node_spacing,
    sampling_for,
    tiles_of,
)
from torchsep.prediction.fit import LineFit
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.shots import Shots

_SIDE = 16  # nodes of a tile
_REACH = 4  # nodes on each side that a borrowed trace is read from
_ROUGH = 3.0  # nodes, over which the sea floor's picks are smoothed
_STEADY = 8  # shots to each side, over which the line's direction is taken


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
        step = self.line.grid.sampling.step
        length = 2 * fast_length(traces.shape[-1] // 2 + math.ceil(np.ptp(self.times) / step) + 8)
        weights = lanczos(places.flatten(1), traces.shape[2], _REACH)
        primaries, multiples = along(weights, torch.fft.rfft(traces, length), -2)
        omega = 2 * math.pi * torch.fft.rfftfreq(length, step).to(delays)
        angles = -omega * delays.flatten(1)[..., None]
        turns = torch.complex(angles.cos(), angles.sin())
        moved = real_signal(turns * (primaries + turns * multiples), length)
        return moved[..., : traces.shape[-1]][..., steps].unflatten(1, places.shape[1:])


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
        self.line = Line(
            field.grid, multiples_on(field, fit.line or fit), first + corner, spacing, feathering
        )

        box = Box.around(np.append(self.sources, self.receivers) / spacing, margin / spacing)
        self.abeam = corner.imag + spacing * np.arange(box.ys.stop)
        gaps = np.fmin.reduce(np.abs(shots.offsets), 1, initial=margin)
        nearest = self.sources.real - gaps / 2 + 0j
        blank = SeaMap(np.full((box.xs.stop, 2), fit.sea_floor), spacing, fit.velocity)
        sea = fitted_map(blank, nearest, 0 * nearest, fit.floors[shots.numbers], fit.period, _ROUGH)
        self.level = np.repeat(sea.times[:, :1], len(self.abeam), 1)

    def skewed(self, skews: np.ndarray) -> np.ndarray:
        """Return the sea floor, were it level along structures of these skews."""
        nodes = np.arange(len(self.level))
        further = (skews[:, None] * self.abeam / self.line.spacing).clip(-FURTHEST, FURTHEST)
        return np.interp(nodes[:, None] + further, nodes, self.level[:, 0])

    def on_map(self) -> np.ndarray:
        """Return where each node lies, in the coordinates of the sources."""
        metres = self.line.spacing * np.arange(len(self.level))
        own = self.sources.real
        directions = np.interp(metres, own, _directions(self.field.shots))
        track = np.interp(metres, own, self.field.shots.sources @ [1, 1j])
        beyond = metres - metres.clip(own[0], own[-1])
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

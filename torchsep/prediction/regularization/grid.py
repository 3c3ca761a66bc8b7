"""Traces between regular stations, kept in tiles along the line."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Stored, within
from torchsep.prediction.regularization.moveout import Flattening


@dataclass(frozen=True, eq=False)
class Tiles:
    """An array of three axes, in parts that each hold a run of the middle one."""

    parts: tuple[tuple[range, Stored], ...] = ()

    @classmethod
    def of(cls, runs: Iterable[range], parts: Iterable[Stored]) -> "Tiles":
        """Pair each run with its part."""
        return cls(tuple(zip(runs, parts, strict=True)))

    def around(self, run: range) -> "Tiles":
        """Return only the parts that hold some of `run`."""
        return Tiles(
            tuple(p for p in self.parts if p[0].start < run.stop and run.start < p[0].stop)
        )

    def read(self, first: Any, run: range, last: Any = slice(None)) -> Tensor:
        """Return `array[first, run, last]`."""
        pieces = [part[first, within(run, own), last] for own, part in self.around(run).parts]
        return torch.cat(pieces, 1) if len(pieces) > 1 else pieces[0]


@dataclass(frozen=True, eq=False)
class Grid:
    """The traces from each station to those behind it: `(distances, stations, steps)`.

    Lengths are counted in stations. On a flat earth each shot has one station, which stands alone.

    Attributes:
        floors: The sea floor's two-way time at each station.
        shot: The stations from the first shot to the last.
        recorded: The distances that the spread covers.
        distances: How many there are. Past the recorded ones they fade out.
        ahead: How far the receivers lie ahead of their source.
        near: The distances under the recorded ones.
        far: The others.
    """

    fit: LineFit
    sampling: Sampling
    is_flat: bool
    floors: np.ndarray
    shot: range
    recorded: range
    distances: int
    ahead: int
    near: Tiles = Tiles()
    far: Tiles = Tiles()

    @property
    def stations(self) -> range:
        """All of them."""
        return range(len(self.floors))

    def around(self, stations: range) -> "Grid":
        """Return the grid with only the tiles that these stations need, for a task."""
        return replace(self, near=self.near.around(stations), far=self.far.around(stations))

    def widened(self, stations: range, behind: float, ahead: float, step: int = 1) -> range:
        """Return `stations` with so many more on each side, where there are any that matter."""
        if self.is_flat:
            return stations
        first = max(stations.start - math.ceil(behind), 0) // step * step
        return range(first, min(stations.stop + math.ceil(ahead), len(self.floors)))

    def read(self, stations: range, distances: range, steps: int | None = None) -> Tensor:
        """Return `(distances, stations, steps)`."""
        gap = self.recorded.start
        layers = (self.near, range(gap)), (self.far, range(gap, self.distances))
        wanted = ((tiles, within(distances, own)) for tiles, own in layers)
        parts = [x.read(own, stations, slice(steps)) for x, own in wanted if own.start < own.stop]
        return torch.cat(parts) if len(parts) > 1 else parts[0]

    def times(self, like: Tensor) -> Tensor:
        """Return those of the steps of `like`, from the wavelet's peak."""
        return self.sampling.step * torch.arange(like.shape[-1]).to(like) - self.fit.delay

    def flattening(self, floors: np.ndarray, like: Tensor) -> Flattening:
        """Return the moveout over a sea floor at these times."""
        fit = self.fit
        step = self.sampling.step
        scales = fit.delay / step, fit.period / step, fit.spacing / fit.velocity / step
        return Flattening(torch.from_numpy(floors / step).to(like), *scales)


def line_source_gain(times: Tensor, fit: LineFit, spreading: float) -> Tensor:
    """Return what gives the data a line source's spreading, at `times` from the wavelet's peak.

    A wave spreads from then on, but a gain that is to be undone was counted from the shot.
    """
    start = fit.delay if spreading < 0 else 0.0
    return ((times + start).clamp_min(fit.period) / (fit.sea_floor + start)) ** spreading

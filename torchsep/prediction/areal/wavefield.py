"""The wavefield that 3-D SRME needs: a trace at every regular midpoint and offset."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.patch import Spread
from torchsep.prediction.areal.sea_map import SeaMap
from torchsep.prediction.conditioning.block import Block, shot_blocks
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.regularization import tow
from torchsep.prediction.shots import Shots

BEYOND = 4
"""Offsets past the longest, over which the traces fade."""

_BAND = 0.82  # of the data's, that is predicted: the rest is faint, and would cost a third more
_APART = 0.48  # dominant wavelengths between the nodes
_WIDEST = 1.1  # the same for the shortest wavelength
_MARGIN = 1.4  # Fresnel zones
_UPDIP = 1.5  # times how far up the dip a multiple from the sea floor alone has bounced
_STEEP = 0.9  # the quantile of the dips that the aperture is for


@dataclass(frozen=True, eq=False, repr=False)
class ArealWavefield:
    """A survey with a trace at every regular midpoint and offset. `regularize` makes one.

    Its places are in metres from the first node. x is the way that the first sail line runs.

    Attributes:
        shots: What was recorded.
        live: Which of the gathers have two live traces or more.
        fit: What has been found for the survey so far.
        sampling: The times and the band of the traces.
        sources: `(gathers,)`, as x + iy.
        receivers: `(gathers, channels)`, with NaN for an absent one.
        offsets: How many there are.
        cube: The tiles that hold the traces.
    """

    shots: Shots
    live: np.ndarray
    fit: LineFit
    sampling: Sampling
    sources: np.ndarray
    receivers: np.ndarray
    offsets: int
    cube: Cube

    @cached_property
    def sea(self) -> SeaMap:
        """The sea floor at the nodes."""
        return SeaMap(self.fit.sea_map, node_spacing(self.fit), self.fit.velocity)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `traces`."""
        return self.offsets, *self.sea.times.shape, self.sampling.steps

    @property
    def traces(self) -> Tensor:
        """`(offsets, x, y, steps)`, with one spacing along the first three axes."""
        return self.cube.read(slice(None), Box(*map(range, self.shape[1:3])), slice(None))

    def with_fit(self, fit: LineFit) -> "ArealWavefield":
        """Return the wavefield with more that was found for it."""
        return replace(self, fit=fit)

    def spread(
        self, gathers: np.ndarray, aperture: float, channels: np.ndarray | None = None
    ) -> Spread:
        """Return some gathers of one sail line, with only these `channels` of each.

        The `aperture` is that of the deepest and steepest water, and shrinks with both.
        """
        sources, shots = np.unique(self.sources[gathers], return_inverse=True)
        receivers = self.receivers[gathers if channels is None else (gathers[:, None], channels)]
        vectors = receivers - self.sources[gathers, None]
        spacing = self.sea.spacing
        under = self.sea.around(*Box.around(np.append(sources, receivers) / spacing))
        sides = aperture / self._widest / spacing * _apertures(under, self.fit)
        heading = -1 if np.nansum(vectors.real) > 0 else 1
        longest = math.hypot(np.nanmax(np.abs(vectors)) / spacing, sides[:, 1].max())
        offsets = min(math.ceil(longest) + BEYOND, self.offsets)
        return Spread(sources / spacing, shots, receivers / spacing, heading, sides, offsets)

    def part(self, gathers: range) -> "ArealWavefield":
        """Return it with only these gathers, and the tiles that their multiples pass through."""
        return replace(
            self,
            shots=self.shots[gathers.start : gathers.stop],
            live=np.flatnonzero(np.isin(gathers, self.live)),
            sources=self.sources[gathers],
            receivers=self.receivers[gathers],
            cube=self.cube.around(self.spread(np.array(gathers), self.fit.aperture).box),
        )

    def unshot(self, gathers: range) -> np.ndarray:
        """Return `(gathers, channels)`: the share of the way to each receiver that had no shot."""
        shots = self.shots
        assert shots.along is not None
        sailed = shots.along[gathers, None] - shots.along[shots.cable_of(gathers.start).start]
        return (1 - sailed / np.fmax(-shots.offsets[gathers], self.fit.spacing)).clip(0, 1)

    @cached_property
    def _widest(self) -> float:
        return aperture_for(self.sea, self.fit)

    def __repr__(self) -> str:
        return f"ArealWavefield(shape={self.shape})"


def node_spacing(fit: LineFit) -> float:
    """Return the metres between a wavefield's midpoints, and between its offsets."""
    return min(_APART * fit.wavelength, _WIDEST * fit.velocity / fit.top)


def sampling_for(shots: Shots, fit: LineFit) -> Sampling:
    """Return the times and the band of an area's traces. One streamer keeps its line's step."""
    top = _BAND * fit.top
    own = Sampling.of(shots.samples, shots.interval, fit.top if shots.cables is None else top)
    return replace(own, top=top)


def aperture_for(sea: SeaMap, fit: LineFit) -> float:
    """Return the most metres by which a multiple may bounce outside its source and receivers."""
    return float(_apertures(sea, fit).max())


def _apertures(sea: SeaMap, fit: LineFit) -> np.ndarray:
    """Return those before and past them, along x and along y. Multiples bounce up the dip."""
    floors = sea.times
    dips = sea.dips(sea.corner + sea.spacing * Box(*map(range, floors.shape)).nodes)
    sides = np.multiply.outer([1, -1], [(floors * x).ravel() for x in (dips.real, dips.imag)])
    updip = fit.velocity * np.quantile(sides, _STEEP, -1).clip(0)
    return _fresnel_zone(floors, fit) + _UPDIP * updip


def margin_for(fit: LineFit) -> float:
    """Return the metres by which a wavefield reaches outside its sources and receivers."""
    return _MARGIN * _fresnel_zone(fit.floors, fit)


def _fresnel_zone(floors: np.ndarray, fit: LineFit) -> float:
    """Return that of a reflector a little under the deepest of these sea floors, in metres."""
    return fit.wavelength * float(floors.max() / fit.period + 4) ** 0.5


def tiles_of(field: ArealWavefield) -> list[tuple[int, int]]:
    """Return the tiles that lie within the margin of some gathers."""
    spacing = field.sea.spacing
    margin = margin_for(field.fit) / spacing
    places = (
        np.append(field.sources[run], field.receivers[run]) for run in shot_blocks(field.shots)
    )
    found = {
        tile for x in places for tile in Box.around(x / spacing, margin).tiles(field.cube.side)
    }
    return sorted(tile for tile in found if min(tile) >= 0)


def cleaned(block: Block, sampling: Sampling) -> Tensor:
    """Return `(gathers, channels, steps)` with no noise or direct wave, from a level streamer."""
    traces = block.without_direct_wave(sampling)
    metres = np.nanmedian(block.shots.offsets[:, np.isfinite(block.shots.offsets).any(0)], 0)
    own = traces[:, : len(metres)]
    level = tow.levelled(own.transpose(0, 1), block.fit, metres, sampling.step).transpose(0, 1)
    return torch.cat([level * own.any(-1, keepdim=True), traces[:, len(metres) :]], 1)

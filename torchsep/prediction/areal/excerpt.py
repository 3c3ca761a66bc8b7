"""The near offsets of a few shots of an areal wavefield, on which a fit is judged."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.areal import Legs
from torchsep.prediction.areal import multiples
from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.multiples import POINT
from torchsep.prediction.areal.patch import Patch, Spread
from torchsep.prediction.areal.sea_map import SeaMap
from torchsep.prediction.areal.wavefield import ArealWavefield, cleaned
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Step, Stored, blocks, within
from torchsep.prediction.surface.beams import Beams, Judge

_APART = 0.65  # shortest wavelengths between the channels, at most
_BOUNCES = 3  # the record ends at so many times the sea floor's time,
_PERIODS = 24  # and so many periods besides


@dataclass(frozen=True, eq=False)
class ArealExcerpt:
    """The `spread`, and the tiles that its multiples pass through.

    Attributes:
        data: `(gathers, channels, steps)`, cleaned as the tiles' traces are.
        floors: For each gather, the sea floor's time there, plus the least where they may bounce.
        unshot: How many metres behind each the shots end.
        beams: Of their channels, with the times and the band that are judged.
    """

    spread: Spread
    cube: Cube
    sea: SeaMap
    data: Tensor
    floors: np.ndarray
    unshot: np.ndarray
    beams: Beams

    @property
    def sampling(self) -> Sampling:
        """The times and the band that are judged."""
        return self.beams.sampling

    def legs(self, fit: LineFit, budget: int) -> Iterator[tuple[Patch, Legs]]:
        """Yield the stations and the product of a few frequencies at a time, under the fit's gain.

        The tiles are transformed again for as many frequencies as the `budget` of samples holds.
        """
        spread = self.spread
        box = spread.box
        sampling = self.sampling
        tiles = {key: _Spectra(tile, sampling, fit) for key, tile in self.cube.tiles.items()}
        size = len(box.xs) * len(box.ys) * spread.offsets
        for band in blocks(range(sampling.frequencies), budget / size):
            own = slice(band.start, band.stop)
            held = replace(self.cube, tiles=tiles).read(own, box, slice(spread.offsets))
            for run, patch in multiples.patches(spread, self.sea, sampling, band, held, budget):
                yield patch, patch.legs(partial(_strip, held[within(run, band)], box), budget)

    def judge(self, fit: LineFit) -> Judge:
        """Return the gathers in beams, with their misfit."""
        power = fit.spreading - POINT
        data = self.beams(
            self.sampling.spectra(self.data, self.beams.gain(self.data, power)), power
        )
        reaches = np.full(len(data), np.inf)
        return self.beams.judge(data, self.floors, reaches, self.unshot)


@dataclass(frozen=True, eq=False)
class _Spectra:
    """A tile that is transformed when it is read."""

    tile: Stored
    sampling: Sampling
    fit: LineFit

    def __getitem__(self, index: Any) -> Tensor:
        band, xs, ys, offsets = index
        traces = self.tile[offsets, xs, ys, : self.sampling.samples]
        spectra = multiples.transformed(traces, self.sampling, self.fit, self.fit.spreading - POINT)
        return spectra[band].clone()


def _strip(spectra: Tensor, box: Box, part: Box) -> Tensor:
    return spectra[:, within(part.xs, box.xs)]


def excerpts(
    field: ArealWavefield,
    picked: Sequence[tuple[range, ...]],
    reach: float,
    band: float,
    most: float = math.inf,
) -> list[ArealExcerpt]:
    """Return one for each set of runs of gathers.

    It has `reach` wavelengths of their offsets, a share `band` of the frequencies, and at `most`
    so many gathers of a run. Channels are skipped as far as that band allows.
    """
    shots = field.shots
    fit = field.fit
    assert shots.along is not None
    skip = max(math.floor(_APART * fit.velocity / (band * field.sampling.top) / shots.spacing), 1)
    count = math.ceil(reach * fit.wavelength / shots.spacing)
    near = shots.nearest(count)
    channels = shots.nearest_channels(count)[:, ::skip]
    tasks = (
        partial(_gathers, [Block.of(near, fit, run).alone() for run in runs], field.sampling)
        for runs in picked
    )
    found = []
    for runs, data in zip(picked, shots.pool.map(Step.EXCERPT, tasks), strict=True):
        kept = slice(None, None, max(math.ceil(len(runs[0]) / most), 1))
        gathers = np.concatenate(runs)[kept]
        spread = field.spread(gathers, fit.aperture, channels[gathers])
        sea = field.sea.around(*spread.box)
        floors = fit.floors[shots.numbers[gathers]]
        sampling = field.sampling.cut(_BOUNCES * floors.max() + _PERIODS * fit.period, band)
        unshot = shots.along[gathers] - [shots.along[shots.cable_of(x).start] for x in gathers]
        offsets = np.ma.masked_invalid(near.offsets[gathers, ::skip])
        metres = -np.ma.median(offsets, 0).filled(offsets.max())
        beams = Beams(metres, sampling, fit.without_shots())
        own = data[kept, ::skip, : sampling.samples].clone(), floors + sea.times.min(), unshot
        found.append(ArealExcerpt(spread, field.cube.around(spread.box), sea, *own, beams))
    return found


@torch.no_grad()
def _gathers(parts: list[Block], sampling: Sampling) -> Tensor:
    return torch.cat([cleaned(block, sampling) for block in parts])

"""The multiples of an areal wavefield at its recorded traces, for a few shots at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchsep.operators import Surface
from torchsep.prediction.areal import patch
from torchsep.prediction.areal.cube import Cube
from torchsep.prediction.areal.patch import Patch, Spread
from torchsep.prediction.areal.sea_map import SeaMap
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Step, Stored, blocks
from torchsep.prediction.regularization import tow
from torchsep.prediction.regularization.grid import line_source_gain
from torchsep.prediction.surface.multiples import BlockMultiples

POINT = 0.5
"""The spreading of a point source, for which the equation holds in 3-D."""

_SHOTS = 48  # that share their stations, at most
_PASSES = 2, 5  # the fewest and the most that stand for their limit
_BANDS = 2  # at least, so that a small survey has work for several processes


@dataclass(frozen=True, eq=False)
class ArealMultiples:
    """Those of a survey, as spectra.

    Attributes:
        bands: For each set of shots, and each band: `(frequencies, gathers, channels)`.
        places: `(gathers, 2)`: each one's set, and its place in that.
        shallowest: For each set, the sea floor's least time wherever its multiples may bounce.
    """

    field: ArealWavefield
    bands: list[list[Stored]]
    places: np.ndarray
    shallowest: np.ndarray
    spreading: float

    def of(self, gathers: range) -> BlockMultiples:
        """Return just what these gathers of one cable need, for a task."""
        field = self.field
        sets, rows = self.places[gathers].T
        parts = [
            (self.bands[x], slice(rows[sets == x][0], rows[sets == x][-1] + 1))
            for x in np.unique(sets)
        ]
        block = Block.of(field.shots, field.fit, gathers).alone()
        spectra = partial(_at_receivers, parts, block, field.sampling)
        return BlockMultiples(block, field.sampling, spectra, self.shallowest[sets], self.spreading)


def predicted(
    field: ArealWavefield, surface: Surface, aperture: float, passes: int | None
) -> ArealMultiples:
    """Take the passes of `SRME`. Each task has some shots of one sail line, and one band."""
    pool = field.shots.pool
    sampling = field.sampling
    fit = field.fit.without_shots()
    spreading = surface.spreading - POINT
    tiles = field.cube.tiles
    tasks = (partial(_transformed, tile, sampling, fit, spreading) for tile in tiles.values())
    spectra = replace(
        field.cube, tiles=dict(zip(tiles, pool.store(Step.TRANSFORM, tasks), strict=True))
    )

    sets = list(_sets(field))
    spreads = [field.spread(gathers, aperture) for gathers in sets]
    seas = [field.sea.around(*spread.box) for spread in spreads]
    most = pool.budget / 4 / max(spread.receivers.size for spread in spreads)
    bands = blocks(range(sampling.frequencies), min(most, math.ceil(sampling.frequencies / _BANDS)))
    solve = partial(_solved, surface, passes or passes_for(fit, sampling), sampling, pool.budget)
    tasks = (
        partial(solve, spectra.around(spread.box), spread, sea, band)
        for band in bands[::-1]  # the slowest first
        for spread, sea in zip(spreads, seas, strict=True)
    )
    parts = pool.store(Step.PREDICT, tasks)
    places = np.zeros((len(field.shots), 2), int)
    for number, gathers in enumerate(sets):
        places[gathers] = np.stack([np.full(len(gathers), number), np.arange(len(gathers))], 1)
    own = [parts[number :: len(sets)][::-1] for number in range(len(sets))]
    return ArealMultiples(field, own, places, np.array([x.times.min() for x in seas]), spreading)


def passes_for(fit: LineFit, sampling: Sampling) -> int:
    """Return how many stand for their limit: half as many as the record has orders of multiples."""
    orders = sampling.samples * sampling.interval / fit.sea_floor - 1
    return int(np.clip(round(orders / 2), *_PASSES))


def patches(
    spread: Spread, sea: SeaMap, sampling: Sampling, band: range, like: Tensor, budget: int
) -> Iterator[tuple[range, Patch]]:
    """Yield runs of a band's frequencies, each with the stations that it needs."""
    strip = patch.STRIP * len(spread.box.ys) * spread.offsets
    for run in blocks(band, min(budget / 8 / strip, patch.BAND)):
        yield run, Patch(spread, sea, sampling, run, like)


def transformed(traces: Tensor, sampling: Sampling, fit: LineFit, spreading: float) -> Tensor:
    """Take `(offsets, x, y, steps)`, under a power of time, to `(frequencies, x, y, offsets)`."""
    times = sampling.step * torch.arange(traces.shape[-1]).to(traces) - fit.delay
    return sampling.spectra(traces.permute(1, 2, 0, 3), line_source_gain(times, fit, spreading))


def _transformed(tile: Stored, sampling: Sampling, fit: LineFit, spreading: float) -> Tensor:
    return transformed(tile[:], sampling, fit, spreading)


def _sets(field: ArealWavefield) -> Iterator[np.ndarray]:
    """Yield the gathers of a few shots in a row, which span less than their spread if they can."""
    shots = field.shots
    assert shots.along is not None
    for gathers in shots.sail_lines:
        places, fired = np.unique(shots.along[gathers], return_inverse=True)
        for piece in np.split(
            np.arange(len(places)), 1 + np.flatnonzero(np.diff(places) > shots.reach[0])
        ):
            for run in blocks(range(piece[0], piece[-1] + 1), _SHOTS):
                yield gathers.start + np.flatnonzero((run.start <= fired) & (fired < run.stop))


def _solved(
    surface: Surface,
    passes: int,
    sampling: Sampling,
    budget: int,
    spectra: Cube,
    spread: Spread,
    sea: SeaMap,
    band: range,
) -> Tensor:
    like = spectra.read(slice(1), spread.box, slice(1))
    parts = []
    for run, stations in patches(spread, sea, sampling, band, like, budget):
        read = partial(spectra.read, slice(run.start, run.stop), last=slice(spread.offsets))
        legs = stations.legs(read, budget)
        terms = stations.terms(legs, stations.shot(legs), surface, passes)
        parts.append(patch.summed(terms, surface.filter(stations.omega)))
    return torch.cat(parts)


def _at_receivers(
    parts: list[tuple[list[Stored], slice]], block: Block, sampling: Sampling
) -> Tensor:
    spectra = torch.cat([torch.cat([band[:, rows] for band in bands]) for bands, rows in parts], 1)
    if not len(block.fit.tow):
        return spectra
    offsets = np.nan_to_num(block.shots.offsets, nan=block.shots.reach[1])
    pairs = zip(spectra.split(1, 1), offsets, strict=True)
    return torch.cat([tow.slanted(x, sampling.omega(x), block.fit, own) for x, own in pairs], 1)

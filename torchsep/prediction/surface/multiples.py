"""From the multiples' spectra on stations to their traces at the recorded shots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.vectors import along
from torchsep.prediction.conditioning import branches, sea_floor
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.geometry import snapped
from torchsep.prediction.regularization.grid import Tiles, line_source_gain
from torchsep.prediction.regularization.wavefield import Wavefield

REACH = 5
"""Stations on each side that a receiver is read from."""


@dataclass(frozen=True, eq=False)
class Multiples:
    """Those of a line: for each band, `(frequencies, shots, offsets)` at these whole `offsets`."""

    field: Wavefield
    bands: list[Tiles]
    offsets: range
    spreading: float

    def of(self, shots: range) -> "BlockMultiples":
        """Return just what these shots need, for a task."""
        field = self.field
        grid = field.grid
        places = field.places[shots, None]
        block = Block.of(field.shots, field.fit, shots)
        offsets = block.shots.offsets / field.fit.spacing
        channels = np.nan_to_num(snapped(places % 1 + offsets - self.offsets.start), nan=-REACH)
        shallowest = [grid.floors[field.bounces(range(shot, shot + 1))].min() for shot in shots]
        bands = [band.around(shots) for band in self.bands]
        spectra = partial(_at_receivers, bands, shots, channels)
        return BlockMultiples(block, grid.sampling, spectra, np.array(shallowest), self.spreading)


def _at_receivers(bands: list[Tiles], shots: range, channels: np.ndarray) -> Tensor:
    """`channels` has where each receiver lies among the offsets."""
    spectra = torch.cat([band.read(slice(None), shots) for band in bands]).permute(1, 2, 0)
    places = torch.from_numpy(channels).to(spectra.real)
    pairs = zip(spectra, places, strict=True)
    return torch.stack(
        [along(lanczos(x, len(shot), REACH), shot, -2) for shot, x in pairs]
    ).permute(2, 0, 1)


@dataclass(frozen=True, eq=False)
class BlockMultiples:
    """The same for the shots of a block.

    Attributes:
        spectra: Returns `(frequencies, shots, channels)`.
        shallowest: The sea floor's least time wherever each shot's multiples may bounce.
        spreading: The power of time by which they were multiplied.
    """

    block: Block
    sampling: Sampling
    spectra: Callable[[], Tensor]
    shallowest: np.ndarray
    spreading: float

    def traces(self) -> Tensor:
        """Return `(shots, channels, samples)`, to go with the block's quiet shots."""
        fit = self.block.fit
        sampling = self.sampling
        quiet = self.block.quiet
        if len(fit.branches):
            return branches.multiples(self.block) * (quiet != 0)
        shots = self.spectra().unbind(1)
        records = [sampling.traces(shot, fine=True)[:, : sampling.samples] for shot in shots]
        times = sampling.interval * torch.arange(sampling.samples).to(quiet) - fit.delay
        weights = self.block.mute(times, self.shallowest) / line_source_gain(
            times, fit, self.spreading
        )
        multiples = torch.stack(records) * weights
        return self.block.levelled(multiples, sampling.interval, undo=True) * (quiet != 0)

    def onsets(self) -> np.ndarray:
        """Return the seconds after each shot before which it has no multiples."""
        fit = self.block.fit
        firsts = fit.floors[self.block.shots.numbers] + self.shallowest
        return (sea_floor.earliest(firsts, fit.period) - fit.period + fit.delay).clip(0)

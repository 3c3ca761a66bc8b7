"""From the multiples' spectra on stations to their traces at the recorded shots."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.vectors import along
from torchsep.prediction.conditioning import branches, sea_floor
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.geometry import snapped
from torchsep.prediction.pool import blocks
from torchsep.prediction.regularization.grid import Tiles, line_source_gain
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.shots import Shots

REACH = 5
"""Stations on each side that a receiver is read from."""

_SAMPLES = 2**21  # in a block of shots
_FEWEST = 8  # shots, or their neighbours would be most of the work
_MOST = 12  # shots, so that a short line has work for several processes


def shot_blocks(shots: Shots) -> list[range]:
    """Divide a line into the blocks whose multiples are taken at a time."""
    fitting = _SAMPLES / (shots.offsets.shape[1] * shots.samples)
    return blocks(
        range(len(shots)), 1 if shots.along is None else min(max(fitting, _FEWEST), _MOST)
    )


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
        return BlockMultiples(
            block, shots, grid.sampling, bands, channels, np.array(shallowest), self.spreading
        )


@dataclass(frozen=True, eq=False)
class BlockMultiples:
    """The same for the `shots` of a block.

    Attributes:
        channels: `(shots, channels)`: where each receiver lies among the offsets.
        shallowest: The sea floor's least time wherever each shot's multiples may bounce.
    """

    block: Block
    shots: range
    sampling: Sampling
    bands: list[Tiles]
    channels: np.ndarray
    shallowest: np.ndarray
    spreading: float

    def traces(self) -> Tensor:
        """Return `(shots, channels, samples)`, to go with the block's quiet shots."""
        fit = self.block.fit
        sampling = self.sampling
        quiet = self.block.quiet
        if len(fit.branches):
            return branches.multiples(self.block) * (quiet != 0)
        spectra = torch.cat([band.read(slice(None), self.shots) for band in self.bands])
        channels = torch.from_numpy(self.channels).to(quiet)
        records = []
        for shot, own in zip(spectra.permute(1, 2, 0), channels, strict=True):
            recorded = along(lanczos(own, len(shot), REACH), shot, -2)
            records.append(sampling.traces(recorded.T, fine=True)[:, : sampling.samples])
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

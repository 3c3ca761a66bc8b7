"""A towed-streamer line with its answer, and what goes wrong with real ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import check_choice, check_count
from torchsep.io.create import create_segy
from torchsep.synthetic.randomness import SeededRandom

TROUBLES = ("strength", "swell", "dead", "wild", "missing", "reversed")
"""What `StreamerLine.spoiled` can do."""


@dataclass(frozen=True, eq=False)
class StreamerLine:
    """Shots as a boat records them, in float32 `(shots, channels, samples)`.

    Attributes:
        data: With ghosts, the direct wave and the surface multiples. Channel 0 is the nearest.
        primaries: The same without the surface multiples.
        sources: Metres along the line, `(shots,)`.
        offsets: Receiver less source in metres, `(channels,)`.
        interval: Seconds between samples. The first sample is at the shot.
        description: A few words on the earth.
    """

    data: Tensor
    primaries: Tensor
    sources: Tensor
    offsets: Tensor
    interval: float
    description: str = ""

    def spoiled(self, seed: int = 0, troubles: Sequence[str] = TROUBLES) -> "StreamerLine":
        """Return the line with some of `TROUBLES`. Noise counts as part of the primaries.

        "strength" varies the source by a fifth from shot to shot. "swell" adds strong noise under
        8 Hz to patches of channels. "dead" zeroes one channel and 1 % of the traces. "wild" turns
        0.3 % into loud noise, and spikes as many. "missing" drops a twelfth of the shots.
        "reversed" sails the other way.
        """
        rng = SeededRandom(f"troubles {check_count('seed', seed, minimum=0)}")
        chosen = {check_choice("trouble", trouble, TROUBLES) for trouble in troubles}
        fields, (shots, channels, samples) = (
            torch.stack([self.data, self.primaries]),
            self.data.shape,
        )
        level, kept, sign = float(self.data.std()), torch.ones(shots, dtype=torch.bool), 1
        if "strength" in chosen:
            fields *= (0.2 * rng.normal(shots, 1, 1)).exp()
        if "swell" in chosen:
            low = torch.exp(-((torch.fft.rfftfreq(samples, self.interval) - 3) / 2.5).square())
            swell = torch.fft.irfft(torch.fft.rfft(rng.normal(*self.data.shape)) * low, samples)
            patches = torch.stack([rng.smooth((channels,), channels / 8) for _ in range(shots)])
            fields += 2 * level * swell / swell.std() * (patches[..., None] - 0.6).relu() / 0.4
        if "wild" in chosen:
            wild, spiked = rng.normal(2, shots, channels) > 2.75
            fields[:, wild] = 30 * level * rng.normal(int(wild.sum()), samples)
            fields[:, spiked, rng.randrange(samples)] += 1e4 * level
        if "dead" in chosen:
            fields[:, rng.normal(shots, channels) > 2.33] = 0
            fields[:, :, rng.randrange(channels)] = 0
        if "missing" in chosen:
            kept[rng.sample(range(shots), shots // 12)] = False
        if "reversed" in chosen:
            sign = -1
        data, primaries = fields[:, kept]
        sources, offsets = sign * self.sources[kept], sign * self.offsets
        return replace(self, data=data, primaries=primaries, sources=sources, offsets=offsets)

    def save(self, path: str | PathLike[str], traces: Tensor | None = None) -> None:
        """Write the data, or other `traces` of its shape, to a new SEG-Y file with its geometry."""
        shot, channel = np.indices(self.data.shape[:2]).reshape(2, -1)
        sources, offsets = self.sources.numpy()[shot], self.offsets.numpy()[channel]
        headers = {
            "fldr": 1 + shot,
            "tracf": 1 + channel,
            "offset": offsets,
            "scalco": np.array(-100),
            "sx": 100 * sources.astype(float),
            "gx": 100 * (sources.astype(float) + offsets),
        }
        samples = (self.data if traces is None else traces).flatten(0, 1)
        create_segy(path, samples.numpy(force=True), self.interval, headers)

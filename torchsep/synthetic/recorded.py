"""A towed-streamer line with its answer, and what goes wrong with real ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError, check_choice, check_count
from torchsep.io.create import create_segy
from torchsep.synthetic.randomness import SeededRandom

TROUBLES = ("strength", "swell", "dead", "wild", "missing", "reversed")
"""What `StreamerLine.spoiled` can do."""

_NOISE = 0.01  # of the RMS of the record's second half


@dataclass(frozen=True, eq=False)
class StreamerLine:
    """Shots as a boat records them, in float32 `(shots, channels, samples)`.

    Attributes:
        data: With ghosts, the direct wave and the surface multiples. Channel 0 is the nearest.
        primaries: The same without the surface multiples.
        sources: Metres along the line, `(shots,)`; or for a 3-D survey x and y, `(shots, 2)`.
        offsets: Receiver less source in metres, `(channels,)`; or `(shots, channels, 2)`.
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
        sources = sign * self.sources[kept]
        offsets = sign * (self.offsets if self.offsets.ndim == 1 else self.offsets[kept])
        return replace(self, data=data, primaries=primaries, sources=sources, offsets=offsets)

    def save(self, path: str | PathLike[str], traces: Tensor | None = None) -> None:
        """Write the data, or other `traces` of its shape, to a new SEG-Y file with its geometry."""
        shot, channel = np.indices(self.data.shape[:2]).reshape(2, -1)
        sources = self.sources.double().numpy()[shot]
        offsets = self.offsets.double().numpy()
        if offsets.ndim == 1:
            stated = offsets[channel]
            sources, offsets = (np.outer(x, [1, 0]) for x in (sources, stated))
        else:
            offsets = offsets[shot, channel]
            stated = np.linalg.norm(offsets, axis=1)
        headers = {
            "fldr": 1 + shot,
            "tracf": 1 + channel,
            "offset": stated,
            "scalco": np.array(-100),
            **dict(zip(("sx", "sy"), 100 * sources.T, strict=True)),
            **dict(zip(("gx", "gy"), 100 * (sources + offsets).T, strict=True)),
        }
        samples = (self.data if traces is None else traces).flatten(0, 1)
        create_segy(path, samples.numpy(force=True), self.interval, headers)


def recorded(
    rng: SeededRandom, fields: Tensor, sources: Tensor, offsets: Tensor, interval: float, kind: str
) -> StreamerLine:
    """Scale the data and the primaries to a peak of one, and give both the same faint noise."""
    fields = fields / fields[0].abs().max()
    level = _NOISE * fields[0, ..., fields.shape[-1] // 2 :].std()
    data, primaries = fields + level * rng.normal(*fields.shape[1:])
    return StreamerLine(data, primaries, sources, offsets, interval, kind)


def check_shape(shape: tuple[int, int, int]) -> list[int]:
    """Return the shots, channels and samples, if there are enough of each."""
    if not hasattr(shape, "__len__") or len(shape) != 3:
        raise InputError(f"shape is {shape!r}. Give (shots, channels, samples).")
    axes = ("shots", 1), ("channels", 2), ("samples", 64)
    return [
        check_count(f"The number of {name}", size, least)
        for size, (name, least) in zip(shape, axes, strict=True)
    ]

"""What holds for a whole line, and its shots made fit for SRME."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.reconstruction import cleaning, water
from torchsep.prediction.reconstruction.sampling import Sampling, bandwidth, station_spacing
from torchsep.prediction.reconstruction.shots import Shots

_SAMPLES_AT_ONCE = 2**21
_EXAMINED = 6  # shots


class Reflections(NamedTuple):
    """Shots at one strength, without noise or direct wave, at the coarse step of their sampling."""

    traces: Tensor
    picks: tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Recording:
    """A line, and how it was recorded. `examine` makes one.

    Attributes:
        live: The numbers of the shots that have two live traces or more.
        strengths: `(shots,)`: what each shot is divided by, which leaves amplitudes near one.
        top: The highest frequency that is predicted, in hertz.
        spacing: Metres between the stations on which the surface is summed over.
        delay: Seconds from the shot to the peak of its wavelet.
    """

    shots: Shots
    live: np.ndarray
    strengths: np.ndarray
    top: float
    spacing: float
    direct: water.DirectWave | None = None
    delay: float = 0.0

    @classmethod
    @torch.no_grad()
    def examine(cls, shots: Shots) -> "Recording":
        """Read the line through once, and a few shots closely."""
        blocks = _blocks(np.arange(len(shots)), shots)
        levels = np.concatenate([cleaning.levels(shots.read(block)) for block in blocks])
        live = np.flatnonzero(np.isfinite(levels).sum(1) > 1)
        if not len(live):
            return cls(shots, live, np.ones(len(shots)), 0.5 / shots.interval, shots.spacing)
        strengths = np.full(len(shots), np.exp(np.nanmedian(levels)))
        if shots.sources is not None:
            strengths *= cleaning.source_strengths(levels)
        first = cls(shots, live, strengths, 0.5 / shots.interval, shots.spacing)
        numbers = first.examined()
        traces = torch.cat([first.quiet(numbers[at : at + 1]) for at in range(len(numbers))])
        offsets = first.offsets(numbers, traces)
        direct = water.DirectWave.fit(traces, offsets, shots.interval, shots.velocity)
        main, top = bandwidth(traces.flatten(0, 1), shots.interval)
        spacing = station_spacing(shots.spacing, main, shots.velocity)
        return replace(first, top=top, spacing=spacing, direct=direct, delay=direct.delay)

    @property
    def sampling(self) -> Sampling:
        """The time axis."""
        return Sampling.of(self.shots.samples, self.shots.interval, self.top)

    def part(self, shots: slice) -> "Recording":
        """Return the same for some neighbouring shots."""
        live = self.live[(shots.start <= self.live) & (self.live < shots.stop)] - shots.start
        return replace(
            self, shots=self.shots.part(shots), live=live, strengths=self.strengths[shots]
        )

    def examined(self) -> np.ndarray:
        """Return the numbers of a few live shots, evenly spread along the line."""
        places = (np.arange(_EXAMINED) + 0.5) * len(self.live) / _EXAMINED
        return np.unique(self.live[places.astype(int)])

    def offsets(self, numbers: np.ndarray, like: Tensor) -> Tensor:
        """Return the offsets of these shots, as a tensor that suits `like`."""
        return torch.from_numpy(self.shots.offsets[numbers]).to(like)

    def quiet(self, numbers: np.ndarray) -> Tensor:
        """Return consecutive shots at one strength, without spikes, swell or wild traces."""
        reach = 0 if self.shots.sources is None else cleaning.NEIGHBOURS
        first = max(min(numbers[0] - reach, len(self.shots) - 2 * reach - 1), 0)
        wider = np.arange(first, min(max(numbers[-1] + reach, 2 * reach) + 1, len(self.shots)))
        traces = self.shots.read(wider)
        traces = traces / torch.from_numpy(self.strengths[wider, None, None]).to(traces)
        return cleaning.quieten(traces, self.shots.interval)[numbers - first]

    def each_quiet(self, numbers: np.ndarray) -> Iterator[Tensor]:
        """Yield the same shot by shot, with only a few in memory."""
        for block in _blocks(numbers, self.shots):
            yield from self.quiet(block)

    def reflections(self, numbers: np.ndarray) -> Reflections:
        """Return consecutive shots as SRME takes them, and their picks of the sea floor."""
        assert self.direct is not None
        parts, picks = [], []
        for block in _blocks(numbers, self.shots):
            traces = self.quiet(block)
            offsets = self.offsets(block, traces)
            direct = self.direct.at(offsets, self.shots.samples) * (traces != 0)
            picks.append(
                water.pick_sea_floor(traces - direct, direct, offsets, self.shots.interval)
            )
            parts.append(self.sampling.coarsen(traces - direct))
        times, distances = map(np.concatenate, zip(*picks, strict=True))
        return Reflections(torch.cat(parts), (times, distances))


def _blocks(numbers: np.ndarray, shots: Shots) -> Iterator[np.ndarray]:
    count = max(_SAMPLES_AT_ONCE // (shots.offsets.shape[1] * shots.samples), 4)
    return (numbers[first : first + count] for first in range(0, len(numbers), count))

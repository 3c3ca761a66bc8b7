"""Overlapping tiles of one shape, under tapers that sum to one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod

import numpy as np

_TRACE_OVERLAP = 16
_TIME_OVERLAP = 64


@dataclass(frozen=True)
class Tiling:
    """`counts` tiles along each axis of `shape`, numbered in C order. Time is the last axis."""

    shape: tuple[int, ...]
    counts: tuple[int, ...]

    def __len__(self) -> int:
        return prod(self.counts)

    def __str__(self) -> str:
        return f"{len(self)} tiles of {' x '.join(map(str, self.tile_shape))} samples"

    @property
    def overlaps(self) -> tuple[int, ...]:
        """The least that neighbours share along each axis."""
        return (*[_TRACE_OVERLAP] * (len(self.shape) - 1), _TIME_OVERLAP)

    @cached_property
    def tile_shape(self) -> tuple[int, ...]:
        """The shape that all tiles have, so that one frame serves them all."""
        return tuple(
            -(-(side + (count - 1) * overlap) // count)
            for side, count, overlap in zip(self.shape, self.counts, self.overlaps, strict=True)
        )

    def finer(self) -> "Tiling | None":
        """Cut once more where overlaps cost least, unless tiles are already mostly overlap."""
        spans = np.divide(self.tile_shape, self.overlaps)
        if spans.max() <= 2:
            return None
        counts = list(self.counts)
        counts[spans.argmax()] += 1
        return Tiling(self.shape, tuple(counts))

    def window(self, tile: int) -> tuple[slice, ...]:
        """Return the part of the whole that a tile covers."""
        places = zip(self._starts, self._place(tile), self.tile_shape, strict=True)
        return tuple(slice(starts[at], starts[at] + size) for starts, at, size in places)

    def blend(self, rows: slice, load: Callable[[int], np.ndarray]) -> np.ndarray:
        """Return `rows` of the first axis of the tapered sum of the tiles, in float64.

        `load` gives a tile's samples by its number. The sum runs in the order of those numbers, so
        it does not depend on the order in which the tiles were made.
        """
        total = np.zeros((rows.stop - rows.start, *self.shape[1:]))
        across = prod(self.counts[1:])
        for band, start in enumerate(self._starts[0]):
            first, last = max(rows.start, start), min(rows.stop, start + self.tile_shape[0])
            if first >= last:
                continue
            inside = slice(first - start, last - start)
            for tile in range(band * across, (band + 1) * across):
                tapers = [
                    axis[at] for axis, at in zip(self._tapers, self._place(tile), strict=True)
                ]
                weights = reduce(np.multiply.outer, tapers[1:], tapers[0][inside])
                window = (slice(first - rows.start, last - rows.start), *self.window(tile)[1:])
                total[window] += weights * load(tile)[inside]
        return total

    def _place(self, tile: int) -> tuple[np.intp, ...]:
        return np.unravel_index(tile, self.counts)

    @cached_property
    def _starts(self) -> list[list[int]]:
        return [
            [index * (side - size) // max(count - 1, 1) for index in range(count)]
            for side, size, count in zip(self.shape, self.tile_shape, self.counts, strict=True)
        ]

    @cached_property
    def _tapers(self) -> list[np.ndarray]:
        return [_tapers(*axis) for axis in zip(self._starts, self.tile_shape, strict=True)]


def _tapers(starts: list[int], size: int) -> np.ndarray:
    """Return `(len(starts), size)` weights: squared sines across each overlap, summing to one."""
    import torch  # here, so that planning and `torchsep info` do not wait for it

    from torchsep.operators.tapers import ramp

    tapers = np.ones((len(starts), size))
    for index, shared in enumerate(size - np.diff(starts)):
        rise = ramp(torch.from_numpy((np.arange(shared) + 0.5) / shared)).numpy()
        tapers[index, size - shared :] *= rise[::-1]
        tapers[index + 1, :shared] *= rise
    covered = np.add.outer(starts, np.arange(size))
    return tapers / np.bincount(covered.ravel(), tapers.ravel())[covered]  # three tiles may meet

"""The shots of a line, whose samples are fetched only when they are needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.prediction.offsets import check_reach, usual_spacing

_LONGEST_INTERVAL, _SHORTEST_RECORD, _FEWEST_SAMPLES = 0.032, 0.1, 16
_SPACINGS = 0.25, 250.0


@dataclass(frozen=True, eq=False)
class Shots:
    """Shots in their order along a line, with most receivers behind them. Lengths are metres.

    Attributes:
        sources: `(shots,)`, ascending. None if each gather stands alone, over a flat earth.
        offsets: `(shots, channels)`: receiver less source, ascending, with NaN after the last.
        positions: `(shots, channels)`: which trace each is.
        fetch: Takes positions to `(positions, samples)`, which start at the shot.
        samples: How much of a trace is used.
        interval: Seconds between samples.
        velocity: Of water, in metres per second.
    """

    sources: np.ndarray | None
    offsets: np.ndarray
    positions: np.ndarray
    fetch: Callable[[np.ndarray], Tensor]
    samples: int
    interval: float
    velocity: float

    @staticmethod
    def arrange(
        sources: np.ndarray | None, offsets: Sequence[np.ndarray], positions: Sequence[np.ndarray]
    ) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
        """Return the first three attributes for shots of any order, direction and sizes."""
        sign = -1 if sum(row.sum() for row in offsets) > 0 else 1
        order = np.arange(len(offsets))
        if sources is not None:
            order = np.argsort(sign * sources, kind="stable")
            sources = sign * sources[order]
        shape = len(order), max(map(len, offsets))
        padded, traces = np.full(shape, np.nan), np.zeros(shape, np.int64)
        for row, shot in enumerate(order.tolist()):
            channels = np.argsort(sign * offsets[shot], kind="stable")
            padded[row, : len(channels)] = sign * offsets[shot][channels]
            traces[row, : len(channels)] = positions[shot][channels]
        return sources, padded, traces

    def __len__(self) -> int:
        return len(self.offsets)

    @cached_property
    def spacing(self) -> float:
        """The usual distance between receivers."""
        rows = (row[np.isfinite(row)] for row in self.offsets)
        spreads = [row for row in rows if len(row) and np.ptp(row)]
        spreads = spreads[:: 1 + len(spreads) // 64]
        return float(np.median([usual_spacing(torch.from_numpy(row)) for row in spreads]))

    @cached_property
    def reach(self) -> tuple[float, float]:
        """How far the receivers lie behind their source, and how far ahead."""
        offsets = np.nan_to_num(self.offsets)
        return -float(offsets.min(initial=0)), float(offsets.max(initial=0))

    @property
    def is_towed(self) -> bool:
        """Whether the shots form a line, with next to no receivers ahead of them."""
        return self.sources is not None and self.reach[1] < 0.5 * self.reach[0]

    def checked(self, place: str = "") -> "Shots":
        """Return the shots if a marine survey could have them, which wrong units rule out."""
        too_short = self.samples < max(_SHORTEST_RECORD / self.interval, _FEWEST_SAMPLES)
        if too_short or self.interval > _LONGEST_INTERVAL:
            raise InputError(
                f"{place}{self.samples} samples {self.interval:g} s apart cannot hold multiples. "
                f"Give an interval of {_LONGEST_INTERVAL} s or less, and records of at least "
                f"{_SHORTEST_RECORD} s and {_FEWEST_SAMPLES} samples."
            )
        if not _SPACINGS[0] <= self.spacing <= _SPACINGS[1]:
            raise InputError(
                f"{place}The receivers are {self.spacing:g} m apart, outside the {_SPACINGS[0]:g} "
                f"to {_SPACINGS[1]:g} m that SRME takes. Check the offsets' unit and scalar."
            )
        check_reach(max(self.reach), self.spacing, place)
        return self

    def read(self, numbers: np.ndarray) -> Tensor:
        """Return `(shots, channels, samples)`."""
        present = np.isfinite(self.offsets[numbers])
        fetched = self.fetch(self.positions[numbers][present])[:, : self.samples]
        traces = fetched.new_zeros(*present.shape, self.samples)
        traces[np.nonzero(present)] = fetched
        return traces

    def part(self, shots: slice) -> "Shots":
        """Return some neighbouring shots."""
        sources = None if self.sources is None else self.sources[shots]
        return replace(
            self, sources=sources, offsets=self.offsets[shots], positions=self.positions[shots]
        )

    def cropped(self, farthest: float, seconds: float) -> "Shots":
        """Return the shots without their receivers beyond `farthest`, and their later samples."""
        kept = np.abs(self.offsets) <= farthest
        channels = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(1).max()]
        return replace(
            self,
            offsets=np.take_along_axis(np.where(kept, self.offsets, np.nan), channels, 1),
            positions=np.take_along_axis(self.positions, channels, 1),
            samples=min(self.samples, round(seconds / self.interval)),
        )

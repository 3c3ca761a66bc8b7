"""The shots of a line, whose samples are fetched only when they are needed."""

import warnings
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter

import numpy as np
from torch import Tensor

from torchsep.arrays import Array
from torchsep.errors import InputError, check_positive
from torchsep.prediction.checks import as_traces
from torchsep.prediction.geometry import WATER, check_reach, spacing_of
from torchsep.prediction.navigation.given import navigation_of
from torchsep.prediction.navigation.lines import Group, listed
from torchsep.prediction.pool import Pool

_FEWEST_SAMPLES = 16
_APART = 8  # times the longest offset: no multiple crosses such a gap between shots
_CROSSING = 0.02, 150.0  # samples in which sound passes from one receiver to the next


@dataclass(frozen=True, eq=False, repr=False)
class Shots:
    """Recorded shots with their geometry, in their order along the line. `Shots.of` makes them.

    Lengths are metres. The line points the way that leaves most receivers behind their source.

    Attributes:
        sources: `(shots, 2)`: x and y, or zeros if they are not known.
        along: `(shots,)`: the way along the line. None if each shot stands alone on a flat earth.
        offsets: `(shots, channels)`: receiver less source, ascending, with NaN after the last.
        numbers: `(shots,)`: which of the given shots each is.
        positions: `(shots, channels)`: which of the given traces each is.
        fetch: Takes positions to `(positions, samples)`, which start at the shot.
        samples: The length of a trace.
        interval: Seconds between samples.
        velocity: Of water, in metres per second, if it is known.
        spacing: The usual distance between receivers.
        pool: Where the work on them is done.
        vectors: `(shots, channels)`: receiver less source as x + iy, if the positions are known.
        cables: For several streamers, `(shots, 3)`. Each row of these arrays is then the gather of
            one cable, and this has its sail line, its cable and which of the given shots it is of.
            They go sail line by sail line, and cable by cable.

    Examples:
        >>> from torchsep.prediction import Shots
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(shape=(12, 8, 128))
        >>> Shots.of(line.data, line.sources, line.offsets, line.interval)
        Shots(12 along a line, with receivers every 12.5 m)
    """

    sources: np.ndarray
    along: np.ndarray | None
    offsets: np.ndarray
    numbers: np.ndarray
    positions: np.ndarray
    fetch: Callable[[np.ndarray], Tensor]
    samples: int
    interval: float
    velocity: float | None
    spacing: float
    pool: Pool = field(default_factory=Pool)
    vectors: np.ndarray | None = None
    cables: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        data: Array,
        sources: Array | None,
        offsets: Array,
        interval: float,
        velocity: float | None = None,
    ) -> "Shots":
        """Check the arguments, which are those of `demultiple`, and put the shots in order."""
        lines = lines_of(data, sources, offsets, interval, velocity)
        if len(lines) > 1:
            firsts = listed([members[0] for members, _ in lines], str)
            raise InputError(
                f"The shots are not all of one line: there are {len(lines)} groups, from the shots "
                f"{firsts} on. Give each by itself, or give them all to demultiple."
            )
        ((_, shots),) = lines
        return shots

    @classmethod
    def arranged(
        cls,
        sources: np.ndarray,
        along: np.ndarray | None,
        offsets: np.ndarray,
        positions: np.ndarray,
        fetch: Callable[[np.ndarray], Tensor],
        samples: int,
        interval: float,
        velocity: float | None,
        vectors: np.ndarray | None = None,
    ) -> "Shots":
        """Take shots in any order and direction. An absent trace has an offset of NaN."""
        sign = -1 if np.nansum(offsets) > 0 else 1
        numbers = np.arange(len(offsets))
        if along is not None:
            numbers = np.argsort(sign * along, kind="stable")
            along = sign * along[numbers]
        channels = np.argsort(sign * offsets[numbers], kind="stable")
        traces = numbers[:, None], channels[:, : np.isfinite(offsets).sum(1).max()]
        geometry = sources[numbers], along, sign * offsets[traces], numbers, positions[traces]
        shots = cls(*geometry, fetch, samples, interval, velocity, spacing_of(offsets))
        return shots if vectors is None else replace(shots, vectors=vectors[traces])

    @classmethod
    def of_group(
        cls,
        group: Group,
        positions: np.ndarray,
        fetch: Callable[[np.ndarray], Tensor],
        samples: int,
        interval: float,
        velocity: float | None,
    ) -> "Shots":
        """Take the shots of a line or of a swath, whose traces are at these `positions`."""
        record = fetch, samples, interval, velocity
        if (cables := group.cables) is None:
            return cls.arranged(
                group.sources, group.along, group.offsets, positions, *record, group.vectors
            )
        rows = np.argsort(group.members)[np.searchsorted(np.sort(group.members), cables.shots)]
        inline = (cables.vectors / cables.headings[:, None]).real
        offsets = np.copysign(np.abs(cables.vectors), inline)
        return cls(
            group.sources[rows],
            (cables.sources / cables.headings).real,
            offsets,
            np.arange(len(rows)),
            positions[rows[:, None], cables.columns],
            *record,
            spacing_of(offsets),
            vectors=cables.vectors,
            cables=np.column_stack([cables.numbers, rows]),
        )

    def __len__(self) -> int:
        return len(self.offsets)

    def __repr__(self) -> str:
        layout = "on a flat earth" if self.along is None else "along a line"
        if self.cables is not None:
            layout = f"gathers of {len(self.by_cable)} cables on {len(self.sail_lines)} sail lines"
        return f"Shots({len(self)} {layout}, with receivers every {self.spacing:.3g} m)"

    def __getitem__(self, shots: slice | np.ndarray) -> "Shots":
        """Return some of the shots, for a task."""
        names = "sources", "along", "offsets", "numbers", "positions", "vectors", "cables"
        arrays = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return replace(self, **{name: x[shots] for name, x in arrays.items()}, pool=Pool())

    def nearest(self, count: int) -> "Shots":
        """Return the shots with only so many channels, the nearest ones."""
        kept = np.arange(len(self))[:, None], self.nearest_channels(count)
        return replace(
            self, offsets=self.offsets[kept], positions=self.positions[kept], vectors=None
        )

    def nearest_channels(self, count: int) -> np.ndarray:
        """Return which those are, `(shots, count)`."""
        return np.sort(np.argsort(np.abs(self.offsets), kind="stable")[:, :count])

    @cached_property
    def sail_lines(self) -> list[range]:
        """The rows of each sail line. A 2-D line is one."""
        return self._runs(1)

    @cached_property
    def by_cable(self) -> list[range]:
        """The rows of each cable of each sail line."""
        return self._runs(2)

    def cable_of(self, row: int) -> range:
        """Return the one of those that has this row."""
        return self.by_cable[bisect_right(self.by_cable, row, key=attrgetter("start")) - 1]

    @property
    def fired(self) -> np.ndarray:
        """Which of the given shots each of the `numbers` stands for."""
        return np.arange(len(self)) if self.cables is None else self.cables[:, 2]

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the data which was given to `Shots.of`."""
        count = int(self.fired.max()) + 1
        traces = self.offsets.size if self.cables is None else np.isfinite(self.offsets).sum()
        return count, int(traces) // count, self.samples

    def named(self, number: int, name: Callable[[int], str]) -> str:
        """Name one of the `numbers`, given the name of each given shot."""
        cable = "" if self.cables is None else f", cable {self.cables[number, 1] + 1}"
        return name(int(self.fired[number])) + cable

    def _runs(self, columns: int) -> list[range]:
        keys = np.zeros((len(self), 1)) if self.cables is None else self.cables[:, :columns]
        starts = 1 + np.flatnonzero(np.diff(keys, axis=0).any(1))
        return [range(*ends) for ends in pairwise([0, *starts.tolist(), len(self)])]

    @property
    def reach(self) -> tuple[float, float]:
        """How far the receivers lie behind their source, and how far ahead."""
        offsets = np.nan_to_num(self.offsets)
        return -float(offsets.min(initial=0)), float(offsets.max(initial=0))

    @property
    def is_towed(self) -> bool:
        """Whether the shots form a line, with next to no receivers ahead of them."""
        behind, ahead = self.reach
        return self.along is not None and ahead < behind / 2

    def checked(self, place: str = "") -> "Shots":
        """Return the shots if a marine survey could have them, which wrong units rule out."""
        if self.samples < _FEWEST_SAMPLES:
            raise InputError(
                f"{place}{self.samples} samples cannot hold multiples. "
                f"Give {_FEWEST_SAMPLES} or more."
            )
        crossing = self.spacing / (self.velocity or WATER) / self.interval
        if not _CROSSING[0] <= crossing <= _CROSSING[1]:
            raise InputError(
                f"{place}The receivers are {self.spacing:g} m apart and the samples "
                f"{self.interval:g} s, so sound takes {crossing:.2g} samples from one receiver to "
                "the next. Check the offsets' unit and scalar, and that the interval is in seconds."
            )
        check_reach(max(self.reach), self.spacing, place)
        return self

    def closed_up(self) -> "Shots":
        """Shorten the long gaps of a line, which would be filled with stations for nothing."""
        if self.along is None or self.cables is not None:
            return self
        gaps = np.diff(self.along, prepend=self.along[0])
        spare = np.floor((gaps - _APART * max(self.reach)).clip(0) / self.spacing)
        return replace(self, along=self.along - self.spacing * spare.cumsum())

    def read(self) -> Tensor:
        """Return `(shots, channels, samples)`."""
        present = np.isfinite(self.offsets)
        traces = self.fetch(self.positions[present])
        if present.all():
            return traces.view(*present.shape, -1)
        padded = traces.new_zeros(*present.shape, self.samples)
        padded[np.nonzero(present)] = traces
        return padded

    def as_given(self, traces: Tensor) -> Tensor:
        """Put `(shots, channels, samples)` in the order in which they were given to `Shots.of`."""
        is_given = np.isfinite(self.offsets) | (self.cables is None)
        positions = np.where(is_given, self.positions, np.inf)
        count, channels, _ = self.shape
        order = np.argsort(positions.ravel())[: count * channels]
        return traces.flatten(0, 1)[order].view(count, channels, -1)


def lines_of(
    data: Array, sources: Array | None, offsets: Array, interval: float, velocity: float | None
) -> list[tuple[np.ndarray, Shots]]:
    """As `Shots.of`, for any number of lines. Return which shots each has, and those as `Shots`.

    It warns of positions that were mended, and of shots that are in no line.
    """
    traces = as_traces("data", data, ("channels", "samples"))
    if traces.ndim > 3:
        raise InputError(f"data has shape {tuple(traces.shape)}. Give (shots, channels, samples).")
    count, channels = (1, *traces.shape[:-1])[-2:]
    navigation = navigation_of(sources, offsets, (count, channels))
    notes = list(navigation.notes("shot {}".format))
    lines = []
    for group in navigation.groups:
        own = traces if len(group.members) == count else traces[group.members]
        shots = Shots.of_group(
            group,
            np.arange(group.offsets.size).reshape(-1, channels),
            own.flatten(0, -2).__getitem__,
            traces.shape[-1],
            check_positive("interval", interval),
            None if velocity is None else check_positive("velocity", velocity),
        )
        lines.append((group.members, shots.checked().closed_up()))
        if group.reason:
            names = listed(group.members.tolist(), "shot {}".format)
            notes.append(f"the earth is taken as flat under {names}, as {group.reason}")
    for note in notes:
        warnings.warn(f"{note.capitalize()}.", stacklevel=3)
    return lines

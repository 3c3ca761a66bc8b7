"""The shots of a line, whose samples are fetched only when they are needed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from torch import Tensor

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError, check_positive
from torchsep.prediction.checks import as_traces
from torchsep.prediction.geometry import along_line, check_reach, principal_axis, spacing_of
from torchsep.prediction.pool import Pool

_OR_FLAT = "With sources=None, the earth under each shot is taken as flat."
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
        velocity: Of water, in metres per second.
        spacing: The usual distance between receivers.
        pool: Where the work on them is done.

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
    velocity: float
    spacing: float
    pool: Pool = field(default_factory=Pool)

    @classmethod
    def of(
        cls,
        data: Array,
        sources: Array | None,
        offsets: Array,
        interval: float,
        velocity: float = 1500.0,
    ) -> "Shots":
        """Check the arguments, which are those of `demultiple`, and put the shots in order."""
        traces = as_traces("data", data, ("channels", "samples"))
        if traces.ndim > 3:
            raise InputError(
                f"data has shape {tuple(traces.shape)}. Give (shots, channels, samples)."
            )
        count, channels = (1, *traces.shape[:-1])[-2:]
        places = np.zeros((count, 2))
        along = None
        if sources is not None and np.ndim(sources) == 2:
            places = _lengths("sources", sources, [(count, 2)])
            vectors = _lengths("offsets", offsets, [(channels, 2), (count, channels, 2)])
            heading = principal_axis(vectors.reshape(-1, 2))
            signed = np.copysign(np.linalg.norm(vectors, axis=-1), vectors @ heading)
            found = along_line(places, heading, spacing_of(signed), np.abs(signed).max())
            if isinstance(found, str):
                raise InputError(f"The sources form no 2-D line: {found}. {_OR_FLAT}")
            along = found
        else:
            signed = _lengths("offsets", offsets, [(channels,), (count, channels)])
            if sources is not None:
                along = _lengths("sources", sources, [(count,)])
                places = np.outer(along, [1, 0])
        shots = cls.arranged(
            places,
            along,
            np.broadcast_to(signed, (count, channels)),
            np.arange(count * channels).reshape(count, channels),
            traces.flatten(0, -2).__getitem__,
            traces.shape[-1],
            check_positive("interval", interval),
            check_positive("velocity", velocity),
        )
        if along is not None and np.ptp(along) < max(shots.reach) / 2:
            raise InputError(
                f"The sources span {np.ptp(along):g} m, under half of the longest offset. "
                f"Check that they are in metres. {_OR_FLAT}"
            )
        return shots.checked().closed_up()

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
        velocity: float,
    ) -> "Shots":
        """Take shots in any order and direction. An absent trace has an offset of NaN."""
        sign = -1 if np.nansum(offsets) > 0 else 1
        numbers = np.arange(len(offsets))
        if along is not None:
            numbers = np.argsort(sign * along, kind="stable")
            along = sign * along[numbers]
        traces = numbers[:, None], np.argsort(sign * offsets[numbers], kind="stable")
        geometry = sources[numbers], along, sign * offsets[traces], numbers, positions[traces]
        return cls(*geometry, fetch, samples, interval, velocity, spacing_of(offsets))

    def __len__(self) -> int:
        return len(self.offsets)

    def __repr__(self) -> str:
        layout = "on a flat earth" if self.along is None else "along a line"
        return f"Shots({len(self)} {layout}, with receivers every {self.spacing:.3g} m)"

    def __getitem__(self, shots: slice | np.ndarray) -> "Shots":
        """Return some of the shots, for a task."""
        names = "sources", "along", "offsets", "numbers", "positions"
        arrays = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return replace(self, **{name: x[shots] for name, x in arrays.items()}, pool=Pool())

    def nearest(self, count: int) -> "Shots":
        """Return the shots with only so many channels, the nearest ones."""
        channels = np.sort(np.argsort(np.abs(self.offsets), kind="stable")[:, :count])
        kept = np.arange(len(self))[:, None], channels
        return replace(self, offsets=self.offsets[kept], positions=self.positions[kept])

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
        crossing = self.spacing / self.velocity / self.interval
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
        if self.along is None:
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
        return traces.flatten(0, 1)[np.argsort(self.positions.ravel())].view_as(traces)


def _lengths(name: str, values: Array, shapes: list[tuple[int, ...]]) -> np.ndarray:
    lengths = on_host(name, values).numpy()
    if lengths.shape not in shapes or not np.isfinite(lengths).all():
        wanted = " or ".join(map(str, shapes))
        raise InputError(
            f"{name} has shape {lengths.shape}. Give {wanted} finite lengths in metres."
        )
    return lengths

"""What the trace headers say of where each trace belongs, and of which ones count."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.io.headers import AUXILIARY, DEAD, LIVE, TIME_SCALAR, roles_of, scaled
from torchsep.io.recordings.series import Series
from torchsep.survey.planning.navigation.angles import unwrapped

Columns = Mapping[str, np.ndarray]

GEOMETRY = ("fldr", "cdp", "ep", "iline", "xline", "sx", "gx", "offset", "tracf", "sy", "gy")
COORDINATES = ("sx", "sy", "gx", "gy")
LENGTHS = (*COORDINATES, "offset")
_MOST_INTERVALS = 8  # more different values than this are not intervals


@dataclass(frozen=True, eq=False)
class Headers:
    """The fields that grouping and pairing need, for every trace. An array has none.

    Attributes:
        columns: Coordinates have their scalar applied, and longitudes are continuous.
        scalars: That scalar.
        roles: As of `TraceFile.roles`.
        starts: The time of the first sample, in seconds.
        interval_change: Where the sample interval changes, in words, if it does.
        unit: The live traces' code for the unit of the coordinates.
        unrounded: The columns that trace header extension 1 gives more finely than the standard.
    """

    file: TraceFile
    columns: Columns
    scalars: np.ndarray
    roles: np.ndarray
    starts: np.ndarray
    interval_change: str | None = None
    unit: int = 0
    unrounded: frozenset[str] = frozenset()

    @property
    def live(self) -> np.ndarray:
        """The positions of the traces that hold data."""
        return np.flatnonzero(self.roles == LIVE)

    @property
    def seismic(self) -> np.ndarray:
        """Those and the dead ones, which have a place in a gather."""
        return np.flatnonzero(self.roles != AUXILIARY)

    def at(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns of these traces alone."""
        return {key: values[positions] for key, values in self.columns.items()}

    def step(self, key: str) -> float:
        """Return the step to which the live traces' `offset` or a coordinate is rounded."""
        if key in self.unrounded:
            return 0.0
        scalars = self.scalars[self.live]
        return float(np.median(scaled(np.ones(1), scalars))) if key in COORDINATES else 1.0

    def flagged(self) -> tuple[str, ...]:
        """Return notes on the traces that take no part, if there are any."""
        counts = {"dead": (self.roles == DEAD).sum(), "auxiliary": (self.roles == AUXILIARY).sum()}
        words = " and ".join(f"{count} as {name}" for name, count in counts.items() if count)
        notes = [f"the trace identification code flags {words}; they take no part"] if words else []
        if counts["auxiliary"] > len(self.live):
            notes.append(
                "most traces are auxiliary, and keep their multiples; if they are seismic data, "
                "set their trid to 1"
            )
        return tuple(notes)

    def checked(self) -> "Headers":
        """Refuse a file whose traces are not all sampled alike."""
        if self.interval_change:
            raise InputError(
                f"{self.file.path}: {self.interval_change}. Split the file there, resample it, or "
                "correct the trace headers."
            )
        return self


def scan_headers(file: TraceFile, gather_by: str | None = None) -> Headers:
    """Read the headers in one pass."""
    if not file.header_size:
        return Headers(file, {}, np.zeros(file.traces), file.roles(), np.zeros(file.traces))
    chosen = () if gather_by is None else (gather_by,)
    others = ("trid", "scalco", "counit", "ns", "dt", "delrt", TIME_SCALAR)
    read = file.headers(*GEOMETRY, *chosen, *others)
    columns = {key: read[key] for key in (*GEOMETRY, *chosen)}
    columns |= {key: scaled(columns[key], read["scalco"]) for key in COORDINATES}
    for key in ("iline", "xline"):
        # SU keeps the floats d2 and f2 there. No float is as small as a line's number.
        if file.kind == "SU" and key != gather_by and np.abs(columns[key] / 2**23).max() >= 1:
            columns[key] = np.zeros_like(columns[key])
    if isinstance(file, Series):
        columns["fldr"] = _records_of(file, columns["fldr"])
    roles = roles_of(read["trid"] * ("trid" not in file.unused), file.revision)
    is_live = roles == LIVE
    unit = int(np.median(read["counit"][is_live]))
    longitudes = np.stack([columns["sx"], columns["gx"]], 1)
    columns["sx"], columns["gx"] = unwrapped(longitudes, unit, is_live).T
    unrounded = frozenset(key for key in LENGTHS if (read[key][is_live] % 1).any())
    is_sound = is_live & np.isin(read["ns"], (0, file.samples, read["ns"][0]))
    change = _interval_change(read["dt"] * is_sound, read["fldr"])
    starts = file.seconds(read["delrt"], read[TIME_SCALAR])
    return Headers(file, columns, read["scalco"], roles, starts, change, unit, unrounded)


def _records_of(series: Series, records: np.ndarray) -> np.ndarray:
    """Number files of one shot each by their turn, if all their headers give the same number."""
    return records if np.ptp(records) else 1 + series.owners(np.arange(series.traces))


def _interval_change(intervals: np.ndarray, shots: np.ndarray) -> str | None:
    stated = np.flatnonzero(intervals)
    changed = stated[np.abs(intervals[stated] - intervals[stated[:1]]) > 1]  # beyond rounding
    if not len(changed) or len(np.unique(intervals)) > _MOST_INTERVALS:
        return None
    trace = changed[0]
    return (
        f"the sample interval changes from {intervals[stated[0]] / 1000:g} ms to "
        f"{intervals[trace] / 1000:g} ms at trace {trace + 1}"
        + (f", in fldr {shots[trace]}" if shots[trace] else "")
    )

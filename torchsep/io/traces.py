"""A file of equally long traces, read by position."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from torchsep.errors import InputError
from torchsep.io.headers import HEADER_SIZE, LIVE, TIME_SCALAR, field, roles_of, scaled
from torchsep.io.samples import ByteOrder, SampleFormat
from torchsep.io.segy.encoding import Encoding
from torchsep.io.segy.extension import field_values

_CHUNK_BYTES = 2**21
HEAVIEST = 64  # a larger weighting factor is none


@dataclass(frozen=True, kw_only=True)
class TraceFile:
    """Where the traces of a file lie, and how they are stored. `open_traces` makes one.

    It holds no open handle and no samples, so it pickles and any process can read through it.

    Attributes:
        path: The file.
        kind: "SEG-Y", "SU" or "NumPy".
        shape: `(traces, samples)`, or an array's own shape.
        sample_format: How one sample is stored.
        first_byte: The offset of the first trace.
        header_size: The bytes before each trace's samples.
        interval: The sample interval in seconds, if the file gives one.
        in_feet: Whether the file says that its lengths are feet, not metres.
        notes: What was odd about the file, and what was made of it.
        header_order: The byte order of the headers, if the samples have the other.
        unused: The header fields that hold something else than the standard says, or nothing.
        revision: SEG-Y's major revision, or 0 for another kind.
        encoding: The sample format and the byte order that the user gave.
    """

    path: Path
    kind: str
    shape: tuple[int, ...]
    sample_format: SampleFormat
    first_byte: int = 0
    header_size: int = HEADER_SIZE
    interval: float | None = None
    in_feet: bool = False
    notes: tuple[str, ...] = ()
    header_order: ByteOrder | None = None
    unused: tuple[str, ...] = ()
    revision: int = 0
    encoding: Encoding = Encoding()  # noqa: RUF009 (it is frozen)

    @property
    def traces(self) -> int:
        """The number of traces."""
        return int(np.prod(self.shape[:-1]))

    @property
    def samples(self) -> int:
        """The number of samples in a trace."""
        return self.shape[-1]

    @property
    def trace_size(self) -> int:
        """The bytes of one trace with its header."""
        return self.header_size + self.samples * self.sample_format.size

    @property
    def order(self) -> ByteOrder:
        """The byte order of the headers."""
        return self.header_order or self.sample_format.order

    @property
    def result_format(self) -> SampleFormat:
        """How a file that is written like this one stores its samples."""
        stored = replace(self.sample_format.for_results(), order=self.order)
        return replace(stored, kind="IEEE float") if self.kind == "SU" else stored

    def read(self, positions: ArrayLike | None = None) -> np.ndarray:
        """Return the traces at `positions`, counted from 0, as floats `(*positions, samples)`.

        With no positions, return the whole file. Each trace has its weighting factor applied. NaN
        and infinity are refused.
        """
        return self._read(positions, live_only=False)

    def read_live(self, positions: ArrayLike | None = None) -> np.ndarray:
        """As `read`, but traces that are flagged as dead or auxiliary are zero."""
        return self._read(positions, live_only=True)

    def roles(self, records: np.ndarray | None = None) -> np.ndarray:
        """Return 0 for a live trace, 1 for a dead one and 2 for an auxiliary one.

        These are for stored `records`, or with none for the whole file.
        """
        if "trid" in self.unused or not self.header_size:
            return np.full(self.traces if records is None else len(records), LIVE)
        codes = self.headers("trid")["trid"] if records is None else self.column("trid", records)
        return roles_of(codes, self.revision)

    def _flagged(self, positions: np.ndarray) -> np.ndarray:
        """Return those of `positions` that an output takes over unchanged."""
        return positions[self.roles(self.records(positions)) != LIVE]

    def _parts(self) -> tuple["TraceFile", ...]:
        """Return the files on the disk that hold the traces."""
        return (self,)

    def _moved(self, path: Path) -> "TraceFile":
        """Describe a copy of the traces in one file at `path`."""
        return replace(self, path=path)

    def column(self, key: str, records: Any) -> np.ndarray:
        """Return a header field of stored `records`."""
        return field_values(field(key), records[:, : self.header_size], self.order)

    def weights(self, records: np.ndarray) -> np.ndarray:
        """Return each trace's weighting factor N: its samples count as stored times `2^-N`."""
        weights = self.column("trwf", records)
        return weights * ((np.abs(weights) <= HEAVIEST) & ("trwf" not in self.unused))

    def headers(self, *keys: str) -> dict[str, np.ndarray]:
        """Return each named header field, for every trace, from one pass over the file.

        They are integers with no scalar applied. A value in trace header extension 1 takes the
        place of the standard one. It has the same units, so it may have a fraction.
        """
        if not self.header_size:
            raise InputError(f"{self.path} is an array with no trace headers. Use SEG-Y or SU.")
        fields = {key: field(key) for key in keys}
        columns = {key: np.empty(self.traces, np.int32) for key in fields}
        for positions in self.chunks():
            headers = self.records(positions)[:, : self.header_size]
            for key, wanted in fields.items():
                values = field_values(wanted, headers, self.order)
                columns[key] = columns[key].astype(np.result_type(columns[key], values), copy=False)
                columns[key][positions] = values
        return columns

    def start_times(self, positions: ArrayLike) -> np.ndarray:
        """Return the time in seconds of the first sample of each trace at `positions`."""
        wanted = self.checked(positions)
        if not self.header_size:
            return np.zeros(len(wanted))
        records = self.records(wanted)
        return self.seconds(self.column("delrt", records), self.column(TIME_SCALAR, records))

    def seconds(self, times: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        """Convert times of the headers. Only SEG-Y from revision 1 on has a scalar for them."""
        is_scalar = np.isin(np.abs(scalars), (10, 100, 1000, 10000))
        return scaled(times / 1000, scalars * (is_scalar & (TIME_SCALAR not in self.unused)))

    def chunks(self) -> Iterator[np.ndarray]:
        """Yield all positions, a few megabytes of traces at a time."""
        step = max(1, _CHUNK_BYTES // self.trace_size)
        for first in range(0, self.traces, step):
            yield np.arange(first, min(first + step, self.traces))

    def checked(self, positions: ArrayLike) -> np.ndarray:
        """Return `positions` flattened, if each of them is a trace of this file."""
        flat = np.ravel(positions)
        if flat.dtype.kind not in "iu" or not flat.size or not 0 <= flat.min() <= flat.max():
            raise InputError(f"{self.path}: give trace positions as whole numbers from 0.")
        if flat.max() >= self.traces:
            raise InputError(
                f"{self.path} has no trace at position {flat.max()}. "
                f"Give positions from 0 to {self.traces - 1}."
            )
        return flat.astype(np.int64)

    def records(self, positions: np.ndarray) -> np.ndarray:
        """Return the stored bytes `(len(positions), trace_size)`, headers included."""
        records = np.empty((len(positions), self.trace_size), np.uint8)
        with self.path.open("rb") as stream:
            for run in consecutive(positions):
                stream.seek(self.first_byte + int(positions[run.start]) * self.trace_size)
                if stream.readinto(records[run].data) != records[run].size:
                    raise InputError(
                        f"{self.path} became shorter while it was being read. "
                        "Run again when nothing is writing to it."
                    )
        return records

    def frame_for(self, sample_format: SampleFormat) -> tuple[bytes, bytes]:
        """Return the bytes before and after the traces, for a copy in `sample_format`."""
        return b"", b""

    def stored(self, records: np.ndarray) -> np.ndarray:
        """Return the samples of `records` as they stand, with no weight and no check."""
        return self.sample_format.decode(self.sample_format.words(records[:, self.header_size :]))

    def _read(self, positions: ArrayLike | None, *, live_only: bool) -> np.ndarray:
        if positions is None:
            positions = np.arange(self.traces).reshape(self.shape[:-1])
        wanted = self.checked(positions)
        values = self._values(wanted, live_only)
        if not np.isfinite(values).all():
            row, sample = np.argwhere(~np.isfinite(values))[0]
            doubt = f", or correct {self.encoding}" if self.encoding.given() else ""
            raise InputError(
                f"{self.path}: trace {wanted[row] + 1} holds "
                f"{'NaN' if np.isnan(values[row, sample]) else 'infinity'} at sample {sample + 1} "
                f"(both counted from 1). Repair the trace or set it to zero{doubt}."
            )
        return values.reshape(*np.shape(positions), self.samples)

    def _values(self, positions: np.ndarray, live_only: bool) -> np.ndarray:
        records = self.records(positions)
        if live_only:
            records[self.roles(records) != LIVE, self.header_size :] = 0
        values, weights = self.stored(records), self.weights(records)
        with np.errstate(all="ignore"):
            return np.ldexp(values, -weights[:, None]) if weights.any() else values


def stored_paths(*files: TraceFile) -> list[Path]:
    """Return every file on the disk that these are read from."""
    return [part.path for file in files for part in file._parts()]


def consecutive(positions: np.ndarray) -> Iterable[slice]:
    """Cut `positions` into runs that each take one read or write."""
    cuts = (np.flatnonzero(np.diff(positions) != 1) + 1).tolist()
    return map(slice, [0, *cuts], [*cuts, len(positions)])

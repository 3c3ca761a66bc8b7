"""SRME of a 2-D line that does not fit in memory.

Stations lie one receiver spacing apart. At each frequency the line is a banded matrix `P` of
source station by receiver station, and its multiples are `-P P`. The shots' spectra go to a
scratch file; then each stretch of line is multiplied out, a block of frequencies at a time.
"""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import torch
from torch import Tensor

from torchsep.io import TraceWriter
from torchsep.operators.padding import fast_length
from torchsep.prediction.interpolation import at_offsets, neighbours, snapped
from torchsep.prediction.onset import after_onset, below_water
from torchsep.survey.record import Record

_BLOCK = 2**20  # matrix entries in a block of frequencies


@dataclass(frozen=True, eq=False)
class Line:
    """Shots in their order along a line. Lengths are in receiver spacings.

    Attributes:
        positions: Each shot's traces in the file.
        places: Each shot's distance from the first.
        offsets: Each shot's offsets, positive towards the later shots.
        spacing: Metres between receivers.
    """

    positions: list[np.ndarray]
    places: np.ndarray
    offsets: list[np.ndarray]
    spacing: float

    def spreads(self) -> np.ndarray:
        """Return `(shots, 2)`: the whole offsets that enclose each shot and its receivers."""
        ends = np.array(
            [(offsets.min(initial=0), offsets.max(initial=0)) for offsets in self.offsets]
        )
        return np.stack([np.floor(ends[:, 0]), np.ceil(ends[:, 1])], -1).astype(int)


def stream_line(
    record: Record,
    line: Line,
    writer: TraceWriter,
    velocity: float,
    onset_of: Callable[[Tensor, Tensor], float],
) -> Iterator[float | None]:
    """Write the line's multiples. Yield None as each shot is read, and its onset as it is written.

    `onset_of(shot, offsets in metres)` gives the time before which a shot has no multiples.
    """
    spreads, speed = line.spreads(), velocity / line.spacing
    grid = np.arange(spreads.min(), spreads.max() + 1)
    reach, length = int(np.abs(grid).max()), 2 * fast_length(record.samples)
    known, onsets = np.zeros((len(spreads), len(grid)), bool), np.full(len(spreads), np.inf)
    folder = writer.path.parent  # the system's temporary folder may be small, or in memory
    with tempfile.TemporaryFile(dir=folder) as first, tempfile.TemporaryFile(dir=folder) as second:
        data, multiples = (_Spectra(file, length // 2 + 1, len(grid)) for file in (first, second))
        for shot, (positions, offsets) in enumerate(zip(line.positions, line.offsets, strict=True)):
            traces = record.read(positions)
            regular = traces.new_zeros(len(grid), record.samples)
            if (live := (traces != 0).any(-1).numpy()).any():
                metres = torch.from_numpy(offsets * line.spacing)
                onsets[shot] = onset_of(traces, metres)
                traces = below_water(traces, metres, record.interval, onsets[shot], velocity)
                inside = known[shot] = (spreads[shot, 0] <= grid) & (grid <= spreads[shot, 1])
                regular[inside] = at_offsets(
                    traces[live], offsets[live], grid[inside], record.interval, speed
                )
            data.write(shot, 0, torch.fft.rfft(regular, length).T)
            yield None

        for shots in _stretches(line.places, reach):
            _multiply(line, shots, grid, known, data, multiples)
            for row, shot in enumerate(shots):
                spectrum = multiples.read([row], 0, multiples.frequencies)[:, 0].T
                regular = torch.fft.irfft(spectrum, length)[:, : record.samples]
                traces = at_offsets(regular, grid, line.offsets[shot], record.interval, speed)
                # A multiple may bounce where the water is shallower than under its shot.
                nearby = onsets[np.abs(line.places - line.places[shot]) <= reach]
                onset = float(np.nan_to_num(nearby.min(), posinf=0))
                traces = after_onset(traces, record.interval, onset)
                record.write(writer, line.positions[shot], traces)
                yield onset


@dataclass(frozen=True)
class _Spectra:
    """A scratch file of complex64 `(shots, frequencies, offsets)`."""

    file: IO[bytes]
    frequencies: int
    offsets: int

    def write(self, shot: int, first: int, values: Tensor) -> None:
        """Store `(frequencies, offsets)`, from the frequency `first` on."""
        self._seek(shot, first)
        self.file.write(values.numpy().tobytes())

    def read(self, shots: np.ndarray | list[int], first: int, count: int) -> Tensor:
        """Return `(count, shots, offsets)`."""
        values = np.empty((count, len(shots), self.offsets), np.complex64)
        for row, shot in enumerate(shots):
            self._seek(shot, first)
            raw = self.file.read(values[:, row].nbytes)
            values[:, row] = np.frombuffer(raw, np.complex64).reshape(count, -1)
        return torch.from_numpy(values)

    def _seek(self, shot: int, frequency: int) -> None:
        self.file.seek(8 * (int(shot) * self.frequencies + frequency) * self.offsets)


def _stretches(places: np.ndarray, reach: int) -> list[np.ndarray]:
    """Divide the shots into runs that each span no more than `reach`."""
    return np.split(np.arange(len(places)), np.flatnonzero(np.diff(places // (reach + 1))) + 1)


def _multiply(
    line: Line,
    shots: np.ndarray,
    grid: np.ndarray,
    known: np.ndarray,
    data: _Spectra,
    multiples: _Spectra,
) -> None:
    """Store `-P P` for `shots`. A shot between two stations takes its share of each."""
    ends, reach = line.places[:, None] + line.spreads(), np.abs(grid).max()
    first = max(line.places[shots[0]] - reach, ends.min())
    last = min(line.places[shots[-1]] + reach, ends.max())
    stations = np.arange(np.floor(first), np.ceil(last) + 1).astype(int)
    needed, entries, weights = _matrix(line.places, stations, grid, known)

    sides, shares = neighbours(stations, snapped(line.places[shots]))
    rows, side_rows = np.unique(sides, return_inverse=True)
    columns = rows[:, None] + grid
    inside = torch.from_numpy((columns >= 0) & (columns < len(stations)))
    band = torch.from_numpy(columns.clip(0, len(stations) - 1))
    mixture = -torch.from_numpy(shares).float()[..., None]

    step = max(1, _BLOCK // max(len(stations) ** 2, len(needed) * len(grid)))
    for start in range(0, data.frequencies, step):
        spectra = data.read(needed, start, min(step, data.frequencies - start)).flatten(1)
        matrix = spectra[:, entries[0]] * weights[0] + spectra[:, entries[1]] * weights[1]
        product = (matrix[:, rows] @ matrix).gather(-1, band.expand(len(matrix), -1, -1)) * inside
        block = (product[:, torch.from_numpy(side_rows.reshape(2, -1))] * mixture).sum(1)
        for row in range(len(shots)):
            multiples.write(row, start, block[:, row])


def _matrix(
    places: np.ndarray, stations: np.ndarray, grid: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, Tensor, Tensor]:
    """Say how `P` on `stations` is made from the recorded shots.

    A station with no shot takes the same offset from the shots on either side. By reciprocity
    `P[s, r]` is also `P[r, s]`, which is used if it lies nearer to a recorded shot.

    Returns:
        The shots that are needed; then indices into their flattened `(shots, offsets)`, and
        weights, each `(2, stations, stations)`.
    """
    live = np.flatnonzero(known.any(-1)) if known.any() else np.zeros(1, int)
    sides, shares = neighbours(places[live], stations)
    shots = live[sides]
    needed, rows = np.unique(shots, return_inverse=True)
    column = stations - stations[:, None] - grid[0]
    inside = (column >= 0) & (column < len(grid))
    column = column.clip(0, len(grid) - 1)

    weights = shares.astype(np.float32)[..., None] * (known[shots[..., None], column] & inside)
    weights /= weights.sum(0).clip(1e-9)
    entries = rows.reshape(2, -1, 1) * len(grid) + column
    gaps = np.abs(places[shots] - stations).astype(np.float32)[..., None]
    distance = np.where(weights > 0, gaps, np.inf).min(0)
    swapped = distance > distance.T
    entries, weights = (np.where(swapped, a.swapaxes(1, 2), a) for a in (entries, weights))
    return needed, torch.from_numpy(entries), torch.from_numpy(weights)

"""SRME of a 2-D line that does not fit in memory.

The shots' spectra go to a scratch file; then each stretch of line is multiplied out, a block of
frequencies at a time.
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
from torchsep.prediction.interpolation import at_offsets
from torchsep.prediction.onset import after_onset, below_water
from torchsep.prediction.reconstruction.near_offsets import USED
from torchsep.prediction.stations import StationProduct, near_offsets
from torchsep.survey.planning.line import Line
from torchsep.survey.planning.record import Record

_BLOCK = 2**20  # matrix entries in a block of frequencies
_NEAR_STRETCH = 96  # stations whose near offsets are filled at a time, at least

Onset = Callable[[Tensor, Tensor], float]


def stream_line(
    record: Record,
    line: Line,
    writer: TraceWriter,
    velocity: float,
    onset_of: Onset,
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
        for shots in _stretches(line.places, max(reach, _NEAR_STRETCH)):
            near = _near_offsets(record, line, shots, velocity, onset_of)
            for row, shot in enumerate(shots):
                inside = (spreads[shot, 0] <= grid) & (grid <= spreads[shot, 1])
                regular = torch.zeros(len(grid), record.samples)
                traces, offsets, onsets[shot] = _read(record, line, shot, velocity, onset_of)
                if len(traces):
                    known[shot] = inside
                    regular[inside] = at_offsets(
                        traces, offsets, grid[inside], record.interval, speed
                    )
                    for offset, section in near.items():
                        regular[offset - grid[0]] = section[row]
                data.write(shot, 0, torch.fft.rfft(regular, length).T)
                yield None

        for shots in _stretches(line.places, reach):
            _multiply(StationProduct(line.places, spreads, shots, known), data, multiples)
            for row, shot in enumerate(shots):
                spectrum = multiples.read([row], 0, multiples.frequencies)[:, 0].T
                regular = torch.fft.irfft(spectrum, length)[:, : record.samples]
                traces = at_offsets(regular, grid, line.offsets[shot], record.interval, speed)
                # A multiple may bounce where the water is shallower than under its shot.
                nearby = onsets[np.abs(line.places - line.places[shot]) <= reach]
                onset = float(np.nan_to_num(nearby.min(), posinf=0))
                traces = after_onset(traces, record.interval, onset)
                writer.write(line.positions[shot], record.restore(line.positions[shot], traces))
                yield onset


def _read(
    record: Record,
    line: Line,
    shot: int,
    velocity: float,
    onset_of: Onset,
    channels: int | None = None,
) -> tuple[Tensor, np.ndarray, float]:
    """Return a shot's nearest live traces without the direct wave, their offsets, and its onset."""
    nearest = np.argsort(np.abs(line.offsets[shot]), kind="stable")[:channels]
    traces = record.read(line.positions[shot][nearest])
    live = traces.any(-1)
    traces, offsets = traces[live], line.offsets[shot][nearest][live.numpy()]
    if not len(traces):
        return traces, offsets, np.inf
    metres = torch.from_numpy(offsets * line.spacing)
    onset = onset_of(traces, metres)
    return below_water(traces, metres, record.interval, onset, velocity), offsets, onset


def _near_offsets(
    record: Record, line: Line, shots: np.ndarray, velocity: float, onset_of: Onset
) -> dict[int, Tensor]:
    """Return the traces of `shots` at each whole offset between a streamer and its source."""
    gap = min(np.abs(line.offsets[shot]).min() for shot in shots)
    ends = line.places[shots[[0, -1]]] + (gap + USED) * np.array([-1, 1])
    used = np.flatnonzero((ends[0] <= line.places) & (line.places <= ends[1]))
    traces, offsets, _ = zip(
        *(_read(record, line, s, velocity, onset_of, USED) for s in used.tolist()), strict=True
    )
    own = shots - used[0]
    return near_offsets(
        traces, offsets, line.places[used], own, record.interval, velocity / line.spacing
    )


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


def _multiply(product: StationProduct, data: _Spectra, multiples: _Spectra) -> None:
    step = max(1, _BLOCK // product.entries_per_frequency)
    for start in range(0, data.frequencies, step):
        block = product(data.read(product.needed, start, min(step, data.frequencies - start)))
        for row, spectrum in enumerate(block.unbind(1)):
            multiples.write(row, start, spectrum)

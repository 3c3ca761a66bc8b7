"""Traces on one time axis and one amplitude scale, whatever their delays and units."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.io import TraceFile

_LONGEST = 2**14  # samples of delay, unless the traces are longer still


@dataclass(frozen=True, eq=False)
class Record:
    """The traces of `file`, each moved later by its delay, and divided by `peak`.

    So they start at the shot, and their products neither overflow nor underflow.
    """

    file: TraceFile
    interval: float
    peak: float
    samples: int

    @classmethod
    def scan(cls, file: TraceFile) -> "Record":
        """Read the whole file once, which also finds a NaN before any work is done."""
        if not file.interval:
            raise InputError(f"{file.path} gives no sample interval. Set it in the headers.")
        latest, peak = 0, 0.0
        for positions in file.chunks():
            starts = file.start_times(positions)
            for row in np.flatnonzero(abs(starts) > max(_LONGEST, file.samples) * file.interval):
                raise InputError(
                    f"{file.path}: trace {positions[row] + 1} starts at {starts[row]:g} s, too far "
                    f"from the shot for samples of {file.interval * 1000:g} ms. Correct its delrt."
                )
            latest = max(latest, int(np.rint(starts / file.interval).max()))
            peak = max(peak, float(np.abs(file.read(positions)).max()))
        return cls(file, file.interval, peak or 1.0, file.samples + latest)

    def read(self, positions: np.ndarray) -> Tensor:
        """Return float32 `(traces, samples)`."""
        values = self.file.read(positions).astype(np.float64) / self.peak
        return torch.from_numpy(_shifted(values, self._delays(positions), self.samples)).float()

    def restore(self, positions: np.ndarray, traces: Tensor) -> np.ndarray:
        """Give traces like those that `read` returns the file's delays and units."""
        values = traces.cpu().double().numpy()
        return _shifted(values, -self._delays(positions), self.file.samples) * self.peak

    def _delays(self, positions: np.ndarray) -> np.ndarray:
        return np.rint(self.file.start_times(positions) / self.interval).astype(int)


def _shifted(traces: np.ndarray, delays: np.ndarray, samples: int) -> np.ndarray:
    result = np.zeros((len(traces), samples))
    for delay in np.unique(delays):
        part = traces[delays == delay, max(-delay, 0) : max(samples - delay, 0)]
        result[delays == delay, max(delay, 0) : max(delay, 0) + part.shape[1]] = part
    return result

"""Traces on one time axis and one amplitude scale, whatever their delays and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from torchsep import despiking
from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.io.headers import LIVE
from torchsep.survey.planning.headers import Headers
from torchsep.survey.planning.plan import shifted

_LONGEST = 2**14  # samples of delay, unless the traces are longer still


@dataclass(frozen=True, eq=False)
class Record:
    """The live traces of `file`, each moved later by its delay, and divided by `peak`.

    So they start at the shot, and their products neither overflow nor underflow. `wild` has the
    limit of each trace that is tamed as it is read, by its position.
    """

    file: TraceFile
    interval: float
    peak: float
    samples: int
    wild: Mapping[int, float] = field(default_factory=dict)
    device: str = "cpu"

    @classmethod
    def scan(
        cls, headers: Headers, gathers: Sequence[np.ndarray], *, has_channels: bool
    ) -> "Record":
        """Read the whole file once, which also finds a NaN before any work is done.

        If it `has_channels`, as shots do, a trace that is only louder than the next is not wild.
        """
        file, starts = headers.file, headers.starts * (headers.roles == LIVE)
        if not file.interval:
            raise InputError(f"{file.path} gives no sample interval. Set it in the headers.")
        for trace in np.flatnonzero(abs(starts) > max(_LONGEST, file.samples) * file.interval):
            raise InputError(
                f"{file.path}: trace {trace + 1} starts at {starts[trace]:g} s, too far from the "
                f"shot for samples of {file.interval * 1000:g} ms. Correct its delrt."
            )
        sizes = np.hstack([despiking.sizes(file.read_live(at)) for at in file.chunks()])
        gains = despiking.gains(sizes, gathers) if has_channels else 1.0
        limits = gains * despiking.limits_in_file(sizes / gains, gathers)
        wild = {int(at): float(limits[at]) for at in np.flatnonzero(np.isfinite(limits))}
        latest = max(int(np.rint(starts / file.interval).max()), 0)
        peak = float(np.minimum(sizes[0], limits).max())
        return cls(file, file.interval, peak or 1.0, file.samples + latest, wild)

    def tamed(self, positions: np.ndarray) -> np.ndarray:
        """Return traces in the file's own times and units, with no wild amplitude."""
        limits = np.array([self.wild.get(at, np.inf) for at in positions.tolist()])
        return despiking.tamed(self.file.read_live(positions), limits)

    def read(self, positions: np.ndarray) -> Tensor:
        """Return float32 `(traces, samples)`, on the `device`."""
        values = np.divide(self.tamed(positions), self.peak, dtype=np.float64)
        moved = shifted(values, self._delays(positions), self.samples)
        return torch.from_numpy(moved).to(self.device, torch.float32)

    def restore(self, positions: np.ndarray, traces: Tensor) -> np.ndarray:
        """Give traces like those that `read` returns the file's delays and units."""
        values = traces.cpu().double().numpy()
        return shifted(values, -self._delays(positions), self.file.samples) * self.peak

    def _delays(self, positions: np.ndarray) -> np.ndarray:
        return np.rint(self.file.start_times(positions) / self.interval).astype(int)

"""A rough moveout correction that can be undone, which leaves kriging gentler slopes to follow."""

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample

_WAVELET = 0.03  # seconds from its peak to its end
_GRADIENT = 0.4  # the velocity grows by this much of the water's in each second under the sea floor


class Flattening:
    """Hyperbolas whose velocity grows with time. Nothing above the sea floor is stretched.

    Args:
        times: Of the samples, evenly spaced, in seconds after the wavelet's peak left the source.
        floor: The sea floor's two-way time.
        velocity: Of water, in the offsets' unit per second.
    """

    def __init__(self, times: np.ndarray, floor: float, velocity: float) -> None:
        # The sea floor's own wavelet moves as a whole, and the stretch is made up below it.
        held = min(_WAVELET, 0.4 * floor)
        self.times = np.maximum(
            times - np.interp(times - floor, [held, 3 * held], [held, 0]), floor
        )
        self.interval = times[1] - times[0]
        self.start, self.floor, self.velocity = times[0], floor, velocity
        self.velocities = velocity * (1 + _GRADIENT * np.minimum(self.times - floor, 2))

    @property
    def slowness(self) -> float:
        """The water's, in samples per unit of offset."""
        return 1 / (self.velocity * self.interval)

    def apply(self, traces: Tensor, offsets: np.ndarray) -> Tensor:
        """Flatten `(offsets, lateral, samples)`."""
        return _read(traces, self._positions(offsets))

    def undo(self, traces: Tensor, offsets: np.ndarray) -> Tensor:
        """Give flattened traces the moveout of these `offsets`."""
        samples = np.arange(traces.shape[-1])
        flat = [np.interp(samples, row, samples, left=-1) for row in self._positions(offsets)]
        return _read(traces, np.stack(flat))

    def _positions(self, offsets: np.ndarray) -> np.ndarray:
        delays = np.hypot(self.times, offsets[:, None] / self.velocities) - self.times
        # The moveout falls with time, and is held back where it would fold the trace over.
        steps = np.diff(delays / self.interval, prepend=0).clip(min=-0.6)
        return np.arange(len(self.times)) + steps.cumsum(-1)


def _read(traces: Tensor, positions: np.ndarray) -> Tensor:
    rows = zip(traces, torch.from_numpy(positions).to(traces), strict=True)
    return torch.stack([resample(section, row.expand_as(section)) for section, row in rows])

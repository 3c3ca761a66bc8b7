"""A rough moveout correction that can be undone, which leaves kriging gentler slopes to follow."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import SameKind
from torchsep.operators.seismic.resampling import resample

_WAVELET = 0.7  # periods from its peak to its end
_GRADIENT = 0.018  # of the water's velocity, gained in each period under the sea floor
_FASTEST = 1.8  # times the water's velocity


def speeds(burial: SameKind, gradient: float = _GRADIENT) -> SameKind:
    """Return the usual moveout velocity so many periods under the sea floor, over the water's."""
    return (1 + gradient * burial).clip(max=_FASTEST)


@dataclass(frozen=True, eq=False)
class Flattening:
    """Hyperbolas whose velocity grows with time. Nothing above the sea floor is stretched.

    Times are counted in samples, and offsets in stations.

    Attributes:
        floors: `(lateral,)`: the sea floor's two-way time.
        delay: From the first sample to the wavelet's peak at the source.
        period: The dominant one.
        slowness: The water's.
        gradient: The share of the water's velocity that is gained in each period under the floor.
    """

    floors: Tensor
    delay: float
    period: float
    slowness: float
    gradient: float = _GRADIENT

    def __getitem__(self, lateral: slice) -> "Flattening":
        return replace(self, floors=self.floors[lateral])

    def apply(self, traces: Tensor, offsets: np.ndarray) -> Tensor:
        """Flatten `(offsets, lateral, samples)`."""
        pairs = zip(traces, offsets.tolist(), strict=True)
        samples = torch.arange(traces.shape[-1]).to(traces)
        return torch.stack([resample(section, self.positions(samples, x)) for section, x in pairs])

    def undo(self, traces: Tensor, offsets: np.ndarray) -> Tensor:
        """Give flattened traces the moveout of these `offsets`."""
        samples = torch.arange(traces.shape[-1]).to(traces)
        pairs = zip(traces, offsets.tolist(), strict=True)
        places = ((section, self.positions(samples, x)) for section, x in pairs)
        return torch.stack([resample(section, inverse(x, len(samples))) for section, x in places])

    def positions(self, samples: Tensor, offset: float | Tensor) -> Tensor:
        """Return `(lateral, samples)`: where times of zero offset lie on traces of this one."""
        floors = self.floors[:, None]
        # The sea floor's own wavelet moves as a whole, and the stretch is made up below it.
        held = (0.4 * floors).clamp_max(_WAVELET * self.period)
        burial = samples - self.delay - floors
        burial = (burial - held * (1.5 - burial / held / 2).clamp(0, 1)).relu()
        direct = offset * self.slowness / speeds(burial / self.period, self.gradient)
        delays = torch.hypot(floors + burial, direct) - (floors + burial)
        # The moveout falls with time, and is held back where it would fold the trace over.
        steps = delays.diff(prepend=torch.zeros_like(floors)).clamp_min(-0.6)
        return samples + steps.cumsum(-1)


def inverse(positions: Tensor, count: int) -> Tensor:
    """Return where each of `count` samples lies among ascending `(lateral, n)` positions."""
    samples = torch.arange(count).to(positions)
    after = torch.searchsorted(positions, samples.expand(len(positions), -1).contiguous())
    after = after.clamp(1, positions.shape[-1] - 1)
    early = positions.gather(-1, after - 1)
    late = positions.gather(-1, after)
    return after - (late - samples) / (late - early)

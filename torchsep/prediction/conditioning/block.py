"""A block of neighbouring shots, made fit for SRME."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample
from torchsep.prediction.conditioning import channels, direct_wave, noise, relief, sea_floor, steady
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import blocks
from torchsep.prediction.shots import Shots

_SAMPLES = 2**22  # that are quietened at a time
_FEWEST = 8  # shots, or their neighbours would be most of the work
_PIECE = 2**21  # samples in a block whose multiples are taken
_MOST = 12  # shots in it, so that a short line has work for several processes


@dataclass(frozen=True, eq=False)
class Block:
    """The shots `own` among a few `wider` ones, which tell their signal from their noise."""

    wider: Shots
    own: slice
    fit: LineFit

    @classmethod
    def of(cls, shots: Shots, fit: LineFit, own: range) -> "Block":
        """Return the block of these shots of a line."""
        reach = 0 if shots.along is None else noise.NEIGHBOURS
        cable = shots.cable_of(own.start)
        first = max(min(own.start - reach, cable.stop - 2 * reach - 1), cable.start)
        last = min(max(own.stop + reach, cable.start + 2 * reach + 1), cable.stop)
        return cls(shots[first:last], slice(own.start - first, own.stop - first), fit)

    def alone(self) -> "Block":
        """Return a line's block with a fit that knows no other shots, so that a task is small."""
        wider = replace(self.wider, numbers=np.arange(len(self.wider)))
        return Block(wider, self.own, self.fit.for_shots(self.wider.numbers))

    @property
    def shots(self) -> Shots:
        """Its own."""
        return self.wider[self.own]

    @cached_property
    def quiet(self) -> Tensor:
        """The shots at one strength and polarity, without their noise or any wild trace."""
        traces = steady.without(self.wider.read(), self.fit.steady * self.wider.interval)
        traces = traces * self._weights(self.wider, traces)
        period = self.fit.period / self.wider.interval
        if self.wider.along is None:
            return torch.cat([noise.quieten(shot, period) for shot in traces.split(1)])
        return noise.quieten(traces, period)[self.own]

    def restored(self, traces: Tensor) -> Tensor:
        """Give traces like the `quiet` ones the data's units, and each one's own strength."""
        return traces * torch.from_numpy(self._strengths(self.shots)).to(traces)

    def evened(self, traces: Tensor) -> Tensor:
        """Undo `restored`."""
        return traces * self._weights(self.shots, traces)

    def seconds(self, like: Tensor) -> Tensor:
        """Return the offsets as seconds of travel through the water."""
        return torch.from_numpy(self.shots.offsets / self.fit.velocity).to(like)

    def without_direct_wave(self, sampling: Sampling) -> Tensor:
        """Return the quiet shots less the direct wave's model, at the step of `sampling`."""
        times = sampling.samples, sampling.interval, self.fit.period
        most = max(_SAMPLES / (self.wider.offsets.shape[1] * self.wider.samples), _FEWEST)
        shots = []
        for run in blocks(range(self.own.start, self.own.stop), most):
            part = Block.of(self.wider, self.fit, run)
            for shot, seconds in zip(part.quiet, part.seconds(part.quiet), strict=True):
                direct = direct_wave.at(self.fit.direct, seconds, *times) * (shot != 0)
                shots.append(sampling.coarsen(shot - direct))
        return torch.stack(shots)

    def levelled(self, traces: Tensor, step: float, *, undo: bool = False) -> Tensor:
        """Take the times of the sea floor's relief out of lone shots, or put them back."""
        fit = self.fit
        shots = self.shots
        results = []
        if shots.along is not None or not fit.reliefs[shots.numbers].any():
            return traces
        samples = torch.arange(traces.shape[-1]).to(traces)
        for shot, number, offsets in zip(traces, shots.numbers, shots.offsets, strict=True):
            own = fit.reliefs[number], fit.floors[number], offsets / fit.velocity
            shifts = relief.lateness(*own, step * samples - fit.delay) / step
            if undo:
                shifts = -relief.lateness(*own, step * (samples - shifts) - fit.delay) / step
            results.append(resample(shot, samples + shifts))
        return torch.stack(results)

    def mute(self, times: Tensor, later: float | np.ndarray = 0.0) -> Tensor:
        """Return weights that pass what has met the sea floor, or come so many seconds `later`."""
        floors = torch.from_numpy(self.fit.floors[self.shots.numbers] + later).to(times)
        return sea_floor.after_first_arrival(floors, self.seconds(times), times, self.fit.period)

    def _strengths(self, shots: Shots) -> np.ndarray:
        sources = self.fit.level * self.fit.strengths[shots.numbers, None]
        return (sources * channels.gains_of(shots, self.fit.faults))[..., None]

    def _weights(self, shots: Shots, like: Tensor) -> Tensor:
        strengths = self._strengths(shots)
        return torch.from_numpy(1 / np.where(strengths, strengths, np.inf)).to(like)


def shot_blocks(shots: Shots) -> list[range]:
    """Divide each cable's gathers into the blocks whose multiples are taken at a time."""
    fitting = _PIECE / (shots.offsets.shape[1] * shots.samples)
    most = 1 if shots.along is None else min(max(fitting, _FEWEST), _MOST)
    return [run for cable in shots.by_cable for run in blocks(cable, most)]


def seismic_offsets(shots: Shots, fit: LineFit) -> np.ndarray:
    """Return the offsets, with NaN for the channels that hold no reflections."""
    return np.where(channels.gains_of(shots, fit.faults), shots.offsets, np.nan)

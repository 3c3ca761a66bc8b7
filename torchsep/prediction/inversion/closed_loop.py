"""What was not recorded, as unknowns of the inversion: the near offsets, and the line's start.

Multiples have crossed the gap between the source and the streamer, so they tell what lies in it.
First the gap is filled again, from primaries instead of data, and the multiples that those imply
are added. Then L-BFGS, through autograd, lowers the primaries' misfit by changing

- the sea floor's reflection in the gap, by short filters: this is the model of the water layer;
- the rest of the gap, in amplitude and phase;
- the stations before the first shot, in amplitude and time.

The changes are smooth along the line and few, so they cannot imitate primaries.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.prediction.inversion.feedback import Feedback
from torchsep.prediction.inversion.misfit import Misfit
from torchsep.prediction.inversion.stretch import Amend, Stretch, line_source_gain
from torchsep.prediction.inversion.surface import Surface
from torchsep.prediction.inversion.unknowns import Unknowns
from torchsep.prediction.reconstruction import near_offsets, water
from torchsep.prediction.reconstruction.receivers import BEYOND
from torchsep.solvers import LBFGS, solve
from torchsep.solvers.lbfgs import Memory

_STEPS, _PRIOR = 8, 0.005
_BAND = 0.55  # of the frequencies, that are fitted
_DISTANCES = 112  # beyond the gap, that are fitted
_WINDOW = 224  # stations of sources in one matrix
_EVERY = 4  # stations between the sources that are fitted
_HELPS = 3e-4  # the least fall of the misfit that is worth another step


def close_loop(stretch: Stretch, surface: Surface) -> Amend | None:
    """Refill the gap of the stretch's wavefield, and return what amends its spectra further."""
    wavefield = stretch.wavefield
    gap = wavefield.recorded.start
    if len(wavefield.recorded) < 4 or not wavefield.shot or not (gap or wavefield.shot.start):
        return None
    if gap:
        wavefield.traces[:gap] = _refilled(stretch, surface)
    with torch.no_grad():
        values = _Fit(stretch, surface).run()
    unknowns = Unknowns(stretch, stretch.sampling, surface.spreading, len(wavefield.traces))
    return lambda spectra, band: unknowns.amend(values, spectra, band)


def _windows(
    stretch: Stretch, sources: range, distances: int, offsets: tuple[int, int]
) -> Iterator[tuple[Feedback, slice, np.ndarray]]:
    """Yield a feedback for each run of `sources`, the stations it spans, and the run."""
    count = math.ceil((sources[-1] - sources[0] + 1) / _WINDOW)
    for rows in np.array_split(np.array(sources), count):
        first = max(int(rows[0]) - distances, 0)
        last = min(int(rows[-1]) + stretch.aperture + 1, stretch.wavefield.traces.shape[1])
        feedback = stretch.feedback_for(last - first, rows - first, distances, offsets)
        yield feedback, slice(first, last), rows


def _faded(traces: Tensor, distances: int) -> Tensor:
    """Return the nearest `distances` of a wavefield, fading out if there are more."""
    if distances >= len(traces):
        return traces
    return (
        traces[:distances] * ramp(torch.arange(distances, 0, -1).to(traces) / BEYOND)[:, None, None]
    )


def _refilled(stretch: Stretch, surface: Surface) -> Tensor:
    """Return the gap as the primaries continued into it, plus the multiples predicted there."""
    wavefield, sampling = stretch.wavefield, stretch.sampling
    gap, omega = wavefield.recorded.start, sampling.omega(stretch.times)
    used = min(gap + near_offsets.USED, wavefield.recorded.stop)
    traces, gain = (
        _faded(wavefield.traces, used + 48),
        line_source_gain(stretch.times, surface.spreading),
    )
    spectra, parts = sampling.spectra(traces * gain), []
    for feedback, span, _ in _windows(stretch, range(traces.shape[1]), len(traces), (1 - used, 0)):
        parts.append(feedback.multiples(spectra[..., span], feedback.operator(surface, omega)))
    multiples = sampling.traces(torch.cat(parts, 1))[..., : sampling.steps] / gain
    multiples = multiples.flip(1).transpose(0, 1)
    primaries = traces[gap:used] - multiples[gap:]
    return near_offsets.fill_gap(primaries, gap, stretch.flattening) + multiples[:gap]


class _Fit:
    """The misfit of the primaries on stations, in the main band, as a function of the unknowns."""

    def __init__(self, stretch: Stretch, surface: Surface) -> None:
        wavefield, recording = stretch.wavefield, stretch.recording
        self.sampling = stretch.sampling.cut(3 * float(stretch.floors.max()) + 2, _BAND)
        recorded = wavefield.recorded[:_DISTANCES]
        distances = min(recorded.stop - 1 + BEYOND, len(wavefield.traces))
        self.times = stretch.times[: self.sampling.steps]
        self.gain = line_source_gain(self.times, surface.spreading)
        traces = _faded(wavefield.traces.detach()[..., : len(self.times)], distances)
        self.spectra = self.sampling.spectra(traces * self.gain)
        self.unknowns = Unknowns(stretch, self.sampling, surface.spreading, distances)
        self.weight = max(len(wavefield.shot), 24) / Unknowns.KNOT

        omega, self.windows, rows = self.sampling.omega(traces), [], []
        for feedback, span, own in _windows(
            stretch, wavefield.shot[::_EVERY], distances, (-recorded[-1], -recorded[0])
        ):
            self.windows.append((feedback, span, feedback.operator(surface, omega)))
            rows.append(own)
        sources, fitted = np.concatenate(rows), np.array(recorded[::-1])
        self.data = self._traces(self.spectra[:, fitted][:, :, sources].mT)
        floors = torch.from_numpy(stretch.floors[sources] + stretch.floors.min()).to(traces)
        offsets = torch.from_numpy(recording.spacing * fitted).to(traces).expand(len(floors), -1)
        self.onset = water.after_first_arrival(
            floors, offsets, self.times, recording.shots.velocity
        )
        # A flat earth has no first station.
        inside = torch.from_numpy((sources[:, None] >= fitted + 4) | (traces.shape[1] == 1)).to(
            traces
        )
        self.misfit = Misfit(self.data, self.times, self.onset * inside[..., None])

    def run(self) -> Tensor:
        """Return the values of the unknowns."""
        solver, lowest = LBFGS(self.objective, self.unknowns.zeros()), [math.inf]

        def stalled(_: int, state: Memory) -> bool:
            lowest.append(float(state.value) / self.weight)
            return not lowest[-2] - lowest[-1] > _HELPS

        values = solve(solver, _STEPS, callback=stalled).state.x
        return values.nan_to_num()

    def objective(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """Return the value and the gradient. The matrices' graph is held one block at a time."""
        with torch.enable_grad():
            values = values.detach().requires_grad_()
            amended = self.unknowns.amend(values, self.spectra, slice(None))
        spectra, parts = amended.detach(), []
        for feedback, span, operator in self.windows:
            parts.append(feedback.multiples(spectra[..., span], operator).requires_grad_())
        with torch.enable_grad():
            primaries = self.data - self.onset * self._traces(torch.cat(parts, 1))
            value = self.weight * self.misfit(primaries) + _PRIOR * values.square().sum()
        gradient, *pulls = torch.autograd.grad(value, [values, *parts])

        total = torch.zeros_like(spectra)
        for (feedback, span, operator), pull in zip(self.windows, pulls, strict=True):
            for block in feedback.blocks(len(spectra)):
                with torch.enable_grad():
                    part = spectra[block, :, span].requires_grad_()
                    multiples = feedback.multiples(part, operator[block])
                total[block, :, span] += torch.autograd.grad(multiples, part, pull[block])[0]
        return value.detach(), gradient + torch.autograd.grad(amended, values, total)[0]

    def _traces(self, spectra: Tensor) -> Tensor:
        return self.sampling.traces(spectra)[..., : len(self.times)] / self.gain

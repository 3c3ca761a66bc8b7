"""A line's multiples, a stretch of shots at a time, so that memory follows the spread."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.inversion.calibration import Calibration
from torchsep.prediction.inversion.closed_loop import close_loop
from torchsep.prediction.inversion.stretch import Stretch, margins
from torchsep.prediction.inversion.subtraction import Subtract, subtract_locally
from torchsep.prediction.inversion.surface import Surface
from torchsep.prediction.reconstruction import cleaning
from torchsep.prediction.reconstruction.recording import Recording
from torchsep.prediction.reconstruction.stations import SHOTS

_SHORTEST = 96  # stations of shots in a stretch, if memory allows


def usual_length(recording: Recording) -> int:
    """Return how many stations of shots a stretch has: about as many as it needs beside them."""
    return max(margins(recording)[0], _SHORTEST)


def stretches(recording: Recording, length: int) -> list[slice]:
    """Divide the shots evenly into runs of about `length` stations, or one by one if no line."""
    sources = recording.shots.sources
    if sources is None:
        return [slice(shot, shot + 1) for shot in range(len(recording.shots))]
    count = math.ceil(np.ptp(sources) / recording.spacing / length) or 1
    cuts = np.searchsorted(sources, np.linspace(sources[0], sources[-1], count + 1)[:-1])
    return [slice(*ends) for ends in pairwise([*np.unique(cuts).tolist(), len(sources)])]


def expected_bytes(recording: Recording, length: int) -> int:
    """Return about how much a stretch of `length` stations holds at its peak, in float32."""
    shots, steps = recording.shots, recording.sampling.steps
    behind, ahead, aperture = margins(recording)
    distances, stations, share = max(behind, ahead - aperture), 1, 1.0
    if shots.sources is not None:
        stations = behind + length + ahead
        share = min((len(shots) - 1) * recording.spacing / (np.ptp(shots.sources) or 1), 4)
    wavefield = distances * stations + share * stations * (distances + shots.offsets.shape[1])
    results = 6 * share * min(length, stations) * shots.offsets.shape[1] * shots.samples / steps
    return round(4 * steps * (wavefield + results))


@dataclass(frozen=True, eq=False)
class Elimination:
    """What is done to every stretch of a line.

    Attributes:
        method: The last, local subtraction, if there is one.
        closed_loop: Whether to invert for what was not recorded.
    """

    calibration: Calibration
    method: Subtract | None
    closed_loop: bool = True

    def around(self, shots: slice) -> tuple["Elimination", slice]:
        """Return the same for the part of the line that `shots` need, and their place in it."""
        recording, needed = self.calibration.recording, shots
        if (sources := recording.shots.sources) is not None:
            behind, ahead, _ = margins(recording)
            ends = sources[[shots.start, shots.stop - 1]] + recording.spacing * np.array(
                [-behind, ahead + 2]
            )
            first, last = np.searchsorted(sources, ends).tolist()
            spare = SHOTS // 2 + 2 * cleaning.NEIGHBOURS
            needed = slice(max(first - spare, 0), last + spare)
        calibration = replace(self.calibration, recording=recording.part(needed))
        own = slice(shots.start - needed.start, shots.stop - needed.start)
        return replace(self, calibration=calibration), own

    def multiples(self, shots: slice) -> tuple[Tensor, Tensor]:
        """Return the multiples of `shots`, and their prediction: `(shots, channels, samples)`."""
        recording, numbers = self.calibration.recording, np.arange(shots.start, shots.stop)
        surface = self.calibration.surface
        if surface is None or not np.isin(numbers, recording.live).any():
            nothing = 0 * recording.shots.read(numbers)
            return nothing, nothing
        prediction, unshot = self._predict(surface, numbers)
        multiples, interval = [], recording.shots.interval
        for row, number in enumerate(numbers):
            data = recording.quiet(numbers[row : row + 1])[0]
            prediction[row] *= data != 0
            found = prediction[row].clone()
            if self.method is not None:
                present = int(np.isfinite(recording.shots.offsets[number]).sum())
                own = data[:present], prediction[row, :present].clone(), unshot[row, :present]
                found[:present] = subtract_locally(self.method, *own, interval)
            multiples.append(found)
        strengths = torch.from_numpy(recording.strengths[numbers, None, None]).to(prediction)
        return torch.stack(multiples) * strengths, prediction * strengths

    def _predict(self, surface: Surface, numbers: np.ndarray) -> tuple[Tensor, Tensor]:
        recording = self.calibration.recording
        stretch, once = Stretch(recording, numbers), len(self.calibration.fit.explained) == 1
        amend = close_loop(stretch, surface) if self.closed_loop and not once else None
        spectra = stretch.multiples(surface, amend, once=once)
        times = recording.shots.interval * torch.arange(recording.shots.samples).to(stretch.times)
        records = stretch.traces(spectra, surface.spreading, fine=True)[..., : len(times)]
        return records * stretch.onset(times - recording.delay), stretch.unshot()

"""A line's multiples, a stretch of shots at a time, so that memory follows the spread."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import pad_to
from torchsep.prediction.inversion.calibration import Calibration
from torchsep.prediction.inversion.closed_loop import close_loop
from torchsep.prediction.inversion.stretch import Stretch, margins
from torchsep.prediction.inversion.subtraction import Subtract, subtract_locally
from torchsep.prediction.inversion.surface import Surface
from torchsep.prediction.reconstruction import cleaning
from torchsep.prediction.reconstruction.recording import Recording
from torchsep.prediction.reconstruction.stations import SHOTS

_SHORTEST = 96  # stations of shots in a stretch, if memory allows
_RINGING = 1.2  # times a shot's energy: a prediction that leaves more is unstable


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
    wavefield, own = distances * stations * steps, share * min(length, stations)
    channels = shots.offsets.shape[1]
    stages = (
        share * stations * distances * steps + max(wavefield, share * stations * channels * steps),
        wavefield + 3 * own * (behind + ahead - aperture) * steps,
        8 * own * channels * shots.samples,
    )  # the shots with the wavefield, that with the multiples' spectra, and the results
    return round(4 * max(stages))


def around(calibration: Calibration, shots: slice) -> tuple[Calibration, slice]:
    """Return the calibration of just the part of the line that `shots` need, and them in it."""
    recording, needed = calibration.recording, shots
    if (sources := recording.shots.sources) is not None:
        behind, ahead, _ = margins(recording)
        reach = recording.spacing * np.array([-behind, ahead + 2])
        first, last = np.searchsorted(sources, sources[[shots.start, shots.stop - 1]] + reach)
        spare = SHOTS // 2 + 2 * cleaning.NEIGHBOURS
        needed = slice(max(int(first) - spare, 0), int(last) + spare)
    own = slice(shots.start - needed.start, shots.stop - needed.start)
    return replace(calibration, recording=recording.part(needed)), own


def eliminate(
    calibration: Calibration, shots: slice, methods: Sequence[Subtract], *, closed_loop: bool = True
) -> Tensor:
    """Return the multiples of `shots` as predicted, and then as each local method leaves them.

    The feedback equation can ring in shallow water. Such a shot gets a simpler prediction.
    The result is `(1 + methods, shots, channels, samples)`, and zero if the line is in doubt.
    """
    recording, numbers = calibration.recording, np.arange(shots.start, shots.stop)
    if calibration.surface is None or not np.isin(numbers, recording.live).any():
        return (0 * recording.shots.read(numbers)).expand(1 + len(methods), -1, -1, -1)
    stages = ["one pass"]  # each is simpler, and safer, than the one before it
    if len(calibration.fit.explained) > 1:
        stages = ["closed loop", "iterated", *stages] if closed_loop else ["iterated", *stages]
    predict = cache(partial(_predict, recording, numbers, calibration.surface))
    found = []
    for row, data in enumerate(recording.each_quiet(numbers)):
        tried = []
        for stage in stages:
            records, unshot = predict(stage)
            prediction = records[row] * (data != 0)
            tried.append((_share_left(data, prediction), prediction))
            if tried[-1][0] < _RINGING:
                break
        number, prediction = numbers[row], min(tried, key=lambda each: each[0])[1]
        channels = slice(int(np.isfinite(recording.shots.offsets[number]).sum()))
        own = data[channels], prediction[channels], unshot[row, channels], recording.shots.interval
        mended = [pad_to(subtract_locally(method, *own), data.shape) for method in methods]
        found.append(torch.stack([prediction, *mended]) * recording.strengths[number])
    return torch.stack(found, 1)


def _predict(
    recording: Recording, numbers: np.ndarray, surface: Surface, stage: str
) -> tuple[Tensor, Tensor]:
    stretch, once = Stretch(recording, numbers), stage == "one pass"
    amend = close_loop(stretch, surface) if stage == "closed loop" else None
    spectra, shots = stretch.multiples(surface, amend, once=once), stretch.recording.shots
    del stretch.wavefield, amend  # to make room for the records
    times = shots.interval * torch.arange(shots.samples).to(stretch.times) - stretch.recording.delay
    records = stretch.traces(spectra, surface.spreading, fine=True)[..., : shots.samples]
    return records * stretch.onset(times), stretch.unshot()


def _share_left(data: Tensor, prediction: Tensor) -> float:
    """Return the energy after subtraction over that before, under a gain of time."""
    gain = torch.arange(data.shape[-1]).to(data)
    after, before = ((x.detach() * gain).square().sum() for x in (data - prediction, data))
    return float((after / (before + 1e-30)).nan_to_num(math.inf))

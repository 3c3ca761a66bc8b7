"""What is found once for a whole line: its wavelet's delay, its surface, and whether they fit."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.vectors import power
from torchsep.prediction.inversion import doubts
from torchsep.prediction.inversion.delay import find_delay
from torchsep.prediction.inversion.passes import Sample, first_pass, has_gone_astray, later_passes
from torchsep.prediction.inversion.stretch import Stretch
from torchsep.prediction.inversion.surface import Surface
from torchsep.prediction.reconstruction import water, windows
from torchsep.prediction.reconstruction.recording import Recording

PASSES = 8
"""The most that are taken by default."""

_LATEST = 0.2  # seconds from the shot to the wavelet's peak
_LEAD, _TAIL = 0.09, 0.22  # seconds that the filter reaches before that peak, and after
_STATIONS = 160  # of the spread, and of each stretch, that are fitted
_STRETCHES, _SHOTS = 3, 24
_USUAL_SHAPE = (6.0**2, 9.0**2, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class LineFit:
    """What was found for a whole line.

    Attributes:
        doubt: Why the prediction is not trusted, and nothing was removed; None if it is.
        explained: After each pass, the share of the typical energy, from the first multiple on,
            that the prediction accounts for.
        delay: Seconds from the shot to the wavelet's peak.
        sea_floor: Its usual two-way time in seconds.
        depths: Those that the ghosts imply for the source and receivers, in metres, the lesser
            first. They are rough, unless a ghost's notch lies in the data's band.
        obliquity: The power of one over the cosine of the angle at the surface: 1 with both ghosts.
        spreading: The power of time that gives the data the spreading of a line source.
        top: The highest frequency that is predicted, in hertz.
        spacing: Metres between the stations at which multiples bounce.
        wavelet: With ghosts, at the data's interval, from 0.1 s before the shot. It peaks at 1.
    """

    doubt: str | None
    explained: tuple[float, ...] = ()
    delay: float = 0.0
    sea_floor: float = 0.0
    depths: tuple[float, float] = (0.0, 0.0)
    obliquity: float = 0.0
    spreading: float = 0.0
    top: float = 0.0
    spacing: float = 0.0
    wavelet: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A line's recording with its delay, what was found, and the surface if it is trusted."""

    recording: Recording
    fit: LineFit
    surface: Surface | None = None


@torch.no_grad()
def calibrate(recording: Recording, passes: int) -> Calibration:
    """Fit the surface on a few stretches of the line, in at most this many `passes`."""
    if not len(recording.live):
        return Calibration(recording, LineFit("no shot has two live traces"))
    velocity = recording.shots.velocity
    found = [recording.reflections(shot).picks for shot in recording.examined()[:, None]]
    times, distances = map(np.concatenate, zip(*found, strict=True))
    # A prediction that is early by the sea floor's time would fit the sea floor itself.
    spare = np.ma.median(np.ma.masked_invalid(times - np.hypot(distances / velocity, 0.04)))
    latest = float(np.ma.filled(spare, 0.0).clip(0, _LATEST))
    delay = min(recording.delay, latest)
    for _ in range(2):  # the direct wave's delay is wrong if it was muted, or is too weak to see
        recording = replace(recording, delay=delay)
        floor = float(np.median(water.floor_times((times, distances), delay, velocity)))
        samples = _samples(recording, floor)
        like, step = samples[0].data, samples[0].stretch.sampling.step
        surface = Surface(like.new_ones(1), like.new_zeros(1), _USUAL_SHAPE, velocity)
        raw = [sample.multiples(surface, once=True) for sample in samples]
        pairs = [(s.data * s.misfit.trust, each) for s, each in zip(samples, raw, strict=True)]
        delay = find_delay(pairs, step, delay, latest)
        if abs(delay - recording.delay) < 0.02:
            break

    # In shallow water, a filter that reaches far ahead cancels the primaries under the sea floor.
    earliest = -delay - min(_LEAD, floor / 4)
    lags = step * torch.arange(round(earliest / step), round((_TAIL - delay) / step)).to(like)
    surface = replace(surface, taps=torch.zeros_like(lags), lags=lags)
    surface, first = first_pass(samples, raw, surface)
    doubt = doubts.of_moveout(samples) or doubts.of_amplitudes(samples)
    doubt, explained = doubt or doubts.of_first_pass(samples, first), [first]
    if doubt is None and passes > 1:
        iterated, later = later_passes(samples, surface, passes - 1)
        doubt = doubts.of_surface(iterated, first)
        if doubt or not has_gone_astray(iterated, [first, *later]):
            surface, explained = iterated, [first, *later]
    fit = LineFit(
        doubt=doubt,
        explained=tuple(explained),
        delay=delay,
        sea_floor=floor,
        depths=surface.depths,
        obliquity=surface.obliquity,
        spreading=surface.spreading,
        top=recording.top,
        spacing=recording.spacing,
        wavelet=_wavelet(surface, like, step, recording.shots.interval),
    )
    surface = replace(surface, taps=surface.taps.cpu(), lags=surface.lags.cpu())
    return Calibration(recording, fit, None if fit.doubt else surface)


def _wavelet(surface: Surface, data: Tensor, step: float, interval: float) -> np.ndarray:
    """Return the inverse of the surface for a vertical wave, in the band that `data` has."""
    length, data = round(2 / interval), data.cpu()
    hertz = torch.fft.rfftfreq(length, interval).to(data)
    energy = power(torch.fft.rfft(windows.cut(data, 32, 2), 128)).mean((0, 1, 2))
    energy = np.interp(hertz, np.fft.rfftfreq(128, step), energy, right=0)
    omega = 2 * math.pi * hertz - 1e-3j
    inverse = (surface.filter(omega) * surface.directivity(omega, hertz[:1])[:, 0]).numpy()
    usual = np.average(np.abs(inverse), weights=energy + 1e-30)
    spectrum = -inverse.conj() / (np.abs(inverse) ** 2 + (0.3 * usual) ** 2 + 1e-30)
    spectrum *= energy / (energy + 0.03 * energy.max() + 1e-30)
    wavelet = np.roll(np.fft.irfft(spectrum, length), round(0.1 / interval))[
        : round(0.5 / interval)
    ]
    return wavelet / (np.abs(wavelet).max() or 1)


def _samples(recording: Recording, floor: float) -> list[Sample]:
    """Return stretches from all along the line, without their far offsets and late times."""
    nearest = float(np.nanmin(np.abs(recording.shots.offsets), initial=np.inf))
    shots = recording.shots.cropped(nearest + _STATIONS * recording.spacing, 3 * floor + 2)
    recording, live = replace(recording, shots=shots), recording.live
    live = live[np.isfinite(shots.offsets[live]).sum(1) > 1]
    if shots.sources is None:
        return [
            Sample(Stretch(recording, shot, fitted=True)) for shot in recording.examined()[:, None]
        ]
    along = shots.sources[live] / recording.spacing
    count = min(max(math.floor(np.ptp(along) / (2 * _STATIONS)), 1), _STRETCHES)
    samples = []
    for middle in ((np.arange(count) + 0.5) * len(live) / count).astype(int):
        near = live[np.abs(along - along[middle]) <= _STATIONS / min(count, 2)]
        chosen = near[:: math.ceil(len(near) * count / _SHOTS)]
        samples.append(Sample(Stretch(recording, chosen, fitted=True)))
    return samples

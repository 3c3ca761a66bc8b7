"""A run of neighbouring shots, with all the wavefield that their multiples pass through."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.vectors import along
from torchsep.prediction.interpolation import snapped
from torchsep.prediction.inversion.feedback import Feedback, FlatFeedback
from torchsep.prediction.inversion.surface import Surface
from torchsep.prediction.reconstruction import water
from torchsep.prediction.reconstruction.line_start import follow_sea_floor
from torchsep.prediction.reconstruction.moveout import Flattening
from torchsep.prediction.reconstruction.receivers import BEYOND
from torchsep.prediction.reconstruction.recording import Recording
from torchsep.prediction.reconstruction.stations import SHOTS, by_side, on_stations

_APERTURE = 650.0  # metres by which a multiple may bounce ahead of the spread
_FASTEST = 2.0  # times the water's velocity, for a multiple that is strong far away
_SHOT_REACH, _OFFSET_REACH = 2, 5  # stations on each side that a real shot or receiver reads
_SPECTRA = 2**25  # values of the wavefield's spectra that are held at once

Amend = Callable[[Tensor, slice], Tensor]
"""Takes some frequencies of the wavefield's spectra, and which they are, to better ones."""


def margins(recording: Recording) -> tuple[int, int, int]:
    """Return the stations that a shot needs behind it, those ahead, and the aperture among them."""
    behind, ahead = (math.ceil(reach / recording.spacing) for reach in recording.shots.reach)
    aperture = math.ceil(min(_APERTURE / recording.spacing, max(behind, ahead, 8)))
    return behind + BEYOND, ahead + aperture, aperture


def line_source_gain(times: Tensor, spreading: float) -> Tensor:
    """Return what gives the data the spreading of a line source."""
    return times.clamp_min(0.05) ** spreading


class Stretch:
    """The shots `numbers` of a line, ready to have their multiples predicted.

    Attributes:
        reflections: Theirs, `(shots, channels, steps)`, if they are `fitted`.
        wavefield: What the multiples are predicted from.
        floors: The sea floor's two-way time at each of its stations.
        times: Of its steps, from the wavelet's peak.
    """

    def __init__(self, recording: Recording, numbers: np.ndarray, *, fitted: bool = False) -> None:
        shots, spacing = recording.shots, recording.spacing
        self.recording, self.numbers, self.sampling = recording, numbers, recording.sampling
        behind, ahead, self.aperture = margins(recording)
        if shots.sources is None:
            places, used, stations = np.zeros(len(shots)), numbers, 1
        else:
            places = behind + snapped((shots.sources - shots.sources[numbers[0]]) / spacing)
            stations = math.ceil(places[numbers[-1]]) + ahead + 1
            first, last = np.searchsorted(places, [0, stations])
            used = np.arange(max(first - SHOTS // 2, 0), min(last + SHOTS // 2, len(shots)))

        traces, picks = recording.reflections(used)
        floors = water.floor_times(picks, recording.delay, shots.velocity)
        times = self.sampling.step * np.arange(self.sampling.steps) - recording.delay
        self.times = torch.from_numpy(times).to(traces)
        self._floors = floors[numbers - used[0]]
        self.reflections = traces[(numbers - used[0])[: None if fitted else 0]]
        self.floors = np.interp(np.arange(stations), places[used], floors)
        for row in range(len(used)):
            traces[row] *= self._after(floors[[row]], used[[row]], self.times)[0]
        self.flattening = Flattening(times, float(np.median(floors)), shots.velocity / spacing)
        sides = by_side(traces, shots.offsets[used] / spacing, self.flattening)
        del traces  # to make room for the wavefield
        self.wavefield = on_stations(sides, places[used], stations, self.flattening)
        if shots.is_towed:
            follow_sea_floor(self.wavefield, self.flattening)

        mixture = lanczos(torch.from_numpy(places[numbers]), stations, _SHOT_REACH)
        rows = mixture.any(0).nonzero()[:, 0]
        grid = snapped(shots.offsets[numbers] / spacing)
        least = math.floor(np.nanmin(grid)) - _OFFSET_REACH
        greatest = math.ceil(np.nanmax(grid)) + _OFFSET_REACH
        self._mixture = mixture[:, rows].to(self.times)
        channels = np.nan_to_num(grid - least, nan=-_OFFSET_REACH)
        self._channels = torch.from_numpy(channels).to(self.times)
        distances = len(self.wavefield.traces)
        self.feedback = self.feedback_for(stations, rows.numpy(), distances, (least, greatest))

    def feedback_for(
        self, stations: int, rows: np.ndarray, distances: int, offsets: tuple[int, int]
    ) -> Feedback:
        """Return the feedback equation on some of the wavefield's stations and distances."""
        kind, shots = Feedback, self.recording.shots
        if shots.sources is None:  # its stations form a ring, which no wave may get round in time
            reach = _FASTEST * shots.velocity * shots.samples * shots.interval
            kind, stations = FlatFeedback, distances + round(reach / self.recording.spacing)
        return kind(
            stations,
            rows,
            distances=distances,
            spacing=self.recording.spacing,
            offsets=offsets,
            aperture=self.aperture,
            like=self.times,
        )

    def operator(self, surface: Surface) -> Tensor:
        """Return the `surface` at this stretch's frequencies and wavenumbers."""
        return self.feedback.operator(surface, self.sampling.omega(self.times))

    def spectra(self, spreading: float, frequencies: slice = slice(None)) -> Tensor:
        """Return the wavefield as a line source's: `(frequencies, distances, stations)`."""
        gain = line_source_gain(self.times, spreading)
        sections = (self.sampling.spectra(section * gain) for section in self.wavefield.traces)
        return torch.stack([section[frequencies].clone() for section in sections], 1)

    def multiples(
        self, surface: Surface, amend: Amend | None = None, *, once: bool = False
    ) -> Tensor:
        """Return the spectra of the shots' multiples at whole offsets, for `traces`."""
        operator, parts = self.operator(surface), []
        step = max(_SPECTRA // self.wavefield.traces[..., 0].numel(), 1)
        for band in (slice(first, first + step) for first in range(0, len(operator), step)):
            spectra = self.spectra(surface.spreading, band)
            spectra = spectra if amend is None else amend(spectra, band)
            parts.append(self.at_shots(self.feedback.multiples(spectra, operator[band], once=once)))
            del spectra
        return torch.cat(parts)

    def at_shots(self, spectra: Tensor) -> Tensor:
        """Take `(..., rows, offsets)` on stations to `(..., shots, offsets)`."""
        return along(self._mixture, spectra, -2)

    def traces(self, spectra: Tensor, spreading: float, *, fine: bool = False) -> Tensor:
        """Take `(frequencies, shots, offsets)` to padded records, `(shots, channels, time)`."""
        sampling, shots = self.sampling, []
        length = sampling.length if fine else sampling.coarse_length
        times = torch.arange(length).to(self.times) * (sampling.period / length)
        gain = line_source_gain(times - self.recording.delay, spreading)
        for shot, channels in zip(spectra.unbind(1), self._channels, strict=True):
            regular = sampling.traces(shot, fine=fine) / gain
            shots.append(lanczos(channels, len(regular), _OFFSET_REACH) @ regular)
        return torch.stack(shots)

    def near_traces(self) -> Tensor:
        """Return the wavefield's nearest recorded traces under the shots, `(traces, steps)`."""
        wavefield, nearest = self.wavefield, self.wavefield.recorded[:16]
        stations = slice(wavefield.shot.start, wavefield.shot.stop)
        return wavefield.traces[nearest.start : nearest.stop, stations].flatten(0, 1)

    def onset(self, times: Tensor) -> Tensor:
        """Return a mute for the shots, which is zero before any multiple can arrive."""
        return self._after(self._floors + self.floors.min(), self.numbers, times)

    def unshot(self) -> Tensor:
        """Return `(shots, channels)`: the share of the way to each receiver that had no shot.

        A multiple is predicted well only if shots were fired where it bounced.
        """
        offsets = self.recording.offsets(self.numbers, self.times).nan_to_num()
        shots = self.recording.shots
        if shots.sources is None or not shots.is_towed:
            return torch.zeros_like(offsets)
        sailed = torch.from_numpy(shots.sources[self.numbers] - shots.sources[0]).to(offsets)
        return (1 - sailed[:, None] / offsets.neg().clamp_min(1)).clamp_min(0)

    def _after(self, floors: np.ndarray, numbers: np.ndarray, times: Tensor) -> Tensor:
        offsets, velocity = self.recording.offsets(numbers, times), self.recording.shots.velocity
        return water.after_first_arrival(
            torch.from_numpy(floors).to(times), offsets, times, velocity
        )

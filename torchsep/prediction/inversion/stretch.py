"""A run of neighbouring shots, with all the wavefield that their multiples pass through."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import lanczos
from torchsep.prediction.interpolation import snapped
from torchsep.prediction.inversion.feedback import Feedback, FlatFeedback
from torchsep.prediction.inversion.surface import Surface
from torchsep.prediction.reconstruction import water
from torchsep.prediction.reconstruction.line_start import follow_sea_floor
from torchsep.prediction.reconstruction.moveout import Flattening
from torchsep.prediction.reconstruction.receivers import BEYOND
from torchsep.prediction.reconstruction.recording import Recording
from torchsep.prediction.reconstruction.stations import SHOTS, on_stations

_APERTURE = 650.0  # metres by which a multiple may bounce ahead of the spread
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
        reflections: Theirs, `(shots, channels, steps)`.
        wavefield: What the multiples are predicted from.
        floors: The sea floor's two-way time at each of its stations.
        times: Of its steps, from the wavelet's peak.
    """

    def __init__(self, recording: Recording, numbers: np.ndarray) -> None:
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
        self.reflections, self._floors = traces[numbers - used[0]], floors[numbers - used[0]]
        self.floors = np.interp(np.arange(stations), places[used], floors)
        for row in range(len(used)):
            traces[row] *= self._after(floors[[row]], used[[row]], self.times)[0]
        self.flattening = Flattening(times, float(np.median(floors)), shots.velocity / spacing)
        offsets = shots.offsets[used] / spacing
        self.wavefield = on_stations(traces, places[used], offsets, stations, self.flattening)
        if shots.is_towed:
            follow_sea_floor(self.wavefield, self.flattening)

        mixture = lanczos(torch.from_numpy(places[numbers]), stations, _SHOT_REACH)
        rows = mixture.any(0).nonzero()[:, 0]
        grid = snapped(shots.offsets[numbers] / spacing)
        least = math.floor(np.nanmin(grid)) - _OFFSET_REACH
        greatest = math.ceil(np.nanmax(grid)) + _OFFSET_REACH
        self._mixture = mixture[:, rows].to(traces)
        self._channels = torch.from_numpy(np.nan_to_num(grid - least, nan=-_OFFSET_REACH)).to(
            traces
        )
        distances = len(self.wavefield.traces)
        self.feedback = self.feedback_for(stations, rows.numpy(), distances, (least, greatest))

    def feedback_for(
        self, stations: int, rows: np.ndarray, distances: int, offsets: tuple[int, int]
    ) -> Feedback:
        """Return the feedback equation on some of the wavefield's stations and distances."""
        kind = FlatFeedback if self.recording.shots.sources is None else Feedback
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
        """Return the spectra of the multiples on stations, for `traces`."""
        operator, parts = self.operator(surface), []
        step = max(_SPECTRA // self.wavefield.traces[..., 0].numel(), 1)
        for band in (slice(first, first + step) for first in range(0, len(operator), step)):
            spectra = self.spectra(surface.spreading, band)
            spectra = spectra if amend is None else amend(spectra, band)
            parts.append(self.feedback.multiples(spectra, operator[band], once=once))
        return torch.cat(parts)

    def traces(self, spectra: Tensor, spreading: float, *, fine: bool = False) -> Tensor:
        """Take `(frequencies, rows, offsets)` to padded records, `(shots, channels, time)`."""
        shots = []
        for mixture, channels in zip(self._mixture, self._channels, strict=True):
            regular = self.sampling.traces(mixture.to(spectra) @ spectra, fine=fine)
            shots.append(lanczos(channels, len(regular), _OFFSET_REACH) @ regular)
        step = self.sampling.interval if fine else self.sampling.step
        times = step * torch.arange(regular.shape[-1]).to(regular) - self.recording.delay
        return torch.stack(shots) / line_source_gain(times, spreading)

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

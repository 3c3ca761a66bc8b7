"""The passes of SRME over the area in which some shots' multiples bounce, at a few frequencies.

With `P` the data and `A = f D` the surface, the multiples are `f P D P - f^2 P D P D P + ...`. Each
pass adds a term, and gets one more order of multiples right.

The stations are as far apart as each frequency allows. Most waves travel towards the tail of the
streamers, so the wavenumbers that the stations hold are centred on that side.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators import Surface
from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.areal import Legs, Stations
from torchsep.operators.seismic.resampling import lanczos
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import along
from torchsep.prediction.areal.cube import Box
from torchsep.prediction.areal.sea_map import SeaMap
from torchsep.prediction.conditioning.sampling import Sampling

BAND = 8
"""The most frequencies that share their stations."""

STRIP = 16
"""Nodes along x that are read at a time."""

_APART = np.array([0.68, 0.62])  # wavelengths between stations, along x and along y
_FINEST = 1.1  # nodes between them
_COARSEST = 2.5  # times that
_ABEAM = 0.9  # of the aperture, that one leg may cross besides its share of the offset
_CENTRE = 0.35  # of the water's wavenumber
_REACH = 4  # stations on each side that a source or a receiver is spread over
_NODES = 4  # on each side, that a midpoint or an offset is read from
_FINER = 3  # offsets to a station
_MOVEOUT = 0.55  # of the sea floor's, that is taken out while offsets are interpolated
_FADE = 0.8  # of the narrowest aperture


@dataclass(frozen=True, eq=False)
class Spread:
    """Some shots of one sail line. Places and lengths are counted in the cube's nodes.

    Attributes:
        sources: `(shots,)`.
        shots: `(gathers,)`: which of them each gather is of.
        receivers: `(gathers, channels)`, with NaN for an absent one.
        heading: 1 if the boat sails along x, and -1 if against it.
        apertures: `(2, 2)`: how far before and past them all a multiple may bounce, along x and y.
        offsets: How many of the cube's they need.
    """

    sources: np.ndarray
    shots: np.ndarray
    receivers: np.ndarray
    heading: int
    apertures: np.ndarray
    offsets: int

    @property
    def box(self) -> Box:
        """The nodes that their legs are read from."""
        inner = Box.around(np.append(self.sources, self.receivers), _NODES)
        sides = zip(inner, *np.ceil(self.apertures).astype(int).tolist(), strict=True)
        return Box(*(range(run.start - before, run.stop + past) for run, before, past in sides))


class Patch:
    """A spread's stations at a `band` of frequencies.

    Waves on them are `(frequencies, x, y, shots)`, with x the way that the boat sails.
    """

    def __init__(
        self, spread: Spread, sea: SeaMap, sampling: Sampling, band: range, like: Tensor
    ) -> None:
        self.spread = spread
        self.sea = sea
        self.omega = sampling.omega(like)[band.start : band.stop]
        self.step = sampling.step
        wavelength = sea.velocity * sampling.period / band.stop / sea.spacing
        self.skips = np.clip(_APART * wavelength, _FINEST, _COARSEST * _FINEST)
        self.wavenumber = _CENTRE * self.omega.real * sea.spacing * self.skips[0] / sea.velocity
        places = self._in_stations(np.append(spread.sources, spread.receivers))
        sides = np.stack([spread.apertures[:: spread.heading, 0], spread.apertures[:, 1]], 1)
        self.margins = np.maximum(sides / self.skips, _REACH)
        self.fades = _FADE * self.margins.min(0)
        self.corner = np.nanmin(places, 0) - self.margins[0]
        self.sources, self.receivers = (
            self._in_stations(x) - self.corner for x in (spread.sources, spread.receivers)
        )
        self.every = _stations(places - self.corner, *self.margins)

    def legs(self, read: Callable[[Box], Tensor], budget: int) -> Legs:
        """Return the product with the cube, which `read` gives as `(frequencies, x, y, offsets)`.

        It is read in strips along x, of which as many are kept as the `budget` of samples allows.
        """
        box = self.spread.box
        heading = self.spread.heading
        count = self.spread.offsets
        each = zip(self.skips, self.corner, self.every, strict=True)
        xs, ys = (skip * (first + np.arange(2 * len(run) - 1) / 2) for skip, first, run in each)
        inline = lanczos(torch.from_numpy(heading * xs - box.xs.start), len(box.xs), _NODES).numpy()
        across = lanczos(self._real(ys - box.ys.start), len(box.ys), _NODES)
        offsets = np.arange(0, count - 1, self.skips[0] / _FINER)
        finer = even_weights(self._real(offsets), count)
        fade = ramp(self._real(np.arange(count, 0, -1) / (_NODES + 1)))
        flattening = fade * self._moveout(np.arange(count))
        restoring = self._moveout(offsets).conj()[..., None]

        @lru_cache(max(budget // (2 * STRIP * len(self.omega) * len(ys) * count), 2))
        def strip(number: int) -> tuple[Tensor, ...]:
            spectra = (
                read(Box(box.xs[STRIP * number :][:STRIP], box.ys)) * flattening[:, None, None]
            )
            return along(across, spectra, -2).permute(1, 0, 3, 2).contiguous().unbind()

        def section(midpoint: int, midpoints: slice) -> Tensor:
            total = restoring.new_zeros(len(restoring), count, len(ys[midpoints]))
            for node in np.flatnonzero(inline[midpoint]).tolist():
                plane = strip(node // STRIP)[node % STRIP]
                total.add_(plane[..., midpoints], alpha=float(inline[midpoint, node]))
            return along(finer, total, -2) * restoring

        dips = self.sea.dips(self.sea.spacing * np.add.outer(heading * xs, 1j * ys))
        sines = self._real(np.stack([heading * dips.real, dips.imag]))
        return Legs(section, 1 / _FINER, sines, *self._reaches(), self.skips[1] / self.skips[0])

    def shot(self, legs: Legs) -> Tensor:
        """Return the waves that the shots send up to the stations."""
        starts = _stations(self.sources)
        places = self._real(self.sources - [run.start for run in starts]).T
        inline, crossline = (
            lanczos(x, len(run), _REACH).T for x, run in zip(places, starts, strict=True)
        )
        turned = inline * self._carrier(np.subtract.outer(starts[0], self.sources[:, 0]))
        return legs.after(turned[:, :, None] * crossline, starts, self.every)

    def terms(self, legs: Legs, waves: Tensor, surface: Surface, passes: int) -> Tensor:
        """Return `P D P`, `P D P D P` and so on, as `(passes, frequencies, gathers, channels)`."""
        window = self._window()
        factors = self._factors(surface)
        xs, ys = heard = _stations(self.receivers)
        found = []
        for number in range(1, passes + 1):
            spectra = torch.fft.fft2(waves * window, factors.shape[1:3], (1, 2)) * factors
            falling = torch.fft.ifft2(spectra, dim=(1, 2))[:, : len(window), : window.shape[1]]
            waves = legs.after(falling, self.every, heard if number == passes else self.every)
            found.append(
                waves if number == passes else waves[:, xs.start : xs.stop, ys.start : ys.stop]
            )
        return self._recorded(torch.stack(found), heard)

    def _reaches(self) -> tuple[range, Tensor, Tensor]:
        """Return how far along x a leg may run, its weights for that, and those for crossing y.

        A leg that crosses further than a multiple's would only alias.
        """
        ahead = self.margins[:, 0].max()
        lags = range(-math.floor(ahead), math.ceil(self.spread.offsets / self.skips[0]))
        vectors = self.receivers - self.sources[self.spread.shots, None]
        widest = _ABEAM * self.margins[:, 1].max() + np.nanmax(np.abs(vectors[..., 1])) / 2
        inside = (
            (ahead + np.array(lags)) / self.fades[0],
            (widest - np.array(self.every[1])) / self.fades[1],
        )
        return lags, ramp(self._real(inside[0])), ramp(self._real(inside[1]))

    def _factors(self, surface: Surface) -> Tensor:
        """Return `D` by frequency and both wavenumbers, times the size of a sample of the sum."""
        dx, dy = self.skips * self.sea.spacing
        inline, crossline = (
            2 * math.pi * self._real(np.fft.fftfreq(fast_length(len(run) + 2)))
            for run in self.every
        )
        centre = self.wavenumber[:, None]
        inline = (inline - centre + math.pi) % (2 * math.pi) - math.pi + centre
        wavenumbers = torch.hypot(inline[..., None] / dx, crossline / dy).flatten(1)
        size = self.step / surface.interval * dx * dy / surface.spacing**2
        return size * surface.directivity(self.omega, wavenumbers).view(*inline.shape, -1, 1)

    def _recorded(self, waves: Tensor, stations: Stations) -> Tensor:
        """Take `(passes, frequencies, x, y, shots)` on some stations to the receivers."""
        count, width, shots = waves.shape[-3:]
        is_present = np.isfinite(self.receivers).all(-1)
        places = self.receivers - [run.start for run in stations]
        places = np.moveaxis(np.where(is_present[..., None], places, _REACH), -1, 0)
        taps = np.arange(1 - _REACH, _REACH + 1)
        xs, ys = np.floor(places).astype(int)[..., None] + taps
        inline, crossline = lanczos(self._real(places % 1 + _REACH - 1), len(taps), _REACH)
        nodes = width * xs.clip(0, count - 1)[..., None] + ys.clip(0, width - 1)[..., None, :]
        index = torch.from_numpy(shots * nodes + self.spread.shots[:, None, None, None])
        slow = waves * self._carrier(-np.arange(count))[..., None, None]
        table = torch.view_as_real(slow.flatten(2).movedim(-1, 0).contiguous())
        weights = inline[..., None] * crossline[..., None, :]
        read = functional.embedding_bag(
            index.view(-1, len(taps) ** 2).to(waves.device),
            table.flatten(1),
            mode="sum",
            per_sample_weights=weights.view(-1, len(taps) ** 2),
        )
        values = torch.view_as_complex(read.view(*is_present.shape, *table.shape[1:]))
        return values.permute(2, 3, 0, 1) * self._carrier(places[0]) * self._real(is_present)

    def _window(self) -> Tensor:
        """Return `(x, y, shots)`: one among each shot and its receivers, and zero far outside."""
        window = []
        for shot, source in enumerate(self.sources):
            own = np.vstack([source, *self.receivers[self.spread.shots == shot]])
            ends = np.nanmin(own, 0) - self.margins[0], np.nanmax(own, 0) + self.margins[1]
            inline, crossline = (
                ramp(self._real(np.minimum(last - run, run - first) / fade))
                for run, first, last, fade in zip(self.every, *ends, self.fades, strict=True)
            )
            window.append(inline[:, None] * crossline)
        return torch.stack(window, -1)

    def _carrier(self, stations: np.ndarray) -> Tensor:
        """Return `(frequencies, *stations)`: the central wave, so many stations along x."""
        return torch.exp(1j * torch.tensordot(self.wavenumber, self._real(stations), 0))

    def _moveout(self, offsets: np.ndarray) -> Tensor:
        """Return `(frequencies, offsets)`: what undoes a moveout amid those of the data."""
        floor = self.sea.times.mean()
        seconds = np.hypot(floor, offsets * self.sea.spacing / self.sea.velocity) - floor
        return torch.exp(1j * self.omega.real[:, None] * self._real(_MOVEOUT * seconds))

    def _in_stations(self, places: np.ndarray) -> np.ndarray:
        known = np.where(np.isfinite(places), places, complex(np.nan, np.nan))
        return np.stack([self.spread.heading * known.real, known.imag], -1) / self.skips

    def _real(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(values)).to(self.omega.real)


def _stations(
    places: np.ndarray, before: float | np.ndarray = _REACH, past: float | np.ndarray = _REACH
) -> Stations:
    """Return those that lie no further `before` and `past` some `(..., 2)` places."""
    rows = places.reshape(-1, 2)
    first = np.ceil(np.nanmin(rows, 0) - before - 1e-6).astype(int)
    last = np.floor(np.nanmax(rows, 0) + past + 1e-6).astype(int)
    return range(first[0], last[0] + 1), range(first[1], last[1] + 1)


def even_weights(offsets: Tensor, count: int) -> Tensor:
    """Return those that read `count` regular offsets between them. Traces are even in offset."""
    mirrored, own = lanczos(offsets + _NODES, count + _NODES, _NODES).split([_NODES, count], 1)
    return own + functional.pad(mirrored.flip(1), (1, count - 1 - _NODES))


def summed(terms: Tensor, filtering: Tensor) -> Tensor:
    """Return the multiples, given the filter at each frequency."""
    total = torch.zeros_like(terms[0])
    for term in terms.flip(0):
        total = filtering[:, None, None] * (term - total)
    return total

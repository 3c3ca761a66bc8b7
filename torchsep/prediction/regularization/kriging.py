"""Traces that were not recorded, as the likeliest sum of the plane waves that were.

In a short window the data is a few plane waves. At one frequency, with `E` the waves at the known
places and `W` their expected powers, the amplitudes are

    m = W E^H (E W E^H + noise)^-1 d

`W` starts as a prior, and is then set from `|m|^2`, pooled over the frequencies at each slope. A
true slope gathers energy from them all, while its aliases move with frequency and gather little.
So aliased events are interpolated too. A second, regular axis parts the waves further. Few of its
wavenumbers hold nearly all the energy, and the others keep the prior.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators import windows
from torchsep.operators.small_systems import solve_definite
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power, ratio, trailing

SAMPLES = 32  # in a window of time
_SYSTEMS = 2**13  # that are solved at once
_REFINEMENTS = 2  # times that the powers are set from the data
_NOISE = 1e-3  # of the energy, that no plane wave explains
_LEAST = 1e-3  # of the prior, which keeps every wave possible
_HOLE = 4.5  # usual spacings: no plane wave is followed across a wider hole


@dataclass(frozen=True)
class PlaneWaves:
    """The plane waves that the data may hold. Slopes are in samples per unit of place.

    Attributes:
        steepest: The largest slope along the places.
        usual: The slope at which the prior falls to a half.
        lateral: The largest slope along the second axis, in samples a trace.
        width: The traces of the second axis in a window.
        diagonal: The largest slope along both axes at once, if there is a tighter limit on that.
        refined: The share of that axis's wavenumbers whose powers are set from the data.
        even: The data is an even function of place, so the waves are cosines.
    """

    steepest: float
    usual: float
    lateral: float
    width: int
    diagonal: float | None = None
    refined: float = 0.375
    even: bool = False

    def slopes(self, span: float, like: Tensor) -> Tensor:
        """Return slopes close enough to stand for all, over places that `span` this far."""
        count = min(math.ceil(0.5 * self.steepest * span) + 4, 64)
        steps = torch.arange(0 if self.even else -count, count + 1, device=like.device)
        return steps.to(like.dtype) * (self.steepest / count)


def krige(traces: Tensor, known: np.ndarray, wanted: np.ndarray, waves: PlaneWaves) -> Tensor:
    """Take `(known, lateral, samples)` to `(wanted, lateral, samples)`, as one window of places."""
    lateral, samples = traces.shape[1:]
    width = waves.width if lateral >= waves.width // 2 else 1
    spectra = torch.fft.rfft(windows.cut(traces, SAMPLES, 2))[..., 1:]
    spectra = torch.fft.fft(windows.cut(spectra, width, 1, mirror=True))
    kriging = _Kriging(known, wanted, waves, width, traces)
    filled = kriging(spectra.flatten(1, 2).permute(2, 3, 1, 0)).permute(3, 2, 0, 1)
    spectra = windows.join(torch.fft.ifft(filled.unflatten(1, spectra.shape[1:3])), lateral, 1)
    return windows.join(real_signal(functional.pad(spectra, (1, 0)), consume=True), samples, 2)


class _Kriging:
    """Takes `(frequencies, lateral wavenumbers, windows, known)` to the same for `wanted`."""

    def __init__(
        self, known: np.ndarray, wanted: np.ndarray, waves: PlaneWaves, width: int, like: Tensor
    ) -> None:
        places = np.concatenate([known, wanted]) - (0 if waves.even else known.mean())
        slopes = waves.slopes(2 * places.max() if waves.even else np.ptp(places), like)
        frequencies = torch.arange(1, SAMPLES // 2 + 1).to(like) / SAMPLES
        wavenumbers = frequencies[:, None, None] * slopes
        angles = 2 * math.pi * wavenumbers * torch.from_numpy(places).to(like)[:, None]
        atoms = torch.complex(angles.cos(), angles.sin() * (not waves.even))
        self.known, self.wanted = atoms.split([len(known), len(wanted)], 1)
        products = (self.known[:, :, None] * self.known[:, None].conj()).flatten(1, 2)
        self.products = [products.real] if waves.even else [products.real, products.imag]
        self.products = [part.contiguous() for part in self.products]

        self.possible = torch.ones_like(wavenumbers).expand(-1, width, -1)
        if waves.diagonal is not None and width > 1:
            both = _wrapped(wavenumbers + torch.fft.fftfreq(width).to(like)[:, None]).abs()
            excess = both - waves.diagonal * frequencies[:, None, None]
            self.possible = ramp(1 - width * excess) + _LEAST
        self.prior = _shares(self.possible / (1 + (slopes / waves.usual).square()))
        self.refined = math.ceil(waves.refined * width)
        self.gather, self.scatter = _pooling(frequencies, width, waves.lateral)

        # Under the prior, all the windows share one system.
        identity = torch.eye(len(known)).to(atoms)[None, :, None].expand(len(atoms), -1, width, -1)
        inverse = solve_definite(self._covariance(self.prior[:, :, None]), identity, _NOISE)
        self.inverse = inverse.permute(0, 2, 3, 1)
        self.cross = (self.known.conj()[:, None] * self.prior[:, :, None]) @ self.wanted.mT[:, None]

    def __call__(self, spectra: Tensor) -> Tensor:
        spectra = spectra.contiguous()
        weighted = spectra @ self.inverse
        filled = weighted @ self.cross

        energy = power(spectra).mean(-1).mT
        chosen, fade = _strongest(energy, self.refined)
        frequencies, spans = (torch.arange(n, device=chosen.device) for n in chosen.shape[:2])
        cells = frequencies[:, None, None], chosen, spans[:, None]
        size = energy.mean((0, 2))[:, None, None].clamp_min(1e-30).sqrt()
        own = [(x[cells] * (1 / size)).movedim(-1, 1).contiguous() for x in (spectra, weighted)]
        rows = chosen + energy.shape[-1] * frequencies[:, None, None]
        count = 1 + _SYSTEMS // chosen[:, 0].numel()
        parts = zip(*(x.split(count, -2) for x in (*own, rows, fade)), strict=True)
        refined = torch.cat([self._refined(*part) for part in parts], 1) * size
        return filled.index_put_(cells, filled[cells].lerp(refined, fade[..., None].to(refined)))

    def _refined(self, data: Tensor, weighted: Tensor, rows: Tensor, fade: Tensor) -> Tensor:
        """Take `(frequencies, known, windows, chosen)` to the `wanted` places, as a last axis.

        `rows` number the chosen among all the frequencies and wavenumbers.
        """
        prior = functional.embedding(rows, self.prior.flatten(0, 1))
        possible = functional.embedding(rows, self.possible.flatten(0, 1))
        by_window = rows.transpose(0, 1).flatten(1)
        scatter = functional.embedding(by_window, self.scatter)
        gather = functional.embedding(by_window, self.gather)
        gather = gather * fade.transpose(0, 1).flatten(1)[..., None]
        powers = prior
        for _ in range(_REFINEMENTS):
            energy = (power(self._stacks(weighted)) * powers.square()).transpose(0, 1)
            pooled = scatter @ (gather.mT @ energy.flatten(1, 2) + 1e-12)
            energy = possible * pooled.view(energy.shape).transpose(0, 1)
            powers = torch.addcmul(_LEAST * prior, energy, 1 / energy.sum(-1, keepdim=True))
            weighted = solve_definite(self._covariance(powers), data, _NOISE)
        amplitudes = (powers * self._stacks(weighted)).flatten(1, 2)
        return (amplitudes @ self.wanted.mT).unflatten(1, rows.shape[1:])

    def _stacks(self, weighted: Tensor) -> Tensor:
        """Take `(frequencies, known, ...)` to `(frequencies, ..., slopes)`."""
        return (weighted.flatten(2).mT @ self.known.conj()).unflatten(1, weighted.shape[2:])

    def _covariance(self, powers: Tensor) -> Tensor:
        """Take `(frequencies, ..., slopes)` to `(frequencies, known, known, ...)`."""
        parts = [part @ powers.flatten(1, 2).mT for part in self.products]
        entries = torch.complex(*parts) if len(parts) == 2 else parts[0]
        return entries.view(len(entries), -1, self.known.shape[1], *powers.shape[1:3])


def _strongest(energy: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return where the `count` largest lie along the last axis, and how far each counts.

    One counts less as it nears the last place, so that the result is continuous in the data.
    """
    values, places = functional.pad(energy, (0, 1), value=-1e-30).topk(count + 1)
    lead = ratio(values[..., :count] - values[..., count:].relu(), values[..., :count])
    return places[..., :count], (2 * lead).clamp_max(1)


def _wrapped(cycles: Tensor) -> Tensor:
    return (cycles + 0.5) % 1 - 0.5


def _shares(values: Tensor) -> Tensor:
    return values / values.sum(-1, keepdim=True)


def _pooling(frequencies: Tensor, width: int, steepest: float) -> tuple[Tensor, Tensor]:
    """Return the weights that sum along each lateral slope, and those that hand the sums back."""
    slopes = torch.linspace(-steepest, steepest, 1 + width).to(frequencies)
    wavenumbers = torch.fft.fftfreq(width).to(frequencies)
    distance = _wrapped(wavenumbers[:, None] - frequencies[:, None, None] * slopes)
    near = torch.exp(-5 * (width * distance).square()) + 1e-6  # (frequencies, wavenumbers, slopes)
    return (near / near.sum(1, keepdim=True)).flatten(0, 1), _shares(near).flatten(0, 1)


def interpolate(
    traces: Tensor,
    known: np.ndarray,
    wanted: np.ndarray,
    waves: PlaneWaves,
    size: int,
    beyond: float = 0,
) -> Tensor:
    """Take `(known, lateral, samples)` to `(wanted, lateral, samples)`. Both places ascend.

    Each window holds `size` known places. Events are continued `beyond` the ends and into wide
    holes. Further out, the nearest traces are mixed linearly.
    """
    sides, shares = neighbours(known, wanted)
    later = trailing(torch.from_numpy(shares[1]).to(traces), 2)
    result = traces[sides[0]].lerp(traces[sides[1]], later)
    missing = ~np.isin(wanted, known)
    for run in _runs(known):
        ends = known[run[0]] - beyond, known[run[-1]] + beyond
        rows = np.flatnonzero(missing & (ends[0] <= wanted) & (wanted <= ends[1]))
        if len(run) < 3 or not len(rows):
            continue
        result[rows] = 0
        firsts = np.unique(np.r_[0 : len(run) - size : hop(size), max(len(run) - size, 0)])
        centres = [known[run[first : first + size]].mean() for first in firsts]
        rank = torch.from_numpy(np.interp(wanted[rows], centres, np.arange(len(firsts))))
        for index, first in enumerate(firsts):
            weights = ramp(1 - (rank - index).abs())
            own = run[first : first + size]
            if len(part := rows[(weights > 0).numpy()]):
                filled = krige(traces[own], known[own], wanted[part], waves)
                result[part] += weights[weights > 0].to(traces)[:, None, None] * filled
    return result


def hop(size: int) -> int:
    """Return by how many known places one window of `interpolate` follows another."""
    return size - 2


def _runs(places: np.ndarray) -> list[np.ndarray]:
    steps = np.diff(places)
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    return np.split(np.arange(len(places)), np.flatnonzero(steps > _HOLE * usual) + 1)


def neighbours(known: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices into `known` and the weights, each `(2, wanted)`, of linear interpolation.

    Beyond either end, the last value holds.
    """
    places, first = np.unique(known, return_index=True)
    rank = np.interp(wanted, places, np.arange(len(places)))
    sides = np.stack([np.floor(rank), np.ceil(rank)]).astype(int)
    return first[sides], np.stack([1 - rank % 1, rank % 1])

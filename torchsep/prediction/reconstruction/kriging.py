"""Traces that were not recorded, as the likeliest sum of the plane waves that were.

In a short window the data is a few plane waves. At one frequency, with `E` the waves at the known
places and `W` their expected powers, the amplitudes are

    m = W E^H (E W E^H + noise)^-1 d

`W` starts as a prior, and is then set from `|m|^2`, pooled over the frequencies at each slope. A
true slope gathers energy from them all, while its aliases move with frequency and gather little.
So aliased events are interpolated too. A second, regular axis parts the waves further.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.small_systems import solve_small
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power
from torchsep.prediction.interpolation import mixed
from torchsep.prediction.reconstruction import windows

SAMPLES = 32  # in a window of time
_ENTRIES = 2**22  # of the systems that are solved at once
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
        even: The data is an even function of place, so the waves are cosines.
        noise: What no plane wave explains, as a fraction of the energy.
        refinements: How often the powers are set from the data.
    """

    steepest: float
    usual: float
    lateral: float
    width: int
    diagonal: float | None = None
    even: bool = False
    noise: float = 1e-3
    refinements: int = 2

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
    filled = _Kriging(known, wanted, waves, width, traces)(
        spectra.flatten(1, 2).permute(2, 1, 3, 0)
    )
    filled = filled.permute(3, 1, 0, 2).unflatten(1, spectra.shape[1:3])
    spectra = windows.join(torch.fft.ifft(filled), lateral, 1)
    return windows.join(real_signal(functional.pad(spectra, (1, 0))), samples, 2)


class _Kriging:
    """Takes `(frequencies, windows, lateral wavenumbers, known)` to the same for `wanted`."""

    def __init__(
        self, known: np.ndarray, wanted: np.ndarray, waves: PlaneWaves, width: int, like: Tensor
    ) -> None:
        places = np.concatenate([known, wanted]) - (0 if waves.even else known.mean())
        slopes = waves.slopes(2 * places.max() if waves.even else np.ptp(places), like)
        frequencies = torch.arange(1, SAMPLES // 2 + 1).to(like) / SAMPLES
        wavenumbers = frequencies[:, None, None] * slopes
        atoms = torch.exp(2j * math.pi * wavenumbers.mT * torch.from_numpy(places).to(like))
        atoms = atoms.real.to(atoms.dtype) if waves.even else atoms
        self.known, self.wanted = atoms.split([len(known), len(wanted)], -1)
        products = self.known[..., :, None] * self.known[..., None, :].conj()
        self.products = torch.view_as_real(products).flatten(2)
        self.noise = waves.noise * torch.eye(len(known), dtype=like.dtype, device=like.device)

        self.possible = torch.ones_like(wavenumbers).expand(-1, width, -1)[:, None]
        if waves.diagonal is not None and width > 1:
            both = _wrapped(wavenumbers + torch.fft.fftfreq(width).to(like)[:, None]).abs()
            excess = both - waves.diagonal * frequencies[:, None, None]
            self.possible = ramp(1 - width * excess)[:, None] + _LEAST
        self.prior = _shares(self.possible / (1 + (slopes / waves.usual).square()))
        self.pool = _pooling(frequencies, width, waves.lateral)
        self.refinements = waves.refinements

    def __call__(self, spectra: Tensor) -> Tensor:
        # Under the prior, all the windows share one system.
        inverse = torch.linalg.inv_ex(self._covariance(self.prior[:, 0])).inverse
        each = spectra[:, 0].numel() * max(spectra.shape[-1], self.prior.shape[-1] // 2)
        parts = spectra.split(1 + _ENTRIES // each, 1)
        return torch.cat([self._fill(part, inverse) for part in parts], 1)

    def _fill(self, spectra: Tensor, inverse: Tensor) -> Tensor:
        size = power(spectra).mean((0, 2, 3), keepdim=True).clamp_min(1e-30).sqrt()
        data, windows = spectra / size, spectra.shape[1:3]

        def stacks(weighted: Tensor) -> Tensor:
            return (weighted.flatten(1, 2) @ self.known.mH).unflatten(1, windows)

        powers, weighted = self.prior, torch.einsum("fkij,fwkj->fwki", inverse, data)
        for _ in range(self.refinements):
            energy = self.pool(power(stacks(weighted)) * powers.square()) + 1e-12
            powers = _shares(energy * self.possible) + _LEAST * self.prior
            weighted = solve_small(self._covariance(powers.flatten(1, 2)), data.flatten(1, 2))
            weighted = weighted.unflatten(1, windows)
        return ((powers * stacks(weighted)).flatten(1, 2) @ self.wanted).unflatten(
            1, windows
        ) * size

    def _covariance(self, powers: Tensor) -> Tensor:
        entries = (powers @ self.products).unflatten(-1, (*self.noise.shape, 2))
        return torch.view_as_complex(entries) + self.noise


def _wrapped(cycles: Tensor) -> Tensor:
    return (cycles + 0.5) % 1 - 0.5


def _shares(values: Tensor) -> Tensor:
    return values / values.sum(-1, keepdim=True)


def _pooling(frequencies: Tensor, width: int, steepest: float) -> Callable[[Tensor], Tensor]:
    """Return the sum over frequencies along each lateral slope, handed back to them all."""
    slopes = torch.linspace(-steepest, steepest, 1 + width + width // 2).to(frequencies)
    wavenumbers = torch.fft.fftfreq(width).to(frequencies)
    distance = _wrapped(wavenumbers[:, None] - frequencies[:, None, None] * slopes)
    near = torch.exp(-5 * (width * distance).square()) + 1e-6  # (frequencies, wavenumbers, slopes)
    gather, scatter = near / near.sum(1, keepdim=True), _shares(near)
    return lambda energy: torch.einsum(
        "fkq,wqp->fwkp", scatter, torch.einsum("fkq,fwkp->wqp", gather, energy)
    )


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
    result = mixed(traces, known, wanted)
    missing = ~np.isin(wanted, known)
    for run in _runs(known):
        ends = known[run[0]] - beyond, known[run[-1]] + beyond
        rows = np.flatnonzero(missing & (ends[0] <= wanted) & (wanted <= ends[1]))
        if len(run) < 3 or not len(rows):
            continue
        result[rows] = 0
        firsts = np.unique(np.r_[0 : len(run) - size : size // 2, max(len(run) - size, 0)])
        centres = [known[run[first : first + size]].mean() for first in firsts]
        rank = torch.from_numpy(np.interp(wanted[rows], centres, np.arange(len(firsts))))
        for index, first in enumerate(firsts):
            weights, own = ramp(1 - (rank - index).abs()), run[first : first + size]
            if len(part := rows[(weights > 0).numpy()]):
                filled = krige(traces[own], known[own], wanted[part], waves)
                result[part] += weights[weights > 0].to(traces)[:, None, None] * filled
    return result


def _runs(places: np.ndarray) -> list[np.ndarray]:
    steps = np.diff(places)
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    return np.split(np.arange(len(places)), np.flatnonzero(steps > _HOLE * usual) + 1)

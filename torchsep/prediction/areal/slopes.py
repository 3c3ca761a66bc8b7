"""The sea floor's slope across a line, which one streamer shows only through the multiples.

Over such a slope they bounce up the dip, beside the line, and come earlier than 2-D SRME predicts.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array
from torchsep.prediction.areal import bathymetry as soundings
from torchsep.prediction.areal import multiples
from torchsep.prediction.areal.cube import Cube
from torchsep.prediction.areal.excerpt import ArealExcerpt, excerpts
from torchsep.prediction.areal.extrusion import Extrusion, Line
from torchsep.prediction.areal.multiples import POINT
from torchsep.prediction.areal.wavefield import ArealWavefield, aperture_for
from torchsep.prediction.checks import plain_torch
from torchsep.prediction.conditioning.examination import likely_gain
from torchsep.prediction.fit import LineFit, surface_for
from torchsep.prediction.pool import Step, blocks
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.surface.fitting import fit_surface
from torchsep.solvers import LBFGS, solve

_SINES = np.array([0, 0.11, -0.11, 0.16, -0.16, 0.2, -0.2, 0.24, -0.24])  # that are tried
_LATER = np.linspace(-0.125, 0.75, 15)  # periods, by which the surface's filter may be too early
_SHALLOWEST = 5  # periods of water, in which a usual slope moves a multiple by a tenth of one
_LENGTH = 8  # wavelengths of the line in an excerpt
_REACH = 14  # and of its offsets
_BAND = 0.65  # of the frequencies, that are fitted
_PROBED = 2  # excerpts, that decide whether the others are tried
_KNOT = 2.5  # wavelengths between the knots along the line
_UNITS = 0.05, 0.05  # of the slope's sine, and of its change over four wavelengths abeam
_TURNING = 0.02  # of what is explained, that one unit's change between two excerpts costs
_PRIOR = 2e-4  # the same between two knots
_STEPS = 10
_HINTS = 1.05  # times what a level floor explains, that a slope must in the probed excerpts
_BETTER = 1.1  # and in all of them, once it is fitted


@plain_torch
def fit_slopes(
    field: Wavefield | ArealWavefield,
    fit: LineFit,
    *,
    bathymetry: Array | None = None,
    **known: Any,
) -> Wavefield | ArealWavefield:
    """Take a towed line to 3-D, if a sea floor that slopes across it explains its multiples better.

    A few slopes are tried on each part of the line. If any helps, L-BFGS refines them through
    autograd, as a smooth function of the way along the line. The surface is then fitted again.
    Without feathering, the multiples do not tell left from right, and need not.

    The result's `fit` has the sea floor as `sea_map`. If `fit` has it, it is not sought again. Any
    other wavefield stays as it is, with `fit`.

    Args:
        field: From `regularize`.
        fit: From `fit_surface`.
        bathymetry: `(points, 3)`: x, y and the water's depth, in metres. It replaces the slopes.
        **known: The keywords of `fit_surface`.

    Examples:
        >>> from torchsep.prediction import Shots, fit_slopes, fit_surface, regularize
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))
        >>> field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
        >>> fit_slopes(field, fit_surface(field)).fit.ndim  # this earth is the same to each side
        2
    """
    if isinstance(field, ArealWavefield) or not _may_slope(field, fit, bathymetry):
        return field.with_fit(fit)
    extrusion = Extrusion(field, fit)
    if fit.sea_map.shape == extrusion.level.shape:
        return extrusion.wavefield(fit)

    search = _Search(extrusion, fit)
    if bathymetry is None:
        times = search.fitted()
    else:
        times = search.judged(soundings.relief(bathymetry, extrusion, fit))
    if fit.ndim == 3:  # the surface was given
        return extrusion.wavefield(
            replace(fit, sea_map=extrusion.level if times is None else times)
        )
    if times is None:
        return field.with_fit(fit)
    areal = extrusion.wavefield(
        replace(field.fit, ndim=3, sea_map=times.round(6), taps=np.zeros(0))
    )
    areal = areal.with_fit(replace(areal.fit, aperture=aperture_for(areal.sea, fit)))
    found = fit_surface(areal, **known)
    return field.with_fit(fit) if found.doubt and not fit.doubt else areal.with_fit(found)


def _may_slope(field: Wavefield, fit: LineFit, bathymetry: Array | None) -> bool:
    """A line source's data is 2-D whatever the earth."""
    is_point = fit.spreading + likely_gain(fit.decay) > POINT / 2 or fit.doubt is not None
    is_likely = is_point and fit.sea_floor > _SHALLOWEST * fit.period
    is_wanted = is_likely or bathymetry is not None or fit.ndim == 3
    return is_wanted and field.shots.is_towed and bool(len(fit.taps))


@dataclass(frozen=True, eq=False)
class _Part:
    """An excerpt, and the `spectra` on its line: `(frequencies, x, 1, offsets)`."""

    excerpt: ArealExcerpt
    line: Line
    spectra: Tensor
    fit: LineFit

    def misfits(self, times: Tensor, later: Tensor) -> Tensor:
        """Return that of one pass over this sea floor, for each delay of the filter in periods."""
        excerpt = self.excerpt
        fit = self.fit
        omega = excerpt.sampling.omega(self.spectra)
        delays = self.line.delays(times.to(omega.real), excerpt.spread.box, self.spectra.shape[-1])
        surface = surface_for(fit, omega.real)
        parts = []
        for own, stations in excerpt.patches(self.spectra):
            angles = -omega.real[own, None, None, None] * delays.permute(1, 2, 0)
            legs = stations.legs(self.spectra[own] * torch.complex(angles.cos(), angles.sin()))
            parts.append(stations.terms(legs, stations.shot(legs), surface, 1)[0])
        filtering = surface.filter(omega)
        if fit.ndim == 2:  # the sum across the line integrates by a half
            filtering = (
                filtering
                * fit.spacing
                / fit.velocity
                * (1j * omega / (2 * math.pi * fit.sea_floor)).sqrt()
            )
        filtering = filtering[:, None] * torch.exp(
            -1j * fit.period * omega[:, None] * later.to(omega.real)
        )
        spectra = (torch.cat(parts) * excerpt.data.any(-1))[:, None] * filtering[..., None, None]
        judge = excerpt.judge(fit)
        found = excerpt.beams(spectra, fit.spreading - POINT)
        return torch.stack([judge.misfit(judge.primaries(each)) for each in found]).cpu().double()


class _Search:
    """The sea floor's times that leave the least in the primaries of a whole line."""

    def __init__(self, extrusion: Extrusion, fit: LineFit) -> None:
        self.extrusion = extrusion
        self.fit = fit
        self.pool = extrusion.field.shots.pool
        self.level = torch.from_numpy(extrusion.level)
        areal = extrusion.wavefield(replace(fit, sea_map=extrusion.level))
        sloping = replace(areal.sea, times=self._sloping(_SINES.max()).numpy())
        self.areal = areal.with_fit(replace(areal.fit, aperture=0.8 * aperture_for(sloping, fit)))
        interval = np.median(np.diff(np.unique(extrusion.sources.real)))
        self.runs = blocks(range(len(areal.shots)), max(_LENGTH * fit.wavelength / interval, 2))

    def fitted(self) -> np.ndarray | None:
        """Return the times, or None if no slope helps."""
        chosen = (len(self.runs) * (np.arange(_PROBED) + 1.5) / (_PROBED + 1.5)).astype(int)
        probed = self._parts([self.runs[x] for x in np.unique(chosen)])
        misfits = self._scanned(probed, [self._sloping(x) for x in _SINES[:5]])
        if not misfits.min(1).sum(0).min() < _HINTS * min(misfits[:, 0].sum(0).min(), 0):
            return None

        parts = self._parts(self.runs)
        misfits = self._scanned(parts, [self._sloping(x) for x in _SINES])
        explained = abs(misfits.min(1).mean(0).min())
        paths = [_smoothest(each / explained) for each in np.moveaxis(misfits, -1, 0)]
        later = int(np.argmin([cost for cost, _ in paths]))
        times, misfit = self._refined(parts, paths[later][1], _LATER[later], explained)
        return times if misfit < _BETTER * min(misfits[:, 0].mean(0).min(), 0) else None

    def judged(self, relief: np.ndarray) -> np.ndarray | None:
        """Return the times with this relief, if they explain more than those without."""
        times = self.level + torch.from_numpy(relief)
        level, own = self._scanned(self._parts(self.runs), [self.level, times]).sum(0).min(-1)
        return self._bounded(times).numpy() if own < (1 + _BETTER) / 2 * min(level, 0) else None

    def _parts(self, runs: list[range]) -> list[_Part]:
        found = excerpts(self.areal, [(run,) for run in runs], _REACH, _BAND)
        line = self.extrusion.line
        fit = self.fit.for_shots(np.zeros(0, int))
        lines = (line.around(x.spread.box.xs, x.spread.offsets) for x in found)
        tasks = (
            partial(_part, replace(x, cube=Cube(1, {})), own, fit)
            for x, own in zip(found, lines, strict=True)
        )
        return self.pool.map(Step.SLOPE, tasks)

    def _scanned(self, parts: list[_Part], floors: list[Tensor]) -> np.ndarray:
        """Return the misfits, `(parts, floors, delays)`."""
        later = torch.from_numpy(_LATER)
        tasks = (
            partial(x.misfits, self._under(x, times), later) for x in parts for times in floors
        )
        return (
            torch.stack(self.pool.map(Step.SLOPE, tasks)).view(len(parts), len(floors), -1).numpy()
        )

    def _refined(
        self, parts: list[_Part], sines: np.ndarray, later: float, explained: float
    ) -> tuple[np.ndarray, float]:
        """Start from a slope for each part. Return the times, and their misfit."""
        nodes = np.arange(len(self.level))
        count = math.ceil(len(nodes) * self.areal.sea.spacing / self.fit.wavelength / _KNOT) + 1
        knots = np.linspace(0, nodes[-1], count)
        basis = torch.from_numpy(np.exp(-(((nodes[:, None] - knots) / knots[1]) ** 2)))
        basis /= basis.sum(1, keepdim=True)
        middles = [np.nanmean(x.excerpt.spread.receivers.real) for x in parts]
        start = np.r_[np.interp(knots, middles, sines) / _UNITS[0], np.zeros(count), 16 * later]

        def times_of(values: Tensor) -> Tensor:
            slopes, bends = (values[:-1].view(2, -1) @ basis.T)[..., None]
            abeam = torch.from_numpy(self.extrusion.abeam) / (4 * self.fit.wavelength)
            return self._sloping(_UNITS[0] * slopes + _UNITS[1] * bends * abeam.clamp(-1, 1) / 2)

        @torch.inference_mode(False)
        @torch.enable_grad()
        def objective(given: Tensor) -> tuple[Tensor, Tensor]:
            values = given.clone().requires_grad_()
            inputs = [(self._under(x, times_of(values)), values[-1:] / 16) for x in parts]
            tasks = (
                partial(_gradients, x, *(v.detach() for v in own))
                for x, own in zip(parts, inputs, strict=True)
            )
            results = self.pool.map(Step.SLOPE, tasks)
            slopes, bends = values[:-1].view(2, -1)
            total = _PRIOR * len(parts) * (slopes.diff().square().sum() + bends.square().sum())
            for own, (misfit, *gradients) in zip(inputs, results, strict=True):
                linear = sum(
                    ((x - x.detach()) * g).sum() for x, g in zip(own, gradients, strict=True)
                )
                total = total + (misfit + linear) / explained
            return total.detach(), torch.autograd.grad(total, values)[0]

        state = solve(LBFGS(objective, torch.from_numpy(start)), _STEPS).state
        return times_of(state.x).numpy(), float(state.value) * explained / len(parts)

    def _sloping(self, sines: float | Tensor) -> Tensor:
        abeam = torch.from_numpy(self.extrusion.abeam)
        return self._bounded(self.level + 2 * sines * abeam / self.fit.velocity)

    def _bounded(self, times: Tensor) -> Tensor:
        return times.maximum(self.level / 2)

    def _under(self, part: _Part, times: Tensor) -> Tensor:
        xs, ys = (
            np.clip(run, 0, size - 1)
            for run, size in zip(part.excerpt.spread.box, times.shape, strict=True)
        )
        return times[xs][:, ys]


@torch.no_grad()
def _part(excerpt: ArealExcerpt, line: Line, fit: LineFit) -> _Part:
    spread = excerpt.spread
    traces = line.sections(spread.box.xs, spread.offsets)[:, :, None, : excerpt.sampling.samples]
    spectra = multiples.transformed(traces, excerpt.sampling, fit, fit.spreading - POINT)
    return _Part(excerpt, line, spectra, fit)


@torch.inference_mode(False)
@torch.enable_grad()
def _gradients(part: _Part, times: Tensor, later: Tensor) -> tuple[Tensor, ...]:
    """Return a part's misfit, and its gradient by both."""
    unknowns = [x.clone().requires_grad_() for x in (times, later)]
    (misfit,) = replace(part, spectra=part.spectra.clone()).misfits(*unknowns)
    return misfit.detach(), *torch.autograd.grad(misfit, unknowns)


def _smoothest(misfits: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the least cost of one sine for each of `(parts, sines)`, and those sines."""
    turns = _TURNING * np.abs(np.subtract.outer(_SINES, _SINES)) / _UNITS[0]
    costs = misfits[0]
    paths = _SINES[:, None]
    for own in misfits[1:]:
        options = costs + turns
        costs = own + options.min(1)
        paths = np.column_stack([paths[options.argmin(1)], _SINES])
    return float(costs.min()), paths[costs.argmin()]

"""The earth beside a line that leaves the least in the primaries of its excerpts.

It has two traits, each smooth along the line. A slope delays all that lies to one side. A skew says
that structures cross the line obliquely: so many metres along it, for each metre to its left.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.areal.cube import Cube
from torchsep.prediction.areal.excerpt import excerpts
from torchsep.prediction.areal.streamer.extrusion import Extrusion
from torchsep.prediction.areal.streamer.line import held, widened
from torchsep.prediction.areal.streamer.trial import Trial
from torchsep.prediction.areal.wavefield import aperture_for
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Step, blocks
from torchsep.solvers import LBFGS, solve

# These are tried on each excerpt: the sines of slopes with no skew, and skews with no slope.
_SINES = np.array([0, 0.11, -0.11, 0.16, -0.16, 0.2, -0.2, 0.24, -0.24])
_SKEWS = np.array([0.5, -0.5, 0.9, -0.9, 1.4, -1.4, 2.1, -2.1])
_LATER = np.linspace(-0.25, 0.625, 15)  # periods, by which the surface's filter may be too early
_LENGTH = 8  # wavelengths of the line in an excerpt
_REACH = 11  # and of its offsets
_SHOTS = 5  # of it, that are judged
_BAND = 0.65  # of the frequencies, that are fitted
_KNOT = 2.5  # wavelengths between the knots along the line
_SLOPE = 0.05  # the unit of a sine, and of its change over four wavelengths abeam
_SKEW = 0.4  # the unit of a skew
_DELAY = 1 / 16  # and of the filter's delay, in periods
_TURNING = 0.04  # of what is explained, that one unit's change between two excerpts costs
_PRIOR = 1e-3  # the same between two knots
_STEPS = 8


class Search:
    """The excerpts of a line, on which sea floors and skews are tried."""

    def __init__(self, extrusion: Extrusion, fit: LineFit) -> None:
        self.extrusion = extrusion
        self.fit = fit.without_shots()
        self.pool = extrusion.field.shots.pool
        self.straight = np.zeros(len(extrusion.level))
        areal = extrusion.wavefield(replace(fit, sea_map=extrusion.level, skews=self.straight))
        steepest = replace(areal.sea, times=self._sloping(self.straight, _SINES.max()).numpy())
        areal = areal.with_fit(replace(areal.fit, aperture=aperture_for(steepest, fit)))
        interval = np.median(np.diff(np.unique(extrusion.sources.real)))
        runs = blocks(range(len(areal.shots)), max(_LENGTH * fit.wavelength / interval, 2))
        chosen = [(run,) for run in runs if np.isin(run, areal.live).any()]
        found = [
            replace(x, cube=Cube(1, {})) for x in excerpts(areal, chosen, _REACH, _BAND, _SHOTS)
        ]
        lines = [extrusion.line.around(x.spread.box.xs, x.spread.offsets) for x in found]
        tasks = (partial(Trial.of, *own, self.fit) for own in zip(found, lines, strict=True))
        self.trials = self.pool.map(Step.SLOPE, tasks)
        self.middles = [
            np.nanmean(x.spread.sources.real + x.spread.receivers.real.T) / 2 for x in found
        ]

    def fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the sea floor's times, and the skews."""
        sloping = torch.stack([self._sloping(self.straight, sine) for sine in _SINES])
        misfits = [self._scanned(sloping, self.straight)]
        for skews in np.add.outer(_SKEWS, self.straight):
            misfits.append(self._scanned(self._sloping(skews, 0)[None], skews))
        tried = np.r_[_SINES / _SLOPE, 1j * _SKEWS / _SKEW]
        path, later, explained = _smoothest(np.concatenate(misfits, 1), tried)
        skews = self._along(_SKEW * path.imag)
        return self._refined(self._along(path.real), skews, later, explained), skews

    def skews(self, times: np.ndarray) -> np.ndarray:
        """Return those that best suit a sea floor that is known."""
        tried = np.append(0, _SKEWS)
        misfits = [self._scanned(torch.from_numpy(times)[None], x + self.straight) for x in tried]
        path, *_ = _smoothest(np.concatenate(misfits, 1), tried / _SKEW)
        return self._along(_SKEW * path)

    def _scanned(self, floors: Tensor, skews: np.ndarray) -> np.ndarray:
        """Return the misfits, `(excerpts, floors, delays)`."""
        later = torch.from_numpy(_LATER)
        tasks = (partial(x.misfits, *_under(x, floors, skews), later) for x in self.trials)
        return torch.stack(self.pool.map(Step.SLOPE, tasks)).numpy()

    def _refined(
        self, slopes: np.ndarray, skews: np.ndarray, later: float, explained: float
    ) -> np.ndarray:
        """Return the sea floor's times, from a start for the slopes and the filter's delay."""
        nodes = np.arange(len(slopes))
        count = (
            math.ceil(len(nodes) * self.extrusion.line.spacing / self.fit.wavelength / _KNOT) + 1
        )
        knots = np.linspace(0, nodes[-1], count)
        basis = torch.from_numpy(-(((nodes[:, None] - knots) / knots[1]) ** 2)).softmax(1)
        sides = torch.from_numpy(self.extrusion.abeam / (4 * self.fit.wavelength)).clamp(-1, 1)

        def times_of(values: Tensor) -> Tensor:
            sines, bends = _SLOPE * (values[:-1].view(2, -1) @ basis.T)[..., None]
            return self._sloping(skews, sines + bends * sides / 2)

        @torch.inference_mode(False)
        @torch.enable_grad()
        def objective(given: Tensor) -> tuple[Tensor, Tensor]:
            values = given.clone().requires_grad_()
            floors = times_of(values)[None]
            inputs = [(*_under(x, floors, skews), _DELAY * values[-1:]) for x in self.trials]
            pairs = zip(self.trials, inputs, strict=True)
            tasks = (partial(_gradients, trial, *(x.detach() for x in own)) for trial, own in pairs)
            sines, bends = values[:-1].view(2, -1)
            total = _PRIOR * (sines.diff().square().sum() + bends.square().sum())
            for own, (misfit, gradients) in zip(
                inputs, self.pool.map(Step.SLOPE, tasks), strict=True
            ):
                changes = (
                    ((x - x.detach()) * g).sum() for x, g in zip(own[::2], gradients, strict=True)
                )
                total = total + sum(changes, misfit) / explained
            return total.detach(), torch.autograd.grad(total, values)[0]

        start = np.r_[np.interp(knots, nodes, slopes), np.zeros(count), later / _DELAY]
        return times_of(solve(LBFGS(objective, torch.from_numpy(start)), _STEPS).state.x).numpy()

    def _sloping(self, skews: np.ndarray, sines: float | Tensor) -> Tensor:
        level = torch.from_numpy(self.extrusion.skewed(skews))
        abeam = torch.from_numpy(self.extrusion.abeam)
        return (level + 2 * sines * abeam / self.fit.velocity).maximum(level / 2)

    def _along(self, values: np.ndarray) -> np.ndarray:
        """Take a value for each excerpt to one for each node."""
        return np.interp(np.arange(len(self.straight)), self.middles, values)


def _under(trial: Trial, floors: Tensor, skews: np.ndarray) -> tuple[Tensor, Tensor]:
    """Return what a trial needs of `(floors, x, y)` and of the skews."""
    xs, ys = trial.excerpt.spread.box
    return held(floors, range(len(floors)), widened(xs), ys), torch.from_numpy(held(skews, xs))


@torch.inference_mode(False)
@torch.enable_grad()
def _gradients(
    trial: Trial, times: Tensor, skews: Tensor, later: Tensor
) -> tuple[Tensor, tuple[Tensor, ...]]:
    """Return a trial's misfit, and its gradient by the times and by the delay."""
    times, later = (x.clone().requires_grad_() for x in (times, later))
    misfit = trial.misfits(times, skews.clone(), later).sum()
    return misfit.detach(), torch.autograd.grad(misfit, [times, later])


def _smoothest(misfits: np.ndarray, tried: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Choose one of the `tried` for each of `(excerpts, tried, delays)`, and one delay for all.

    Return both, and how much a usual excerpt explains at best.
    """
    explained = abs(misfits.min(1).mean(0).min()) + 1e-9
    turns = _TURNING * explained * np.abs(np.subtract.outer(tried, tried))[..., None]
    costs = misfits[0]
    choices = []
    for own in misfits[1:]:
        choices.append((costs + turns).argmin(1))
        costs = own + (costs + turns).min(1)
    last, later = np.unravel_index(costs.argmin(), costs.shape)
    path = [last]
    for choice in reversed(choices):
        path.append(choice[path[-1], later])
    return tried[path[::-1]], float(_LATER[later]), explained

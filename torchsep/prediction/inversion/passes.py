"""The surface fitted pass by pass, to leave the least in the primaries of a few stretches.

The first pass is plain SRME with one filter. Each later one predicts from the latest primaries, and
takes a Gauss-Newton step in the filter, the ghosts, the obliquity and the spreading.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.small_systems import precise
from torchsep.prediction.inversion.misfit import Misfit
from torchsep.prediction.inversion.stretch import Stretch
from torchsep.prediction.inversion.surface import Surface

_UNITS = np.array([60.0, 60.0, 0.3, 0.3])  # of `Surface.shape`: no step is longer
_LIMITS = np.array([(0.0, 30.0**2), (0.0, 30.0**2), (-1.0, 1.5), (-2.0, 1.0)]).T
_NUDGE = 0.05  # of a unit, for a derivative
_DAMPING = 1e-4
_GHOSTED = 0.01  # the pull of the obliquity towards 1, which deep tows trade against depth
_HELPS = 0.002  # the least fall of the misfit that is worth another pass


class Sample:
    """One stretch's share of the misfit."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self.data = stretch, stretch.reflections
        self.onset = stretch.onset(stretch.times)
        trust = self.onset * (1 - stretch.unshot()[..., None]).clamp_min(0.3) ** 3
        self.misfit = Misfit(self.data, stretch.times, trust)

    def multiples(self, surface: Surface, *, once: bool = False) -> Tensor:
        """Return the padded records of the multiples."""
        return self.stretch.traces(self.stretch.multiples(surface, once=once), surface.spreading)

    def primaries(self, multiples: Tensor) -> Tensor:
        """Return what such records leave."""
        return self.data - self.onset * multiples[..., : self.data.shape[-1]]

    def linearise(self, surface: Surface) -> tuple[float, Tensor]:
        """Return the misfit, and the normal equations for a change of the taps and the shape."""
        stretch, operator = self.stretch, self.stretch.operator(surface)
        shapes = np.array(surface.shape) + _NUDGE * np.diag(_UNITS)
        *angular, spread = (replace(surface, shape=tuple(shape)) for shape in shapes.tolist())
        changes = [stretch.operator(surface.unfiltered())]
        changes += [(stretch.operator(each) - operator) / _NUDGE for each in angular]
        spectra = stretch.spectra(surface.spreading)
        moved = stretch.feedback.derivatives(spectra, operator, torch.stack(changes))
        multiples, *fields = (stretch.traces(each, surface.spreading) for each in moved.unbind(1))
        fields.append((self.multiples(spread) - multiples) / _NUDGE)
        primaries = self.primaries(multiples)
        return float(self.misfit(primaries)), self.normal_equations(primaries, fields, surface)

    def normal_equations(self, primaries: Tensor, fields: list[Tensor], surface: Surface) -> Tensor:
        """Return the products of the first of `fields` at each lag, the others, and `primaries`."""
        steps, products = primaries.shape[-1], []
        lags = (surface.lags / self.stretch.sampling.step).round().long()
        index = (torch.arange(steps).to(lags) - lags[:, None]).clamp(0, fields[0].shape[-1] - 1)
        for shot, weights in enumerate(self.misfit.weights(primaries)):
            others = [field[None, shot, :, :steps] for field in fields[1:]]
            columns = torch.cat([fields[0][shot][:, index].transpose(0, 1), *others])
            columns = torch.cat([columns * self.onset[shot], primaries[None, shot]]) * weights
            products.append(precise(columns.flatten(1) @ columns.flatten(1).T))
        return torch.stack(products).sum(0)


def fit_surface(
    samples: Sequence[Sample], raw: Sequence[Tensor], surface: Surface, passes: int
) -> tuple[Surface, list[float]]:
    """Return the best surface, and the share of the data that each pass that helped explains.

    `surface` has its lags and no filter yet, and `raw` are the samples' multiples without one.
    """
    pairs = zip(samples, raw, strict=True)
    systems = [sample.normal_equations(sample.data, [field], surface) for sample, field in pairs]
    best = surface = _moved(surface, _solve(systems, surface))
    start = np.mean([float(sample.misfit(sample.data)) for sample in samples])
    left = [sample.primaries(sample.multiples(surface, once=True)) for sample in samples]
    misfits = [np.mean([float(s.misfit(each)) for s, each in zip(samples, left, strict=True)])]
    change, size = None, 1.0
    for _ in range(passes - 1):
        values, systems = map(list, zip(*(s.linearise(surface) for s in samples), strict=True))
        misfit = np.mean(values) + _GHOSTED * (surface.obliquity - 1) ** 2
        if change is None or misfit < misfits[-1]:
            best, size = surface, 1.0
            misfits.append(misfit)
            if not math.isfinite(misfit) or (change is not None and misfits[-2] - misfit < _HELPS):
                break
            change = _solve(systems, surface)
        elif (size := size / 3) < 0.1:
            break
        surface = _moved(best, size * change)
    return best, [1 - math.exp(min(float(misfit - start), 50)) for misfit in misfits]


def _solve(systems: Sequence[Tensor], surface: Surface) -> Tensor:
    """Return the damped least-squares change of the taps and, in its units, of the shape."""
    system, taps = torch.stack(list(systems)).mean(0).cpu().double(), len(surface.taps)
    gram, right = system[:-1, :-1], system[:-1, -1].clone()
    ridge = torch.full_like(right, _DAMPING)
    ridge[:taps] = _DAMPING * gram.diagonal()[:taps].mean() + 1e-30
    if len(right) == taps:
        return torch.cat([torch.linalg.solve(gram + ridge.diag(), right), right.new_zeros(4)])
    ridge[taps + 2] += _GHOSTED * _UNITS[2] ** 2
    right[taps + 2] -= _GHOSTED * _UNITS[2] * (surface.obliquity - 1)
    while (
        far := (change := torch.linalg.solve(gram + ridge.diag(), right))[taps:].abs() > 1
    ).any():
        ridge[taps:][far] *= 2
    return change


def _moved(surface: Surface, change: Tensor) -> Surface:
    shape = (np.array(surface.shape) + change[-4:].numpy() * _UNITS).clip(*_LIMITS)
    taps = surface.taps + change[:-4].to(surface.taps)
    return replace(surface, taps=taps, shape=tuple(shape.tolist()))

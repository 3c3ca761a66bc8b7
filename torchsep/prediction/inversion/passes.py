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

from torchsep.operators.padding import pad_to
from torchsep.operators.small_systems import precise
from torchsep.prediction.inversion.misfit import Misfit
from torchsep.prediction.inversion.stretch import Stretch
from torchsep.prediction.inversion.surface import Surface

_UNITS = np.array([60.0, 60.0, 0.3, 0.3])  # of `Surface.shape`: no step is longer
_LIMITS = np.array([(0.0, 30.0**2), (0.0, 30.0**2), (-1.0, 1.5), (-2.0, 1.0)]).T
_NUDGE = 0.05  # of a unit, for a derivative
_DAMPING = 1e-4
_PRIOR = np.array([0.0, 0.0, 20.0, 20.0])  # what a surprise in the shape costs, in values fitted
_HELPS = 0.002  # the least fall of the misfit that is worth another pass
_WORSE = 0.02  # of the data: less is no real loss
_ASTRAY = -0.8  # a spreading: even data with a gain of time has more


class Sample:
    """One stretch's share of the misfit."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self.data = stretch, stretch.reflections
        self.onset = stretch.onset(stretch.times)
        trust = self.onset * (1 - stretch.unshot()[..., None]).clamp_min(0.3) ** 3
        self.misfit = Misfit(self.data, stretch.times, trust)

    def independent(self) -> float:
        """Return about how many independent values the misfit rests on.

        Events stay alike for a period in time, 200 m of offset, and 300 m of line.
        """
        recording, numbers = self.stretch.recording, self.stretch.numbers
        sources = recording.shots.sources
        places = 1.0 if sources is None else 1 + np.ptp(sources[numbers]) / 300
        periods = 0.4 * recording.top * self.stretch.sampling.step * float(self.misfit.count)
        return periods * recording.shots.spacing / 200 * min(places / len(numbers), 1)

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
        moved = stretch.at_shots(
            stretch.feedback.derivatives(spectra, operator, torch.stack(changes))
        )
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


def first_pass(
    samples: Sequence[Sample], raw: Sequence[Tensor], surface: Surface
) -> tuple[Surface, float]:
    """Return the surface with its first filter, and the share of the data that this explains.

    `surface` has its lags and no filter yet, and `raw` are the samples' multiples without one.
    """
    pairs = zip(samples, raw, strict=True)
    systems = [sample.normal_equations(sample.data, [field], surface) for sample, field in pairs]
    surface = _moved(surface, _solve(systems, surface, _PRIOR))
    misfits = [s.misfit(s.primaries(s.multiples(surface, once=True))) for s in samples]
    return surface, _explained(samples, float(torch.stack(misfits).mean()))


def later_passes(
    samples: Sequence[Sample], surface: Surface, passes: int
) -> tuple[Surface, list[float]]:
    """Return the best surface, and the share of the data explained by each pass that helped."""
    prior = _PRIOR / max(sum(sample.independent() for sample in samples), 1)
    best, misfits, change, size = surface, [math.inf], torch.zeros(0), 1.0
    for _ in range(passes):
        values, systems = zip(*(sample.linearise(surface) for sample in samples), strict=True)
        misfit = float(np.mean(values) + prior @ _surprise(surface) ** 2)
        if misfit < misfits[-1]:
            best, size = surface, 1.0
            misfits.append(misfit)
            if misfits[-2] - misfit < _HELPS:
                break
            change = _solve(systems, surface, prior)
        elif (size := size / 3) < 0.1 or not len(change):
            break
        surface = _moved(best, size * change)
    return best, [_explained(samples, misfit) for misfit in misfits[1:]]


def has_gone_astray(surface: Surface, explained: Sequence[float]) -> bool:
    """Whether the later passes fit worse than the first, or only by taking early primaries."""
    return explained[-1] < explained[0] - _WORSE or surface.spreading < _ASTRAY


def _explained(samples: Sequence[Sample], misfit: float) -> float:
    before = np.mean([float(sample.misfit(sample.data)) for sample in samples])
    return 1 - math.exp(min(misfit - float(before), 50))


def _surprise(surface: Surface) -> np.ndarray:
    """Return how far the shape is from two ghosts, and the spreading of a line or a point."""
    spreading = surface.spreading - min(max(surface.spreading, 0), 0.5)
    return np.array([0, 0, surface.obliquity - 1, spreading])


def _solve(systems: Sequence[Tensor], surface: Surface, prior: np.ndarray) -> Tensor:
    """Return the damped least-squares change of the taps and, in its units, of the shape."""
    system, taps = torch.stack(list(systems)).mean(0).cpu().double(), len(surface.taps)
    gram, right = system[:-1, :-1], system[:-1, -1].clone()
    ridge = torch.full_like(right, _DAMPING)
    ridge[:taps] = _DAMPING * gram.diagonal()[:taps].mean() + 1e-30
    if len(right) > taps:
        ridge[taps:] += torch.from_numpy(prior * _UNITS**2)
        right[taps:] -= torch.from_numpy(prior * _UNITS * _surprise(surface))
    while True:
        change = torch.linalg.solve(gram + ridge.diag(), right)
        if not (far := change[taps:].abs() > 1).any():
            return pad_to(change, [taps + len(_UNITS)])
        ridge[taps:][far] *= 2


def _moved(surface: Surface, change: Tensor) -> Surface:
    shape = (np.array(surface.shape) + change[-4:].numpy() * _UNITS).clip(*_LIMITS)
    taps = surface.taps + change[:-4].to(surface.taps)
    return replace(surface, taps=taps, shape=tuple(shape.tolist()))

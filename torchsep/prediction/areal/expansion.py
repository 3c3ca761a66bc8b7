"""How an areal wavefield's excerpts are predicted under any surface that is near a given one.

A pass over an area is dear. But the multiples are a polynomial in the filter, and nearly linear in
small changes of the surface's shape. So the passes are taken again only when that has moved far.
The filter, which has many more unknowns, is then fitted on more shots.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.areal import multiples, patch
from torchsep.prediction.areal.excerpt import ArealExcerpt, excerpts
from torchsep.prediction.areal.multiples import POINT
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.fit import LineFit, surface_for
from torchsep.prediction.pool import Step, blocks
from torchsep.prediction.surface.linearisation import (
    NUDGE,
    Linearisation,
    normal_equations,
    shape_of,
    with_shape,
)

_SHOTS = 12  # in a row
_CABLES = 4  # the nearest to the sources
_FOR_SHAPE = 2  # excerpts
_FOR_FILTER = 2, 8  # the same, at least and at most
_SHARE = 0.12  # of the gathers, that those have
_REACH = 24  # wavelengths of offset, over which multiples part from primaries
_GOLDEN = 0.618  # steps of this share spread any count of excerpts along the lines
_NEAR = 3.0  # units of the shape, within which an expansion holds


class Expansions:
    """Call it on a fit to linearise each of a wavefield's chosen excerpts."""

    def __init__(self, field: ArealWavefield) -> None:
        self.field = field
        self.excerpts = excerpts(field, _chosen(field, _FOR_SHAPE), _REACH, 1.0)
        self.made: list[list[_Expansion]] = []

    def __call__(self, fit: LineFit) -> list[Linearisation]:
        fit = fit.without_shots()
        near = [x for x in self.made if np.abs(shape_of(fit) - shape_of(x[0].fit)).max() <= _NEAR]
        if not near:
            pool = self.field.shots.pool
            tasks = (
                partial(_expanded, x, fit, pool.budget, with_changes=True) for x in self.excerpts
            )
            near = [pool.map(Step.FIT, tasks)]
            self.made += near
        return [expansion.linearised(fit) for expansion in near[-1]]


def for_filter(field: ArealWavefield, fit: LineFit) -> list[Linearisation]:
    """Linearise more of a wavefield, by the filter alone."""
    count = int(np.clip(_SHARE * len(field.shots) / _SHOTS / _CABLES, *_FOR_FILTER))
    fit = fit.without_shots()
    chosen = excerpts(field, _chosen(field, count), _REACH, 1.0)
    pool = field.shots.pool
    tasks = (partial(_expanded, x, fit, pool.budget, with_changes=False) for x in chosen)
    return [expansion.linearised(fit) for expansion in pool.map(Step.FIT, tasks)]


@dataclass(frozen=True, eq=False)
class _Expansion:
    """An excerpt about a `fit`.

    Attributes:
        terms: As `patch.terms` returns them.
        changes: How the first moves with each unit of the shape.
    """

    excerpt: ArealExcerpt
    fit: LineFit
    terms: Tensor
    changes: Tensor

    @torch.no_grad()
    def linearised(self, fit: LineFit) -> Linearisation:
        """Return what `linearise` does for a line."""
        excerpt = self.excerpt
        moved = torch.from_numpy(shape_of(fit) - shape_of(self.fit)).to(self.terms)
        first = self.terms[0] + torch.tensordot(moved, self.changes, 1)
        terms = torch.cat([first[None], self.terms[1 : fit.passes]])
        omega = excerpt.sampling.omega(terms)
        filtering = surface_for(fit, omega.real).filter(omega)
        factors = filtering[:, None, None]
        raw = torch.stack([(n + 1) * (-factors) ** n * x for n, x in enumerate(terms)]).sum(0)
        spectra = [patch.summed(terms, filtering), raw, *(factors * self.changes)]
        beams = excerpt.beams(torch.stack(spectra, 1), self.fit.spreading - POINT)
        return normal_equations(excerpt.judge(self.fit), beams[0], beams[1], beams[2:], fit)


@torch.no_grad()
def _expanded(
    excerpt: ArealExcerpt, fit: LineFit, budget: int, *, with_changes: bool
) -> _Expansion:
    sampling = excerpt.sampling
    passes = multiples.passes_for(fit, sampling)
    if not with_changes:
        terms = _terms(excerpt, [fit], fit.passes or passes, budget)
        return _Expansion(excerpt, fit, terms, terms.new_zeros(4, *terms.shape[1:]))

    *turned, gained = (with_shape(fit, shape) for shape in shape_of(fit) + NUDGE * np.eye(4))
    terms, nudged = _terms(excerpt, [fit, *turned], passes, budget).split([passes, len(turned)])
    # The other spreading also takes another gain off the multiples.
    once = sampling.traces(terms[0])
    gains = (excerpt.beams.gain(once, x.spreading - POINT) for x in (fit, gained))
    spread = _terms(excerpt, [gained], 1, budget) + sampling.spectra(once, torch.div(*gains) - 1)
    return _Expansion(excerpt, fit, terms, (torch.cat([nudged, spread]) - terms[0]) / NUDGE)


def _terms(excerpt: ArealExcerpt, fits: list[LineFit], passes: int, budget: int) -> Tensor:
    """Return so many terms under the first fit, and then the first term under each of the rest."""
    surface, *others = (surface_for(fit, excerpt.data) for fit in fits)
    parts = []
    for stations, legs in excerpt.legs(fits[0], budget):
        shot = stations.shot(legs)
        firsts = (stations.terms(legs, shot, other, 1) for other in others)
        parts.append(torch.cat([stations.terms(legs, shot, surface, passes), *firsts]))
    return torch.cat(parts, 1) * excerpt.data.any(-1)


def _chosen(field: ArealWavefield, count: int) -> list[tuple[range, ...]]:
    """Return runs of gathers: from the inner sail lines, and late in each, if they can be."""
    shots = field.shots
    lines = shots.sail_lines

    def abeam(cable: range) -> tuple[float, int]:
        vectors = field.receivers[cable] - field.sources[cable, None]
        return float(np.nanmean(np.abs(vectors.imag))), cable.start

    picked = []
    for number in range(count):
        line = lines[int((0.2 + 0.6 * (number + 0.5) / count) * len(lines))]
        share = (0.85 + _GOLDEN * number) % 1
        live = field.live[(line.start <= field.live) & (field.live < line.stop)]
        cables = {shots.cable_of(gather) for gather in (live if len(live) else field.live[:1])}
        runs = [blocks(cable, _SHOTS) for cable in sorted(cables, key=abeam)[:_CABLES]]
        picked.append(tuple(each[int((0.4 + 0.6 * share) * len(each))] for each in runs))
    return list(dict.fromkeys(picked))

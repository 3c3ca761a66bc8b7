"""How an areal wavefield's excerpts are predicted under any surface that is near a given one.

A pass over an area is dear. But the multiples are a polynomial in the filter, and nearly linear in
small changes of the surface's shape. So the passes are taken again only when that has moved far.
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

_SHOTS = 16  # in a row
_CABLES = 4  # the nearest to the sources
_REACH = 10  # wavelengths of offset, past the nearest
_EXCERPTS = 2
_NEAR = 1.5  # units of the shape, within which an expansion holds


class Expansions:
    """Call it on a fit to linearise each of a wavefield's chosen excerpts."""

    def __init__(self, field: ArealWavefield) -> None:
        self.pool = field.shots.pool
        self.excerpts = excerpts(field, _chosen(field), _REACH, 1.0)
        self.made: list[list[_Expansion]] = []

    def __call__(self, fit: LineFit) -> list[Linearisation]:
        fit = fit.for_shots(np.zeros(0, int))
        near = [x for x in self.made if np.abs(shape_of(fit) - shape_of(x[0].fit)).max() <= _NEAR]
        if not near:
            near = [self.pool.map(Step.FIT, (partial(_expanded, x, fit) for x in self.excerpts))]
            self.made += near
        return [expansion.linearised(fit) for expansion in near[-1]]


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
def _expanded(excerpt: ArealExcerpt, fit: LineFit) -> _Expansion:
    traces = excerpt.traces()
    sampling = excerpt.sampling
    *turned, spread = (with_shape(fit, shape) for shape in shape_of(fit) + NUDGE * np.eye(4))
    surface, *others = (surface_for(x, traces) for x in (fit, *turned))
    spectra, gained = (
        multiples.transformed(traces, sampling, fit, x.spreading - POINT) for x in (fit, spread)
    )
    passes = multiples.passes_for(fit, sampling)
    parts = []
    for own, stations in excerpt.patches(spectra):
        legs = stations.legs(spectra[own])
        shot = stations.shot(legs)
        found = [stations.terms(legs, shot, surface, passes)]
        found += [stations.terms(legs, shot, other, 1) for other in others]
        legs = stations.legs(gained[own])
        parts.append(torch.cat([*found, stations.terms(legs, stations.shot(legs), surface, 1)]))
    terms, nudged = (torch.cat(parts, 1) * excerpt.data.any(-1)).split([passes, 4])
    changes = nudged - terms[0]
    # The other spreading also takes another gain off the multiples.
    once = sampling.traces(terms[0])
    gains = (excerpt.beams.gain(once, x.spreading - POINT) for x in (fit, spread))
    changes[3] += sampling.spectra(once, torch.div(*gains) - 1)
    return _Expansion(excerpt, fit, terms, changes / NUDGE)


def _chosen(field: ArealWavefield) -> list[tuple[range, ...]]:
    """Return runs of gathers: from the inner sail lines, and late in each, if they can be."""
    shots = field.shots
    lines = shots.sail_lines

    def abeam(cable: range) -> tuple[float, int]:
        vectors = field.receivers[cable] - field.sources[cable, None]
        return float(np.nanmean(np.abs(vectors.imag))), cable.start

    picked = []
    for share in (np.arange(_EXCERPTS) + 1) / (_EXCERPTS + 1):
        line = lines[int(share * len(lines))]
        live = field.live[(line.start <= field.live) & (field.live < line.stop)]
        cables = {shots.cable_of(gather) for gather in (live if len(live) else field.live[:1])}
        runs = [blocks(cable, _SHOTS) for cable in sorted(cables, key=abeam)[:_CABLES]]
        picked.append(tuple(each[int((0.3 + 0.7 * share) * len(each))] for each in runs))
    return list(dict.fromkeys(picked))

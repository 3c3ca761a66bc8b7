"""Traces at regular midpoints and offsets, each borrowed from the recorded ones nearest to it.

They are first laid flat on the sea floor: corrected for offset, and for its depth and dip. What
still differs between them is interpolated by kriging.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.seismic.resampling import resample
from torchsep.operators.tapers import ramp
from torchsep.prediction.areal.sea_map import SeaMap
from torchsep.prediction.conditioning.examination import likely_gain
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Stored
from torchsep.prediction.regularization.moveout import Flattening, inverse

REACH = 0.9
"""Wavelengths of midpoint, within which a trace tells of another."""

_OFFSETS = 6.0  # the same for their offsets
_APEX = 6.0  # wavelengths of offset, under which traces change with its square
_NEIGHBOURS = 24
_SOUGHT = 0.8  # how much less like than the likest their offsets may be
_NOISE = 0.004  # of the energy, that no neighbour explains
_LEAD = 3.0  # periods before the sea floor's peak, that are kept
_FALL = 3.0  # the power of the angle's cosine by which the spreading and two ghosts weaken a wave
_OVERSAMPLING = 6
_GRADIENTS = 0.0, 0.004, 0.009, 0.018, 0.035  # that are tried
_HELD_OUT = 3.0  # wavelengths of offset, over which a borrowed trace is tested
_AT_ONCE = 512  # traces


@dataclass(frozen=True, eq=False)
class Lender:
    """Some `channels` of stored gathers. The arrays are `(gathers, channels)`, NaN if absent."""

    stored: Stored
    channels: slice
    midpoints: np.ndarray
    vectors: np.ndarray


def borrowed(
    lenders: Sequence[Lender], nodes: np.ndarray, offsets: np.ndarray, sea: SeaMap, fit: LineFit
) -> Tensor:
    """Return `(offsets, *nodes, steps)`: the traces at these midpoints, with offsets along x.

    Each of the `offsets` is one length, or a like one for each node.
    """
    traces = torch.cat([x.stored[:, x.channels].flatten(0, 1) for x in lenders])
    midpoints = np.concatenate([x.midpoints.ravel() for x in lenders])
    vectors = np.concatenate([x.vectors.ravel() for x in lenders])
    live = np.flatnonzero(np.isfinite(vectors) & traces.any(-1).cpu().numpy())
    if not len(live):
        return traces.new_zeros(len(offsets), *nodes.shape, traces.shape[-1])
    midpoints = midpoints[live]
    own = sea.inline_offsets(midpoints, vectors[live])
    arrivals = sea.reflection(midpoints, vectors[live])
    count = traces.shape[-1] - math.floor((sea.times.min() - _LEAD * fit.period) / fit.step)
    runs = np.array_split(np.arange(len(live)), math.ceil(len(live) / _AT_ONCE))
    flat = torch.cat(
        [
            _Moveout(arrivals[x], own[x], max(count, 2), fit, traces).flat(traces[live[x]])
            for x in runs
        ]
    )
    known = _features(midpoints, own, fit)
    sections = []
    for offset in offsets:
        same = offset + np.zeros(nodes.size)
        index, weights = _kriging(known, _features(nodes.ravel(), same, fit))
        mixed = functional.embedding_bag(
            index.to(flat.device), flat, mode="sum", per_sample_weights=weights.to(flat)
        )
        moveout = _Moveout(sea.reflection(nodes.ravel(), same), same, flat.shape[-1], fit, flat)
        sections.append(moveout.recorded(mixed, traces.shape[-1]))
    return torch.stack(sections).unflatten(1, nodes.shape)


@torch.no_grad()
def errors(lenders: Sequence[Lender], own: Lender, sea: SeaMap, fit: LineFit) -> np.ndarray:
    """Return how badly each gradient borrows the nearest traces of `own` from longer offsets."""
    distances = np.nan_to_num(np.abs(own.vectors), nan=np.inf)
    nearest = np.arange(len(distances)), distances.argmin(1)
    live = np.isfinite(distances[nearest])
    traces = own.stored[:, own.channels][nearest][live]
    midpoints = own.midpoints[nearest][live]
    offsets = sea.inline_offsets(midpoints, own.vectors[nearest][live])
    least = np.median(offsets) + _HELD_OUT * fit.wavelength
    further = [
        replace(x, vectors=np.where(np.abs(x.vectors) > least, x.vectors, np.nan)) for x in lenders
    ]
    gain = torch.arange(traces.shape[-1]).to(traces) ** (1 - likely_gain(fit.decay))
    found = []
    for gradient in _GRADIENTS:
        trial = borrowed(further, midpoints, offsets[None], sea, replace(fit, gradient=gradient))[0]
        found.append(float(((trial - traces * (trial != 0)) * gain).square().sum()))
    return np.log(np.array(found) + 1e-30)


def best_gradient(errors: Sequence[np.ndarray]) -> float:
    """Return the one that errs least, at all of some places."""
    return _GRADIENTS[int(np.sum(errors, 0).argmin())]


class _Moveout:
    """Between traces whose sea floor comes at `arrivals`, and `count` steps that start above it."""

    def __init__(
        self, arrivals: np.ndarray, offsets: np.ndarray, count: int, fit: LineFit, like: Tensor
    ) -> None:
        crossing = offsets / fit.velocity
        floors = np.sqrt((arrivals**2 - crossing**2).clip(fit.period**2 / 4))
        floors, crossing = torch.from_numpy(np.stack([floors, crossing]) / fit.step).to(like)
        period = fit.period / fit.step
        burial = torch.arange(count).to(like) - _LEAD * period
        vertical = floors[:, None] + burial + fit.delay / fit.step
        flattening = Flattening(floors, fit.delay / fit.step, period, 1.0, fit.gradient)
        self.positions = flattening.positions(vertical, crossing[:, None])
        self.gain = (1 + (self.positions - vertical) / (floors[:, None] + burial.relu())) ** _FALL
        self.mute = ramp(burial / period + _LEAD)

    def flat(self, traces: Tensor) -> Tensor:
        return resample(traces, self.positions, _OVERSAMPLING) * (self.gain * self.mute)

    def recorded(self, flat: Tensor, steps: int) -> Tensor:
        return resample(flat / self.gain, inverse(self.positions, steps), _OVERSAMPLING)


def _features(midpoints: np.ndarray, offsets: np.ndarray, fit: LineFit) -> Tensor:
    """Return `(traces, 3)`: coordinates in which traces grow unlike at one rate."""
    places = midpoints / fit.wavelength / REACH
    moveouts = np.hypot(offsets / fit.wavelength, _APEX) / _OFFSETS
    return torch.from_numpy(np.stack([places.real, places.imag, moveouts], 1))


def _kriging(known: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    """Return `(wanted, neighbours)`: the nearest known traces, and weights that sum to one.

    All that are wanted have one offset.
    """
    apart = (known[:, 2] - wanted[0, 2]).abs()
    count = min(_NEIGHBOURS, len(known))
    candidates = (apart <= apart.kthvalue(count).values + _SOUGHT).nonzero()[:, 0]
    own, others = ((x - wanted[0]).float() for x in (wanted, known[candidates]))
    index = torch.cdist(own, others).topk(count, largest=False, sorted=False).indices
    ways = others[index] - own[:, None]
    among = 1 / (1 + torch.cdist(ways, ways, compute_mode="donot_use_mm_for_euclid_dist").square())
    towards = 1 / (1 + ways.square().sum(-1))
    sides = torch.stack([towards, torch.ones_like(towards)], -1)
    simple, even = torch.linalg.solve(among + _NOISE * torch.eye(count), sides).unbind(-1)
    return candidates[index], simple + even * ((1 - simple.sum(-1)) / even.sum(-1))[:, None]

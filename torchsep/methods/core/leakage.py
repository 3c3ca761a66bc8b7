"""How much of the primaries a method takes, measured with no true answer: by planting some."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.methods.core.problem import Arrays, as_problem, as_tensors, matched
from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.methods.fitting.weights import local_mean
from torchsep.operators.autocast import full_precision
from torchsep.operators.small_systems import solve_small
from torchsep.operators.vectors import power, ratio, running_sum, trailing

_SIZE = 0.5  # an event's peak, over the data's RMS around it
_APART = 4  # periods from one event to the next
_CURVATURE = 0.45  # of the first multiple's: rock is about 1.5 times as fast as water
_BEGUN = 0.05  # of a trace's predicted energy, at which its first multiple is picked
_SILENCE = 1e-6  # of the gather's energy
_CELL = (8, 24)  # traces and samples, over three of which the RMS is taken


class Tally(NamedTuple):
    """The weighted energy of the planted events, and how much of it came out as primaries."""

    kept: float
    planted: float


def share_of(tallies: Iterable[Tally]) -> float | None:
    """Return the share kept in all, if anything was planted."""
    tallies = list(tallies)
    planted = sum(each.planted for each in tallies)
    return sum(each.kept for each in tallies) / planted if planted else None


@torch.no_grad()
@full_precision
def tally(
    primaries_of: Callable[[Tensor], Tensor],
    data: Tensor,
    prediction: Arrays,
    ndim: int,
    before: Tensor | None = None,
) -> Tally:
    """Plant events in the data, and count them. `before` is `primaries_of(data)`, if it is known.

    Each place counts by how much of its data is multiples, however loud it is.
    """
    problem = matched(as_problem(*as_tensors(data, prediction, ndim), ndim, raw=True))
    gathers = problem.data.flatten(0, -3)
    multiples = problem.predictions.sum(1).reshape_as(gathers)
    loudness = local_mean(gathers.square(), _CELL).sqrt()
    period = _period(multiples * inverse_envelope(gathers))
    events = _SIZE * _events(multiples, period) * problem.live.reshape_as(gathers)
    both = local_mean(gathers * multiples, _CELL).relu()
    shares = 2 * both / (loudness.square() + local_mean(multiples.square(), _CELL) + _SILENCE)

    units = (trailing(problem.scale, ndim) * loudness.reshape_as(problem.data)).reshape(data.shape)
    before = primaries_of(data) if before is None else before
    change = primaries_of(data + units * events.reshape(data.shape)) - before
    found = ratio(change, units).reshape(gathers.shape)
    return Tally(float((shares * events * found).sum()), float((shares * events.square()).sum()))


def _events(multiples: Tensor, period: Tensor) -> Tensor:
    """Return Ricker wavelets of unit peak along hyperbolas, at uneven times and of either sign."""
    samples = multiples.shape[-1]
    moveout = _CURVATURE * _moveout(multiples)[..., None]
    times = torch.arange(samples, dtype=multiples.dtype, device=multiples.device)
    numbers = ((times.square() - moveout).relu().sqrt() / (_APART * period)).long()
    draws = torch.rand(2, samples, generator=torch.Generator().manual_seed(0), device="cpu")
    places, signs = draws.to(multiples)[:, numbers]
    apexes = _APART * period * (numbers + 0.3 + 0.4 * places)
    phase = (math.pi * (times - (apexes.square() + moveout).sqrt()) / period).square()
    return (signs - 0.5).sign() * (1 - 2 * phase) * (-phase).exp() * (times.square() > moveout)


def _period(traces: Tensor) -> Tensor:
    """Return that of the mean frequency, in samples."""
    density = power(torch.fft.rfft(traces)).flatten(0, -2).sum(0)
    frequencies = torch.linspace(0, 0.5, len(density), dtype=density.dtype, device=density.device)
    return 1 / ratio((density * frequencies).sum(), density.sum()).clamp_min(1 / traces.shape[-1])


def _moveout(multiples: Tensor) -> Tensor:
    """Return by how much the first multiple's squared time exceeds its least, on each trace.

    It is a parabola through the picks, so the multiple is a hyperbola, and no offsets are needed.
    """
    so_far = running_sum(multiples.square())
    picks = (so_far < _BEGUN * so_far[..., -1:]).sum(-1).to(multiples)
    strengths = so_far[..., -1].sqrt()
    weights = ratio(strengths, strengths.mean(1, keepdim=True)).clamp_max(1)
    places = torch.linspace(-1, 1, picks.shape[1], dtype=picks.dtype, device=picks.device)
    powers = torch.stack([torch.ones_like(places), places, places.square()], 1)
    weighted = powers.T * weights[:, None]
    ridge = 1e-4 * torch.eye(3, dtype=picks.dtype, device=picks.device)
    terms = solve_small(weighted @ powers + ridge, (weighted * picks.square()[:, None]).sum(-1))
    squares = terms.to(multiples) @ powers.T
    return squares - squares.amin(1, keepdim=True)

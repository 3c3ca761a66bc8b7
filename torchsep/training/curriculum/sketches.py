"""Gathers drawn event by event, in milliseconds, so that no earth need be seen twice.

Times are in samples. A multiple is the sum of two events, as in SRME. Each event of the prediction
can be wrong by itself, which the errors that act on a whole gather cannot imitate.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.synthetic.modelling.scene import random_source
from torchsep.synthetic.randomness import SeededRandom

_FINE = 4  # points per sample at which events are placed
_MARGIN = 64  # samples before and after the record
_MOST = 60  # multiples of each order


class _Events(NamedTuple):
    """`(events, traces)` each. An event arrives at `sqrt(apex^2 + moveout^2)`."""

    apex: Tensor
    moveout: Tensor
    size: Tensor

    @property
    def times(self) -> Tensor:
        return torch.hypot(self.apex, self.moveout)


def sketch(rng: SeededRandom, shape: tuple[int, int], *, loose: bool = False) -> Tensor:
    """Return `(3, traces, samples)`: primaries, multiples and a prediction of their size.

    A `loose` one has a few events that owe nothing to each other, mostly with a wrong moveout.
    """
    period = rng.log_uniform(6, 24)
    offsets = _offsets(rng, shape, period) * (loose or rng.chance(0.65))  # a section has none
    if loose:
        primaries, free = (
            _reflections(rng, shape, offsets * slowness, rng.randint(1, 6), 0.6)
            for slowness in (rng.uniform(0.3, 1), rng.uniform(1, 1.3))
        )
        orders = [free._replace(size=free.size.sign() * free.size.abs().sqrt())]
    else:
        primaries = _reflections(rng, shape, offsets, round(rng.log_uniform(2, 50)))
        orders = [_bounced(primaries, primaries, shape[1])]
        while len(orders) < 3:
            orders.append(_bounced(orders[-1], primaries, shape[1]))
    raw = rng.chance(0.3 if loose else 0.7)  # one pass of SRME, with no filter
    weights = torch.cat([torch.full((len(o.size), 1), 1.0 + raw * n) for n, o in enumerate(orders)])
    multiples = _Events(*map(torch.cat, zip(*orders, strict=True)))
    predicted = _mispredicted(rng, multiples._replace(size=weights * multiples.size), period, loose)
    events = (primaries.times, primaries.size), (multiples.times, multiples.size), predicted
    wavelet = random_wavelet(rng, period, shape[1])
    twice = wavelet * _omega(shape[1]) ** 0.5 if raw and rng.chance(0.7) else wavelet**0
    gather = rendered(events, torch.stack([wavelet, wavelet, wavelet * twice])[:, None], shape[1])
    sizes = gather.flatten(1).norm(dim=1) + 1e-12
    ratio = (sizes[1] / sizes[0]).clamp(0.15, 1.5)
    return gather * (torch.stack([ratio**0, ratio, ratio]) / sizes)[:, None, None]


def random_wavelet(rng: SeededRandom, period: float, samples: int) -> Tensor:
    """Draw the spectrum of a wavelet, for `rendered`."""
    omega = _omega(samples)
    return random_source(rng, 1 / period).spectrum(omega - 1e-6j) * ramp(5 - 5 * omega / math.pi)


def rendered(events: Sequence[tuple[Tensor, Tensor]], wavelet: Tensor, samples: int) -> Tensor:
    """Return a gather for each pair of `(events, traces)` times and sizes."""
    spikes = torch.stack([_spikes(times, sizes, samples) for times, sizes in events])
    spectra = torch.fft.rfft(spikes)[..., : wavelet.shape[-1]] * wavelet
    return real_signal(spectra, samples + 2 * _MARGIN)[..., _MARGIN : _MARGIN + samples]


def _omega(samples: int) -> Tensor:
    return 2 * math.pi * torch.fft.rfftfreq(samples + 2 * _MARGIN)


def _offsets(rng: SeededRandom, shape: tuple[int, int], period: float) -> Tensor:
    """Return the time through water to each receiver."""
    step = min(rng.log_uniform(0.25, 2) * shape[1] / max(shape[0], 96), 0.75 * period)
    first = -rng.uniform(0.2, 0.6) if rng.chance(0.5) else rng.uniform(0, 0.15)
    return step * (torch.arange(shape[0]) + first * shape[0])


def _reflections(
    rng: SeededRandom, shape: tuple[int, int], offsets: Tensor, count: int, floor: float = 0.4
) -> _Events:
    """Draw a sea floor, and beds and diffractors under it. `floor` is the latest sea floor."""
    traces, samples = shape
    top = samples * rng.uniform(0.06, floor)
    depth = torch.tensor([0.0, *(rng.random() for _ in range(count - 1))])[:, None]
    height = (0.15 if offsets.any() else 0.6) * traces * rng.random() ** 2
    bumps, folds = (rng.smooth((traces,), rng.log_uniform(1, 8)) for _ in range(2))
    tilt = rng.gauss(0, 0.5) * torch.linspace(-1, 1, traces)
    relief = bumps * rng.random() + (folds + tilt) * depth**0.3
    apex = top + (samples - top) * depth + height * relief
    moveout = offsets / (1 + rng.uniform(0.1, 1.2) * depth + 0.02 * rng.normal(count, 1))
    diffracts = (rng.normal(count, 1) > rng.choice((9, 9, 1, 0))) & (depth > 0)
    sideways = torch.arange(traces) - traces * (0.5 + 0.35 * rng.normal(count, 1))
    moveout = torch.where(diffracts, rng.uniform(1.5, 5) * sideways, moveout)
    size = rng.log_uniform(0.04, 0.25) * rng.normal(count, 1)
    size = size.where(depth > 0, rng.uniform(0.2, 0.6))
    apex = apex.clamp_min(8)
    slant = (apex / torch.hypot(apex, moveout)) ** (rng.uniform(-0.5, 1.5) + 3 * diffracts)
    return _Events(apex, moveout, size * slant * (0.3 * rng.normal(count, 1) * folds).exp())


def _bounced(first: _Events, second: _Events, samples: int) -> _Events:
    """Return the strongest sums of an event of each that fall within the record."""
    apex = (first.apex[:, None] + second.apex).flatten(0, 1)
    one, other = (events.moveout**2 * events.apex for events in (first, second))
    bent = (one[:, None] + other).flatten(0, 1)  # squared slownesses are averaged over time
    size = -(first.size[:, None] * second.size).flatten(0, 1)
    strength = size.abs().mean(1) * (apex.amin(1) < samples)
    kept = strength.topk(min(_MOST, len(strength))).indices
    return _Events(apex[kept], (bent / apex)[kept].sqrt(), size[kept])


def _mispredicted(
    rng: SeededRandom, multiples: _Events, period: float, loose: bool
) -> tuple[Tensor, Tensor]:
    """Return the times and sizes of the predicted events."""
    count, traces = multiples.size.shape
    times, sizes = multiples.times, multiples.size

    def some() -> Tensor:
        return rng.normal(count, 1) > rng.uniform(-1.5, 0.7)

    if rng.chance(0.8 if loose else 0.3):  # wrong moveout
        bend = times - times.amin(1, keepdim=True)
        usual = period * rng.log_uniform(0.4, 1.8)
        far = usual * (rng.sign() + rng.random() * rng.normal(count, 1))
        times = times + some() * far * bend / bend.amax(1, keepdim=True).clamp_min(3 * period)
    if rng.chance(0.3):
        times = times + 0.15 * period * rng.random() * rng.normal(count, 1)
    if rng.chance(0.5):
        along = 1 + rng.smooth((traces,), 3)
        sizes = sizes * (0.4 * rng.random() * rng.normal(count, 1) * along).exp()
    if rng.chance(0.45 if loose else 0.25):  # events that the data lacks, often strong ones
        ghosts = torch.tensor([rng.randrange(count) for _ in range(rng.randint(1, 4))])
        later = period * (2 + 6 * rng.normal(len(ghosts), 1).abs())
        largest = sizes.abs().max() / sizes[ghosts].abs().amax(1, keepdim=True).clamp_min(1e-9)
        extra = rng.log_uniform(0.3, 5) * largest * sizes[ghosts]
        return torch.cat([times, times[ghosts] + later]), torch.cat([sizes, extra])
    return times, sizes


def _spikes(times: Tensor, sizes: Tensor, samples: int) -> Tensor:
    """Return `(traces, points)`, with each event shared between its two nearest points."""
    points = _FINE * (samples + 2 * _MARGIN)
    places = (_FINE * (times.T + _MARGIN)).clamp(0, points - 2)
    sizes = sizes.T * (samples + _MARGIN / 2 > times.T) * (times.T > -_MARGIN / 2)
    spikes = torch.zeros(len(places), points)
    spikes.scatter_add_(1, places.long(), sizes * (1 - places.frac()))
    return spikes.scatter_add_(1, places.long() + 1, sizes * places.frac())

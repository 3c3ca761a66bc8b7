"""Predictions from exact to useless. A gather here is primaries, multiples and prediction."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.methods import Global, Windowed
from torchsep.methods.fitting.matching import global_match
from torchsep.operators.padding import pad_to
from torchsep.operators.seismic.resampling import resample
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.recording import aliased, as_at_sea
from torchsep.training.variations import as_loud, recorded

_QUALITIES = {"exact": 7, "nearly exact": 8, "distorted": 16, "drifting": 7, "useless": 8}
_RIVALS = (0, 3, 8, 12)  # a useless prediction is the most misleading of so many others


class Odds(NamedTuple):
    """What becomes of the gathers of one source.

    Attributes:
        as_made: The chance that the prediction starts from the gather's own, and is not made anew.
        at_sea: The `odds` of `as_at_sea`.
        aliased: The chance of wakes in the prediction, beyond that.
        matched: The chance that the prediction comes matched to the data, and is not said to be.
        fitted: The chance that it is said to have the data's scale and wavelet, as in `demultiple`.
    """

    as_made: float
    at_sea: float = 1.0
    aliased: float = 0.0
    matched: float = 0.25
    fitted: float = 0.12


class Troubled(NamedTuple):
    """A gather with one prediction or two, stacked. If they are raw, `match` is true."""

    data: Tensor
    predictions: Tensor
    primaries: Tensor
    match: bool


def troubled(rng: SeededRandom, draw: Callable[[], Tensor], odds: Odds) -> Troubled:
    """Spoil a gather and its prediction. `draw` gives gathers of unit RMS."""
    gather = draw()
    primaries, multiples, prediction = gather
    live = primaries + multiples != 0

    def stranger() -> Tensor:
        return pad_to(draw(), live.shape)

    (quality,) = rng.choices(list(_QUALITIES), list(_QUALITIES.values()))
    quality = "as made" if rng.chance(odds.as_made) else quality
    if rng.chance(0.15):  # denser, crossing primaries
        primaries = primaries + rng.log_uniform(0.15, 1) * as_loud(stranger(), gather)[0]
    if rng.chance(0.25):
        multiples = multiples * rng.log_uniform(0.2, 2.5)

    if quality == "useless":  # of another earth, or of multiples that were already removed
        others = [stranger()[2] for _ in range(rng.choice(_RIVALS))]
        multiples, prediction = 0 * multiples, _most_alike(primaries, others or [prediction], live)
    elif quality == "exact":
        prediction = _rewaved(rng, multiples)
    elif quality == "nearly exact":
        matched = global_match(multiples[None], prediction[None, None], live[None])[0][0, 0]
        wrong = matched if rng.chance(0.6) else _distorted(rng, multiples)
        prediction = _rewaved(rng, torch.lerp(multiples, wrong, rng.log_uniform(0.08, 0.6)))
    elif quality == "distorted":
        prediction = _rewaved(rng, _distorted(rng, multiples))
    elif quality == "drifting":
        prediction = _rewaved(rng, _drifted(rng, multiples))
    elif rng.chance(0.3):
        prediction = (_drifted if rng.chance(0.25) else _distorted)(rng, prediction)

    if quality not in ("exact", "useless"):
        if rng.chance(0.06):  # events that are predicted but not there
            other = as_loud(stranger(), gather)[2]
            prediction = prediction + rng.log_uniform(0.1, 1.5) * _sized(other, prediction)
        if rng.chance(0.03):
            multiples = multiples * ramp(2 + 6 * rng.smooth(multiples.shape, 3))
        if rng.chance(0.1):  # a leak
            prediction = prediction + _leak(rng, primaries, multiples, prediction)
        if rng.chance(0.12):  # as in a longer record, whose late orders are overpredicted
            prediction = (
                prediction * (rng.uniform(-0.5, 1.5) * torch.linspace(0, 1, live.shape[1])).exp()
            )
    gather = as_at_sea(rng, torch.stack([primaries, multiples, prediction]), odds.at_sea)
    if rng.chance(odds.aliased):
        gather = aliased(rng, gather)
    data, prediction, primaries = recorded(rng, gather, live)
    if rng.chance(odds.fitted):
        return Troubled(data, _fitted(rng, data, prediction, primaries)[None], primaries, False)
    if rng.chance(odds.matched * (0.4 if quality in ("exact", "useless") else 1)):
        method = Global() if rng.chance(0.8) else Windowed()
        prediction = method(data, prediction).multiples
    if quality != "useless" and rng.chance(0.09):
        return Troubled(data, _two_of(rng, prediction, data - primaries), primaries, True)
    return Troubled(data, prediction[None], primaries, True)


def _fitted(rng: SeededRandom, data: Tensor, prediction: Tensor, primaries: Tensor) -> Tensor:
    """Give a prediction the multiples' wavelet, and about their size: the nearer, the better it is.

    A filter that serves a whole line fits little of one gather's primaries.
    """
    multiples = data - primaries
    prediction = prediction * (data != 0)
    if not multiples.any():
        return rng.log_uniform(1, 3) * Global()(data, prediction).multiples
    if _likeness(prediction, multiples) < 0.7:
        prediction = Global()(multiples + rng.random() * primaries, prediction).multiples
    likeness = _likeness(prediction, multiples)
    error = rng.gauss(0, 0.35) * math.sqrt(max(1 - likeness**2, 0))
    return _sized(prediction, multiples) * abs(likeness) ** rng.uniform(0.3, 1.2) * math.exp(error)


def _likeness(one: Tensor, other: Tensor) -> float:
    return float(torch.cosine_similarity(one.flatten(), other.flatten(), 0))


def _two_of(rng: SeededRandom, prediction: Tensor, multiples: Tensor) -> Tensor:
    """Return two predictions: of all the multiples, or of those that dip more and dip less."""
    other = _rewaved(rng, (_distorted if rng.chance(0.7) else _drifted)(rng, multiples))
    pair = torch.stack([prediction, other])
    if rng.chance(0.5):
        return pair
    across, down = torch.fft.fftfreq(pair.shape[1])[:, None], torch.fft.rfftfreq(pair.shape[2])
    steep = ramp(across.abs() / (down + 0.01) / rng.log_uniform(0.3, 2) - 0.5)
    return torch.fft.irfft2(torch.fft.rfft2(pair) * torch.stack([steep, 1 - steep]), pair.shape[1:])


def _most_alike(primaries: Tensor, predictions: list[Tensor], live: Tensor) -> Tensor:
    """Return the prediction that takes most of the primaries by chance."""
    data, live = (x.expand(len(predictions), -1, -1) for x in (primaries, live))
    taken = global_match(data, torch.stack(predictions)[:, None], live, reweightings=1)[0]
    return predictions[int(taken.flatten(1).norm(dim=1).argmax())]


def _sized(x: Tensor, like: Tensor) -> Tensor:
    return x * like.norm() / x.norm().clamp_min(1e-20)


def _leak(rng: SeededRandom, primaries: Tensor, multiples: Tensor, prediction: Tensor) -> Tensor:
    size = prediction.norm() / torch.maximum(multiples.norm(), 0.2 * primaries.norm()).clamp_min(
        1e-20
    )
    return rng.sign() * rng.uniform(0.02, 0.1) * size * primaries


def _rewaved(rng: SeededRandom, x: Tensor) -> Tensor:
    """Often give `x` another wavelet: tilted, rotated and delayed."""
    if rng.chance(0.55):
        return x
    length = x.shape[-1] + 64
    frequency = torch.fft.rfftfreq(length)
    phase = rng.uniform(-math.pi, math.pi) + 2 * math.pi * rng.gauss(0, 2) * frequency
    tilt = (frequency + 0.01) ** rng.uniform(-0.5, 1) * torch.exp(
        -rng.uniform(0, 40) * frequency**2
    )
    return real_signal(torch.fft.rfft(x, length) * torch.polar(tilt, phase), length)[:, :-64]


def _distorted(rng: SeededRandom, x: Tensor) -> Tensor:
    """Add smooth errors: those of a random filter, or of time, phase and amplitude."""
    if rng.chance(0.45):
        return _refiltered(rng, x)
    delay, phase, gain = (rng.random() * rng.smooth(x.shape, rng.uniform(1, 7)) for _ in range(3))
    x = resample(x, torch.arange(x.shape[1]) + 3.5 * delay)
    quadrature = real_signal(-1j * torch.fft.rfft(x, x.shape[1] + 64), x.shape[1] + 64)[:, :-64]
    return (x * phase.cos() + quadrature * phase.sin()) * (0.7 * gain).exp()


def _refiltered(rng: SeededRandom, x: Tensor) -> Tensor:
    """Add a few short filters of time and offset, whose strengths vary smoothly."""
    count = rng.randint(1, 4)
    taper = torch.outer(
        torch.exp(-(torch.arange(-2, 3) / rng.log_uniform(0.2, 2)).square()),
        torch.exp(-(torch.arange(-12, 13) / rng.log_uniform(1, 9)).square()),
    )
    copies = functional.conv2d(x[None], taper * rng.normal(count, 1, *taper.shape), padding="same")
    traces, samples = x.shape
    grid = rng.choice((x.shape, x.shape, (traces, 1), (1, samples)))
    terms = (copy * rng.smooth(grid, rng.log_uniform(1, 9)) for copy in copies)
    change = sum(terms, torch.zeros_like(x))
    return x + rng.log_uniform(0.2, 1.2) * _sized(change, x)


def _drifted(rng: SeededRandom, x: Tensor) -> Tensor:
    """Delay `x` smoothly by up to about two periods."""
    traces, samples = x.shape
    across = (torch.linspace(0, 1, traces)[:, None] - rng.choice((0, 1, rng.random()))).abs()
    delay = (across / across.max()) ** rng.choice((1, 2, rng.uniform(1, 3))) - 0.5 * rng.random()
    if rng.chance(0.35):
        delay = delay * (1 + 0.7 * rng.smooth((samples,), 2))
    if rng.chance(0.2):
        delay = 0.6 * rng.smooth(x.shape, rng.uniform(0.5, 2))
    size = rng.sign() * rng.uniform(4, 20) * min(traces / 64, 1)
    return resample(x, torch.arange(samples) + size * delay)

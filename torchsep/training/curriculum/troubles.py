"""Predictions from exact to useless. A gather here is primaries, multiples and prediction."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from torchsep.methods.fitting.matching import global_match
from torchsep.operators.padding import pad_to
from torchsep.operators.seismic.resampling import resample
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.variations import as_loud, recorded

_QUALITIES = {"exact": 6, "nearly exact": 8, "distorted": 10, "drifting": 7, "useless": 9}


def troubled(
    rng: SeededRandom, draw: Callable[[], Tensor], as_made: float, rivals: Sequence[int]
) -> tuple[Tensor, Tensor, Tensor]:
    """Return data, prediction and primaries. `draw` gives gathers of unit RMS.

    With the chance `as_made` the prediction starts from the gather's own. Else it is made anew.
    A useless one is the most misleading of a number of others, which is drawn from `rivals`.
    """
    gather = draw()
    primaries, multiples, prediction = gather
    live = primaries + multiples != 0

    def stranger() -> Tensor:
        return pad_to(draw(), live.shape)

    (quality,) = rng.choices(list(_QUALITIES), list(_QUALITIES.values()))
    quality = "as made" if rng.chance(as_made) else quality
    if rng.chance(0.15):  # denser, crossing primaries
        primaries = primaries + rng.log_uniform(0.15, 1) * as_loud(stranger(), gather)[0]
    if rng.chance(0.25):
        multiples = multiples * rng.log_uniform(0.2, 2.5)

    if quality == "useless":  # of another earth, or of multiples that were already removed
        others = [stranger()[2] for _ in range(rng.choice(rivals))]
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
    return recorded(rng, torch.stack([primaries, multiples, prediction]), live)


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
    """Add smooth errors of time, phase and amplitude."""
    delay, phase, gain = (rng.random() * rng.smooth(x.shape, rng.uniform(1, 7)) for _ in range(3))
    x = resample(x, torch.arange(x.shape[1]) + 3.5 * delay)
    quadrature = real_signal(-1j * torch.fft.rfft(x, x.shape[1] + 64), x.shape[1] + 64)[:, :-64]
    return (x * phase.cos() + quadrature * phase.sin()) * (0.7 * gain).exp()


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

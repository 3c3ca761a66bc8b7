"""Cheap ways to make many gathers of one.

A gather here is `(3, traces, samples)`: primaries, multiples and prediction.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.seismic.resampling import resample
from torchsep.operators.spectra import real_signal
from torchsep.synthetic.randomness import SeededRandom


def view(rng: SeededRandom, gather: Tensor, shape: tuple[int, int]) -> Tensor:
    """Change the trace spacing and the sample interval, crop, mirror, and scale to unit RMS."""
    if 2 * shape[0] <= gather.shape[1] and rng.chance(0.7):
        gather = gather[:, ::2]  # steep events now alias
    if rng.chance(0.5):
        samples = gather.shape[-1]
        factor = rng.log_uniform(max(0.57, 0.8 * shape[1] / samples), 1.5)
        length = 2 * fast_length(samples // 2 + 16)
        gather = real_signal(torch.fft.rfft(gather, length), 2 * round(factor * length / 2))
        gather = gather[..., : round(factor * samples)]
    trace = rng.randint(0, gather.shape[1] - shape[0])
    start = rng.randint(0, max(gather.shape[2] - shape[1], 0))
    gather = pad_to(gather[:, trace:, start:], shape)
    return unit(gather.flip(1) if rng.chance(0.5) else gather)


def unit(gather: Tensor) -> Tensor:
    """Scale a gather so that its data has an RMS of one."""
    return gather / gather[:2].sum(0).square().mean().sqrt().clamp_min(1e-20)


def spoil(rng: SeededRandom, draw: Callable[[], Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    """Return data, prediction and primaries, with troubles that the modelling lacks."""
    gather = draw()
    primaries, multiples, prediction = gather
    shape = (gather.shape[1], gather.shape[2])
    live, time = primaries + multiples != 0, torch.linspace(0, 1, shape[1], dtype=gather.dtype)

    if rng.chance(0.2):  # denser, crossing primaries
        primaries = primaries + rng.log_uniform(0.15, 1) * as_loud(draw(), gather)[0]
    if rng.chance(0.15):  # events that are predicted but not there
        prediction = prediction + rng.log_uniform(0.1, 1) * as_loud(draw(), gather)[2]
    if rng.chance(0.25):  # errors of time and amplitude
        delay, gain = (rng.random() * rng.smooth(shape, rng.uniform(1, 5)) for _ in range(2))
        prediction = resample(prediction, torch.arange(shape[1]) + 3 * delay) * (0.7 * gain).exp()
    if rng.chance(0.25):  # as in a longer record, whose late orders are overpredicted
        prediction = prediction * (rng.uniform(-0.5, 1.5) * time).exp()
    if rng.chance(0.25):
        multiples = multiples * rng.log_uniform(0.3, 2.5)
    if rng.chance(0.06):  # nothing to remove, and a prediction from another earth
        multiples, prediction = 0 * multiples, draw()[2]
    return recorded(rng, torch.stack([primaries, multiples, prediction]), live)


def recorded(rng: SeededRandom, gather: Tensor, live: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return data, prediction and primaries after a gain, with noise and dead traces."""
    primaries, multiples, prediction = gather
    shape, time = gather.shape[1:], torch.linspace(0, 1, gather.shape[2], dtype=gather.dtype)
    gain = (0.15 + time) ** (rng.uniform(-1.5, 1.5) if rng.chance(0.2) else 0)
    prediction = prediction * gain
    if rng.chance(0.12):  # receivers of unequal sensitivity
        gain = gain * (rng.uniform(0, 0.2) * rng.normal(shape[0], 1)).exp()
    primaries, multiples = primaries * gain, multiples * gain
    if rng.chance(0.12):
        level = rng.log_uniform(0.02, 0.3) * (primaries + multiples).std()
        primaries = primaries + level * rng.normal(*shape)
    if rng.chance(0.05):
        prediction = prediction + rng.log_uniform(0.02, 0.3) * prediction.std() * rng.normal(*shape)
    if rng.chance(0.08):  # dead traces
        live &= rng.normal(shape[0], 1) < 1.8
    if rng.chance(0.2):  # a narrower gather, padded
        live[shape[0] - rng.randint(1, min(14, shape[0] // 2)) :] = False
    return (primaries + multiples) * live, prediction, primaries * live


def as_loud(other: Tensor, gather: Tensor) -> Tensor:
    """Return another gather, scaled place by place to about the loudness of `gather`."""
    return other * (_envelope(gather) / (_envelope(other) + 0.02)).sqrt()


def _envelope(gather: Tensor) -> Tensor:
    """The smooth local energy of the primaries and multiples."""
    energy = functional.avg_pool2d(gather[:2].square().sum(0)[None, None], (8, 16))
    energy = functional.avg_pool2d(energy, 5, 1, 2)
    return functional.interpolate(energy, gather.shape[1:], mode="bilinear")[0]

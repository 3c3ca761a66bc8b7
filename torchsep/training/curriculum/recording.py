"""What recorded gathers have and modelled ones lack.

A gather here is `(3, traces, samples)`: primaries, multiples and prediction.
"""

import math

import torch
from torch import Tensor

from torchsep.operators.spectra import real_signal
from torchsep.synthetic.randomness import SeededRandom

_RING = 64  # samples


def as_at_sea(rng: SeededRandom, gather: Tensor, odds: float) -> Tensor:
    """Give a gather some of the troubles below. `odds` multiplies the chance of each."""
    for chance, trouble in _TROUBLES:
        if rng.chance(odds * chance):
            gather = trouble(rng, gather)
    return gather


def _absorbed(x: Tensor, losses: Tensor) -> Tensor:
    """Absorb and disperse each sample by its loss, which is its time in samples over Q."""
    length = x.shape[-1] + _RING
    cycles = torch.fft.rfftfreq(length)[:, None]
    dispersion = 2j * (cycles.clamp_min(1e-3) / 0.1).log()
    phase = 2j * math.pi * torch.arange(x.shape[-1]) + (dispersion - math.pi) * losses
    return (torch.fft.rfft(x, length) @ torch.exp(cycles * phase)).real * 2 / length


def _filtered(x: Tensor, response: Tensor) -> Tensor:
    length = x.shape[-1] + _RING
    return real_signal(torch.fft.rfft(x, length) * response, length)[..., :-_RING]


def _absorbing(rng: SeededRandom, gather: Tensor) -> Tensor:
    """The rock absorbs, and often the prediction has too much or too little of that."""
    losses = torch.linspace(0, rng.log_uniform(1, 6), gather.shape[-1])
    own = _absorbed(gather[2:], losses * rng.choice((1, rng.uniform(0, 2))))
    return torch.cat([_absorbed(gather[:2], losses), own])


def _ringing(rng: SeededRandom, gather: Tensor) -> Tensor:
    """The wavelet has a long tail. A prediction keeps some of it twice, as its filter is short."""
    lags = torch.arange(_RING)
    tail = rng.normal(_RING) * torch.exp(-lags / rng.uniform(6, 25)) * (lags > 2)
    tail = torch.fft.rfft(rng.uniform(0.3, 0.9) * tail / tail.norm(), gather.shape[-1] + _RING)
    twice = 1 + rng.choice((0, rng.random(), 1)) * tail
    return _filtered(gather, (1 + tail) * torch.stack([twice**0, twice**0, twice])[:, None])


def _unequal_channels(rng: SeededRandom, gather: Tensor) -> Tensor:
    """Channels, and whole sections of the streamer, differ in gain, timing and spectrum."""
    traces, samples = gather.shape[1:]
    sections = (torch.arange(traces) + rng.randrange(16)) // rng.choice((8, 12, 16, 24))

    def scatter(most: float) -> Tensor:
        steps = rng.normal(traces, 1)[sections] * rng.chance(0.6)
        return most * (rng.random() * rng.normal(traces, 1) + rng.random() * steps)

    cycles = torch.fft.rfftfreq(samples + _RING)
    size = scatter(0.2) + scatter(1.0) * (cycles - 0.1)
    response = torch.polar(size.exp(), scatter(0.15) + 2 * math.pi * cycles * scatter(0.4))
    return torch.cat([_filtered(gather[:2], response), gather[2:]])


def _swell(rng: SeededRandom, gather: Tensor) -> Tensor:
    """Patches of channels have loud noise of low frequency, which counts as primaries."""
    traces, samples = gather.shape[1:]
    cycles = torch.fft.rfftfreq(samples + _RING)
    band = torch.exp(-((cycles / rng.uniform(0.015, 0.04)) ** 2))
    swell = _filtered(rng.normal(traces, samples), band)
    patches = (rng.smooth((traces,), traces / 6)[:, None] - rng.uniform(0, 0.6)).relu()
    return _plus(
        gather, 0, rng.log_uniform(0.3, 4) * gather[:2].std() * patches * swell / swell.std()
    )


def _noisy(rng: SeededRandom, gather: Tensor) -> Tensor:
    """The data has noise, which counts as primaries."""
    noise = rng.normal(*gather.shape[1:])
    if rng.chance(0.5):
        noise = noise + noise.roll(1, -1) + 0.5 * noise.roll(2, -1)
    return _plus(gather, 0, rng.log_uniform(0.05, 0.6) * gather[:2].std() * noise / noise.std())


def aliased(rng: SeededRandom, gather: Tensor) -> Tensor:
    """The prediction has the wakes that a coarse sum over the surface leaves behind its events."""
    prediction = gather[2]
    traces, samples = prediction.shape
    cycles = torch.fft.rfftfreq(2 * samples)
    places = torch.linspace(-1, 1, traces)[:, None]
    count = rng.randint(6, 20)
    delays = samples * 0.3 * rng.normal(count, 1, 1).abs()
    delays = delays + traces * rng.uniform(0.2, 1.5) * (places - rng.normal(count, 1, 1)).square()
    echoes = (rng.normal(count, 1, 1) * torch.exp(-2j * math.pi * cycles * delays)) * (
        delays < samples
    )
    wakes = real_signal(torch.fft.rfft(prediction, 2 * samples) * echoes.sum(0), 2 * samples)
    wakes = wakes[:, :samples] * rng.log_uniform(0.15, 1.5) / count**0.5
    return _plus(gather, 2, wakes)


def _plus(gather: Tensor, part: int, noise: Tensor) -> Tensor:
    return gather + torch.eye(3)[part, :, None, None] * noise


_TROUBLES = (
    (0.08, _absorbing),
    (0.10, _ringing),
    (0.11, _unequal_channels),
    (0.04, _swell),
    (0.07, _noisy),
    (0.03, aliased),
)

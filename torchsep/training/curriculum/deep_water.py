"""A shot in deep water, about its first multiple, which is far stronger than the primaries there.

Dense beds lie under the sea floor. Each pair of them makes a multiple, and the prediction has each
bed a little wrong, as if the wave had bounced out of the line's plane. Times are in samples.
"""

import torch
from torch import Tensor

from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.sketches import random_wavelet, rendered

Arrivals = tuple[Tensor, Tensor]
"""The times and sizes of events, `(events, traces)` each."""


def deep_water(rng: SeededRandom, shape: tuple[int, int]) -> Tensor:
    """Return `(3, traces, samples)`: primaries, multiples and a prediction of their size."""
    traces, samples = shape
    period = rng.log_uniform(5.5, 14)
    floor = samples * rng.log_uniform(0.8, 2.2)
    start = 2 * floor - rng.uniform(0.05, 0.4) * samples
    spread = min(floor * rng.log_uniform(0.45, 1.5), traces * period * 1.3)
    offsets = spread * (torch.linspace(0, 1, traces) + rng.uniform(0, 0.2))

    true, predicted = _multiples(rng, shape, offsets, floor, period)
    if rng.chance(0.4):
        times, sizes = _diffractions(rng, shape, offsets, 2 * floor, true[1].abs().max())
        late = period * rng.log_uniform(0.1, 2) * rng.normal(len(times), 1).abs()
        true = _joined(true, (times, sizes))
        predicted = _joined(predicted, (times + late, rng.random() * sizes))
    events = _primaries(rng, shape, offsets, floor, start), true, predicted
    wavelet = random_wavelet(rng, period, samples)
    # The primaries have come through far more rock, which has absorbed their high frequencies.
    absorbed = wavelet * torch.exp(
        -rng.uniform(0, 2) * period * torch.linspace(0, 0.5, len(wavelet))
    )
    wavelets = torch.stack([absorbed, wavelet, wavelet])[:, None]
    gather = rendered([(times - start, sizes) for times, sizes in events], wavelets, samples)
    gather[2] *= gather[1].norm() / gather[2].norm()
    gather[0] *= rng.log_uniform(0.12, 1.2) * gather[1].norm() / gather[0].norm()
    return gather


def _multiples(
    rng: SeededRandom, shape: tuple[int, int], offsets: Tensor, floor: float, period: float
) -> tuple[Arrivals, Arrivals]:
    """Return the true and the predicted ones, from each pair of beds."""
    traces, samples = shape
    count = round(rng.log_uniform(10, 60))
    depths = torch.tensor([0.0, *sorted(samples * rng.random() for _ in range(count - 1))])[:, None]
    sizes = rng.normal(count, 1) * (0.6 * rng.normal(count, 1) - depths / samples).exp()
    sizes = (rng.log_uniform(0.15, 1) * sizes).where(depths > 0, 1)
    first, second = torch.cartesian_prod(torch.arange(count), torch.arange(count)).T
    kept = (depths[first] + depths[second] < samples)[:, 0]
    first, second = first[kept], second[kept]

    def per_bed(memory: float) -> Tensor:
        """A smooth error along each bed, which beds within `memory` samples share."""
        shapes = torch.stack([rng.smooth((traces,), wiggles) for wiggles in (0.5, 1, 2, 3, 5, 8)])
        own = rng.normal(count, 6) * torch.linspace(1, rng.random(), 6) @ shapes
        shared = torch.exp(-(depths - depths.T).abs() / memory)
        return shared @ own / shared.norm(dim=1, keepdim=True)

    def per_pair(memory: float) -> Tensor:
        return per_bed(memory)[first] + per_bed(memory)[second]

    below = depths[first] + depths[second]
    lean = rng.gauss(0, 0.1) * floor * rng.chance(0.5)
    moveout = (offsets + lean) / (1 + rng.uniform(0.05, 0.5) * below / floor)
    times = torch.hypot(2 * floor + below, moveout) + period * 0.3 * rng.random() * per_pair(60)
    fading = (2 * floor / times) ** rng.uniform(0, 4)
    strengths = -sizes[first] * sizes[second] * fading * (0.2 * per_pair(20)).exp()

    wrong = rng.log_uniform(0.025, 0.22)
    growth = rng.uniform(0.2, 1) + below / samples * rng.uniform(0, 2)
    late = wrong * period * growth * per_pair(rng.log_uniform(3, 100))
    feathered = period * rng.gauss(0, 0.25) * (offsets / offsets.max()).square()
    louder = wrong * rng.uniform(0.5, 2.5) * per_pair(rng.log_uniform(3, 40))
    return (times, strengths), (times + late + feathered, strengths * louder.exp())


def _primaries(
    rng: SeededRandom, shape: tuple[int, int], offsets: Tensor, floor: float, start: float
) -> Arrivals:
    """Draw deep reflections, of which a few stand out. They are flatter than the multiples."""
    traces, samples = shape
    count = round(rng.log_uniform(12, 150))
    early = 0.25 * float(offsets.max())
    apex = start + torch.tensor([rng.uniform(-early, samples) for _ in range(count)])[:, None]
    speed = 1 + rng.uniform(0.15, 0.8) * (apex / floor - 1).clamp_min(0.3) ** 0.5
    lean = rng.uniform(0, 0.25) * floor * (rng.gauss(0, 1) + 0.5 * rng.normal(count, 1))
    times = torch.hypot(apex, (offsets + lean) / speed)
    patchy = torch.stack([rng.smooth((traces,), 4) for _ in range(4)])
    sizes = rng.normal(count, 1) * (rng.uniform(0.2, 1.1) * rng.normal(count, 1)).exp()
    return times, sizes * (0.3 * rng.random() * rng.normal(count, 4) @ patchy).exp()


def _diffractions(
    rng: SeededRandom, shape: tuple[int, int], offsets: Tensor, onset: float, loudest: Tensor
) -> Arrivals:
    """Draw multiples that met a scatterer, so that their apex lies anywhere along the streamer."""
    count = rng.randint(1, 12)
    apex = onset + shape[1] * 0.35 * rng.normal(count, 1).abs()
    aside = offsets - offsets.max() * (0.3 + 0.6 * rng.normal(count, 1))
    times = torch.hypot(apex, 0.5 * offsets) + torch.hypot(apex / 4, aside) - apex / 4
    sizes = loudest * rng.log_uniform(0.03, 0.25) * rng.normal(count, 1)
    return times, sizes / (1 + (4 * aside / apex).square())


def _joined(one: Arrivals, other: Arrivals) -> Arrivals:
    times, sizes = (torch.cat(pair) for pair in zip(one, other, strict=True))
    return times, sizes

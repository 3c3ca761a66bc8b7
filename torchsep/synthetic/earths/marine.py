"""Random earths on a grid, for finite differences: a sea floor, folded beds, faults and salt."""

import math

import torch
from torch import Tensor

from torchsep.synthetic.modelling.scene import WATER
from torchsep.synthetic.randomness import SeededRandom

SEAS = {
    # the range of the mean water depth, and of the height of the sea floor's bumps, in metres
    "deep": ((280, 520), (0, 6)),
    "rugged": ((220, 450), (15, 35)),
    "shallow": ((80, 150), (0, 3)),
    "salt": ((180, 400), (0, 12)),
}
FASTEST = 4200.0
_FINE = 4  # rows averaged into one, so that slopes are not staircases


def marine_earth(
    rng: SeededRandom, kind: str, shape: tuple[int, int], cell: float, water: float | None = None
) -> tuple[Tensor, Tensor]:
    """Return velocity and density, `(depths, columns)`. Row `i` lies `i` cells below the surface.

    `water` is the mean depth of the sea in metres; by default it is drawn for the `kind`.
    """
    depths, bumps = SEAS[kind]
    mean, length = rng.uniform(*depths), shape[1] * cell
    mean = water or mean
    x = cell * torch.arange(shape[1], dtype=torch.float32)
    z = cell * (torch.arange(_FINE * shape[0], dtype=torch.float32)[:, None] - 1.5) / _FINE

    def relief(height: float, width: float) -> Tensor:
        return height * rng.smooth((shape[1],), length / width)

    slope = max(-0.5, min(rng.gauss(0, 0.03) * length / mean, 0.5)) * mean / length
    plane = mean + slope * (x - length / 2)
    floor = plane + relief(min(rng.uniform(*bumps), mean / 6), 160)
    burial = z - floor
    age = _folded(rng, z - plane, x, relief(rng.uniform(40, 220), rng.uniform(500, 1100)))
    velocity, density = _beds(rng, burial, age)
    if kind == "salt":
        top = floor.max() + rng.uniform(350, 600) + relief(220, 700) + relief(30, 130)
        base = top.mean() + rng.uniform(150, 400) + relief(120, 900)
        salt = (z > top) & (z < base)
        velocity, density = velocity.where(~salt, FASTEST), density.where(~salt, 2150)

    solid = (burial * _FINE / cell + 0.5).clamp(0, 1)
    fields = (WATER + solid * (velocity - WATER), 1000 + solid * (density - 1000))
    velocity, density = (field.unflatten(0, (-1, _FINE)).mean(1) for field in fields)
    return velocity, density


def _folded(rng: SeededRandom, burial: Tensor, x: Tensor, fold: Tensor) -> Tensor:
    """Return the depth at which each point was laid down: folds and throws grow with burial."""
    growth = 1 - torch.exp(-burial.relu() / rng.uniform(100, 500))
    age = burial + growth * (fold + rng.gauss(0, 0.12) * (x - x.mean()))
    for _ in range(round(rng.uniform(0, 1.5) * float(x[-1]) / 1000)):
        beyond = x > rng.uniform(0, float(x[-1])) + rng.uniform(-0.8, 0.8) * burial
        age = age + growth * rng.gauss(0, 50) * (beyond.float() - 0.5)
    return age


def _beds(rng: SeededRandom, burial: Tensor, age: Tensor) -> tuple[Tensor, Tensor]:
    """Beds of random thickness on a trend of compaction, with lenses that diffract."""
    thickness, contrast = rng.log_uniform(20, 110), rng.log_uniform(0.02, 0.09)
    count = math.ceil(2 * float(age.max()) / thickness) + 2
    bases = torch.tensor([thickness * (0.3 + 0.7 * rng.expovariate(1)) for _ in range(count)])
    bed = torch.bucketize(age, bases.cumsum(0)[:-1])
    changes = contrast * rng.normal(2, count).clamp(-2, 2) * (torch.arange(count) > 0)
    trend = rng.uniform(1620, 2050) + rng.uniform(0.4, 1.0) * burial.relu()
    lenses = rng.smooth(tuple(age.shape), 60)
    lenses = rng.uniform(0, 0.15) * (lenses.abs() > 0.55) * lenses.sign() * (burial > 40)
    velocity = (trend * (changes[0, bed] + lenses).exp()).clamp(1520, FASTEST)
    return velocity, rng.uniform(270, 315) * velocity**0.25 * (0.5 * changes[1, bed]).exp()

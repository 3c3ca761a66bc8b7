"""Seeded random numbers that leave the global generators alone."""

import math
import random

import torch
from torch import Tensor


class SeededRandom(random.Random):
    """Python's generator, with the draws that random earths need."""

    def chance(self, probability: float) -> bool:
        """Return true with this probability."""
        return self.random() < probability

    def sign(self) -> int:
        """Return 1 or -1."""
        return self.choice((-1, 1))

    def log_uniform(self, low: float, high: float) -> float:
        """Return a number whose logarithm is uniform."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def normal(self, *shape: int) -> Tensor:
        """Return white noise of unit variance."""
        generator = torch.Generator().manual_seed(self.getrandbits(32))
        return torch.randn(shape, generator=generator, dtype=torch.float32)

    def smooth(self, shape: tuple[int, ...], wiggles: float) -> Tensor:
        """Return a smooth field of peak one with about `wiggles` extremes along each axis."""
        knots = math.ceil(wiggles) + 3
        centres = torch.arange(knots, dtype=torch.float32) - 1
        field = self.normal(*(knots for _ in shape))
        for size in shape:
            positions = torch.linspace(0, wiggles, size, dtype=torch.float32)
            field = field.movedim(0, -1) @ torch.exp(-(positions - centres[:, None]).square())
        return field / field.abs().max()

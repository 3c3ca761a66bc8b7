"""A velocity model of folded layers cut by faults, with reflectors at many dips."""

import math

import torch
from torch import Tensor

from torchsep.errors import check_count
from torchsep.synthetic.randomness import SeededRandom

LAYERS = 40
FAULTS = 4


def faulted_velocity(traces: int = 384, depths: int = 192, seed: int = 0) -> Tensor:
    """Return velocities in m/s, `(traces, depths)`, that rise from 1500 to about 4500.

    Examples:
        >>> from torchsep.synthetic import faulted_velocity
        >>> faulted_velocity(traces=64, depths=32).shape
        torch.Size([64, 32])
    """
    rng = SeededRandom(seed)
    x = torch.linspace(0, 2, check_count("traces", traces, 2), dtype=torch.float32)[:, None]
    z = torch.linspace(0, 1, check_count("depths", depths, 2), dtype=torch.float32)
    age = z + 0.25 * z.sqrt() * torch.sin(1.5 * math.pi * x + rng.uniform(0, 2 * math.pi))
    for fault in range(FAULTS):
        top, lean = 2 * (fault + rng.uniform(0.2, 0.8)) / FAULTS, rng.uniform(-0.8, 0.8)
        beyond = torch.sigmoid(2 * traces * (x - top - lean * z))
        age = age + rng.sign() * rng.uniform(0.03, 0.08) * beyond
    velocity = torch.full_like(age, 1500)
    for layer in range(LAYERS):
        base = 0.1 + 1.1 * (layer + rng.random()) / LAYERS
        contrast = 3000 / LAYERS + (-1) ** layer * rng.uniform(100, 250)
        velocity = velocity + contrast * torch.sigmoid(3 * depths * (age - base))
    return velocity

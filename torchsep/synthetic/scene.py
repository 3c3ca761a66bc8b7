"""What a random earth hands on: clean wavefields, and how they were recorded."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from torchsep.synthetic.band import Band, Source
from torchsep.synthetic.dice import Dice

WATER = 1500.0
"""The speed of sound in water, in metres per second."""


@dataclass(frozen=True, eq=False)
class Scene:
    """Modelled wavefields, before processing and before a prediction is chosen.

    Attributes:
        srme: Predicts the multiples by one pass, from the data beyond an offset in metres.
        seabed: Two-way seconds to the shallowest sea floor.
        moveout: The velocity that flattens the primaries at each sample, if that is wanted.
    """

    primaries: Tensor
    multiples: Tensor
    srme: Callable[[float], Tensor]
    source: Source
    band: Band
    offsets: Tensor
    spacing: float
    seabed: float
    moveout: Tensor | None = None


def random_source(dice: Dice, frequency: float) -> Source:
    """Draw a wavelet: broad or narrow, of any phase, with or without ghosts and a bubble."""
    ghosts = dice.choice((0, 0, 1, 2))
    echoes = [(dice.uniform(0.2, 0.5) / frequency, -dice.uniform(0.7, 1)) for _ in range(ghosts)]
    if dice.chance(0.25):
        echoes.append((dice.uniform(1.5, 3) / frequency, dice.uniform(0.1, 0.3)))
    phase = dice.uniform(-math.pi, math.pi) if dice.chance(0.6) else 0.0
    return Source(frequency, dice.log_uniform(0.6, 1.6), phase, tuple(echoes))

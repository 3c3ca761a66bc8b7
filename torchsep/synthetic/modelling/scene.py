"""What a random earth hands on: clean wavefields, and how they were recorded."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from torchsep.synthetic.modelling.spectra import Frequencies, Source
from torchsep.synthetic.randomness import SeededRandom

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
    frequencies: Frequencies
    offsets: Tensor
    spacing: float
    seabed: float
    moveout: Tensor | None = None


def random_source(rng: SeededRandom, frequency: float) -> Source:
    """Draw a wavelet: broad or narrow, of any phase, with or without ghosts and a bubble."""
    ghosts = rng.choice((0, 0, 1, 2))
    echoes = [(rng.uniform(0.2, 0.5) / frequency, -rng.uniform(0.7, 1)) for _ in range(ghosts)]
    if rng.chance(0.25):
        echoes.append((rng.uniform(1.5, 3) / frequency, rng.uniform(0.1, 0.3)))
    phase = rng.uniform(-math.pi, math.pi) if rng.chance(0.6) else 0.0
    return Source(frequency, rng.log_uniform(0.6, 1.6), phase, tuple(echoes))

"""A shot on which primaries and multiples coincide: the worst case of Herrmann et al. (2007)."""

from dataclasses import replace
from typing import Any

from torchsep.errors import check_count
from torchsep.synthetic.example import Example
from torchsep.synthetic.layered import layered_shot
from torchsep.synthetic.modelling.layers import Earth
from torchsep.synthetic.randomness import SeededRandom


def overlapping_earth(seed: int = 0) -> Earth:
    """Draw seven flat layers whose reflections arrive with the multiples at the near offsets.

    Each layer takes half as long to cross as the water, or as long, to within 6 ms.
    """
    rng = SeededRandom(f"overlapping earth {check_count('seed', seed, minimum=0)}")
    water = rng.uniform(0.26, 0.32)  # seconds, there and back
    times = [water, *(water * part + rng.uniform(-0.006, 0.006) for part in (0.5, 0.5, 1, 0.5, 1))]
    velocities = [
        1500,
        *(v * rng.uniform(0.95, 1.05) for v in (1800, 2200, 1950, 2600, 3000, 3600)),
    ]
    densities = [1000, *(d * rng.uniform(0.95, 1.05) for d in (1700, 2100, 1700, 2200, 2600, 2700))]
    thicknesses = [time * speed / 2 for time, speed in zip(times, velocities, strict=False)]
    return Earth(thicknesses, velocities, densities)


def overlapping_shot(
    seed: int = 0, traces: int = 192, samples: int = 512, **options: Any
) -> Example:
    """Return the `layered_shot` of an `overlapping_earth`, with its raw SRME prediction.

    `options` are further arguments of `layered_shot`.

    Examples:
        >>> from torchsep.synthetic import overlapping_shot
        >>> overlapping_shot(seed=1, traces=16, samples=256).data.shape
        torch.Size([16, 256])
    """
    given: dict[str, Any] = {
        "earth": overlapping_earth(seed),
        "traces": traces,
        "samples": samples,
        **options,
    }
    return replace(layered_shot(**given), description="7 flat layers whose events overlap, srme")

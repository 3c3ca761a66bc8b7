"""Reasons not to trust a prediction, each as words that name the cause and the remedy."""

from collections.abc import Sequence

import torch
from torch.nn import functional

from torchsep.prediction.inversion.passes import Sample
from torchsep.prediction.inversion.surface import Surface

_CHANCE, _TAPS = 0.04, 7.0  # by chance a filter explains this share, and this many values
_LEAST_DECAY = 0.25  # a power of time: spreading alone gives at least a half
_GAINED = -0.4  # as `Surface.spreading`
_REMEDY = "Give the shots as they were recorded"


def of_amplitudes(samples: Sequence[Sample]) -> str | None:
    """Recorded amplitudes fall with time. A gain, automatic or not, holds them up."""
    powers = []
    for sample in samples:
        times, near = sample.stretch.times, sample.stretch.near_traces()
        reach = min(round(0.15 / sample.stretch.sampling.step), len(times) // 2)
        energy = functional.avg_pool1d(
            near.square().mean(0, keepdim=True), 2 * reach + 1, 1, reach
        )[0]
        floor, late = max(float(sample.stretch.floors.mean()), 0.15), 0.7 * float(times[-1])
        if late > 2 * floor and energy.any():
            fall = energy[times > floor].max() / energy[times > late].max()
            powers.append(fall.log() / 2 / torch.tensor(late / floor).log())
    if powers and torch.stack(powers).median() < _LEAST_DECAY:
        return f"the amplitudes do not fall with time, so gain has been applied. {_REMEDY}"
    return None


def of_first_pass(samples: Sequence[Sample], explained: float) -> str | None:
    """A filter with few taps explains little of data that does not hold what was predicted."""
    if explained >= _CHANCE + _TAPS / max(sum(sample.independent() for sample in samples), 1):
        return None
    return (
        f"the prediction does not explain the data: it fits {max(explained, 0):.0%}, as it might "
        "by chance. There may be no surface multiples; or gain or NMO has been applied, or the "
        f"geometry is wrong. {_REMEDY}, and check their offsets"
    )


def of_surface(surface: Surface) -> str | None:
    """No source spreads less than a line does."""
    if surface.spreading >= _GAINED:
        return None
    return (
        "the prediction does not explain the data unless that is divided by "
        f"t^{-surface.spreading:.1f}, so gain or NMO has been applied. {_REMEDY}"
    )

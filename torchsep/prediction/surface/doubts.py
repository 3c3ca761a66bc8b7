"""Reasons not to trust a surface, each as words that name the cause and the remedy."""

from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.conditioning.diagnosis import SHORT, likeliest_cause
from torchsep.prediction.conditioning.examination import few_shots
from torchsep.prediction.regularization.wavefield import Wavefield

_CHANCE = 0.007  # the most that the misfit falls by chance, in a long record
_SUITS = 0.5  # of a fitted wavelet's effect, which a given one must have


def of_chance(field: Wavefield | ArealWavefield, significance: float, periods: float) -> str | None:
    """A filter for what the data does not hold explains nothing at times that it has not seen.

    The fewer `periods` follow the first multiple, the more it may explain by chance.
    """
    if significance > _CHANCE * (1 + (SHORT / max(periods, 1)) ** 2):
        return None
    return likeliest_cause(few_shots(field.shots, field.fit, field.live), periods)


def of_wavelet(share: float) -> str | None:
    """A signature of another source, or at another interval, undoes little."""
    if share >= _SUITS:
        return None
    return (
        f"the given wavelet explains only {share:.0%} of what a fitted one does. Check its "
        "interval and its source, or leave it out"
    )

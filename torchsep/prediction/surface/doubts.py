"""Reasons not to trust a surface, each as words that name the cause and the remedy."""

_CHANCE = 0.007  # the most that the misfit falls by chance, in a long record
_SHORT = 12  # periods after the first multiple: in fewer, it falls further
_SUITS = 0.5  # of a fitted wavelet's effect, which a given one must have


def of_chance(significance: float, periods: float) -> str | None:
    """A filter for what the data does not hold explains nothing at times that it has not seen."""
    if significance > _CHANCE * (1 + (_SHORT / max(periods, 1)) ** 2):
        return None
    if periods < _SHORT:
        return (
            "there is too little data after the first multiple to tell a prediction from chance, "
            "or there are no surface multiples. Give longer records or, if the sea floor was "
            "picked too deep, its time"
        )
    return (
        "the prediction explains the data no better than chance. There may be no surface "
        "multiples, or the sea floor, the offsets or the 2-D model may be wrong. Check the pick "
        "and the geometry"
    )


def of_wavelet(share: float) -> str | None:
    """A signature of another source, or at another interval, undoes little."""
    if share >= _SUITS:
        return None
    return (
        f"the given wavelet explains only {share:.0%} of what a fitted one does. Check its "
        "interval and its source, or leave it out"
    )

"""Which bands of a frame lie next to each other, in angle or in scale."""

from collections.abc import Sequence
from itertools import product

from torchsep.operators.frames.frame import Band

TIE = 1e-9

Pairs = list[tuple[int, int]]


def angle_pairs(bands: Sequence[Band]) -> Pairs:
    """Pair each wedge with the nearest of its scale: two in 2-D, and four in 3-D.

    Opposite directions are one dip, so the last wedge of a scale meets the first.
    """
    pairs = set()
    for index, band in enumerate(bands):
        if band.direction is None:
            continue
        near = _closeness(band, bands, band.scale)
        copies = sum(value > 1 - TIE for value in near.values())  # a real frame has two of a dip
        least = sorted(near.values(), reverse=True)[: copies * (2 * len(band.direction) - 1)][-1]
        pairs |= {
            (min(index, other), max(index, other))
            for other, value in near.items()
            if other != index and value >= least - TIE
        }
    return sorted(pairs)


def scale_pairs(bands: Sequence[Band]) -> Pairs:
    """Pair each wedge with the nearest in direction at the next coarser scale.

    A band with no direction is paired with every band of the scales on both sides of it.
    """
    pairs = []
    for (coarse, parent), (fine, band) in product(enumerate(bands), repeat=2):
        if band.scale == parent.scale + 1 and None in (band.direction, parent.direction):
            pairs.append((coarse, fine))
    for fine, band in enumerate(bands):
        near = _closeness(band, bands, band.scale - 1)
        best = max(near.values(), default=0)
        pairs += [(coarse, fine) for coarse, value in near.items() if value >= best - TIE]
    return sorted(pairs)


def _closeness(band: Band, bands: Sequence[Band], scale: int) -> dict[int, float]:
    """The absolute cosine of the angle from `band` to each wedge of `scale`."""
    return {
        index: abs(sum(a * b for a, b in zip(band.direction, other.direction, strict=True)))
        for index, other in enumerate(bands)
        if other.scale == scale and band.direction and other.direction
    }

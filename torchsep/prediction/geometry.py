"""Offsets and directions, and how evenly they sample the surface."""

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array
from torchsep.errors import InputError
from torchsep.prediction.checks import as_traces

WATER = 1500.0
"""The usual speed of sound in it, in metres per second."""

FARTHEST = 2048
"""The most receiver spacings that a trace may lie from its source."""

_HOLE = 1.5  # traces further apart than this many spacings have missing ones between them
_SAME = 0.08  # of a spacing: places this close differ only by the rounding of their headers


def as_offsets(offsets: Array, traces: int) -> Tensor:
    """Return one finite offset for each trace, in float64 on the host."""
    given = offsets if isinstance(offsets, Tensor) else np.asarray(offsets)
    signed = as_traces("offsets", given, ("traces",)).detach().cpu().double()
    if signed.shape != (traces,):
        raise InputError(
            f"The offsets have shape {tuple(signed.shape)}, but the gather has {traces} traces. "
            "Give one offset for each trace."
        )
    return signed


def usual_spacing(offsets: Tensor) -> float:
    """Return the usual distance between neighbours, which survives holes and rounded offsets."""
    steps = offsets.unique().diff()
    if len(steps) == 0:
        raise InputError("All traces have the same offset. Give a shot gather's offsets in metres.")
    return float(steps[steps <= _HOLE * steps.median()].mean())


def trace_widths(distances: Tensor, spacing: float) -> Tensor:
    """Return how much of the half-line each trace stands for, in spacings."""
    places, place, sharing = distances.unique(return_inverse=True, return_counts=True)
    # The nearest trace's inner neighbour is its own mirror image.
    steps = places.diff(prepend=-places[:1], append=places[-1:] + spacing) / spacing
    steps = steps.where(steps <= _HOLE, 1)
    return ((steps[:-1] + steps[1:]) / 2 / sharing)[place]


def check_reach(farthest: float, spacing: float, place: str = "") -> None:
    """Refuse an offset of more receiver spacings than SRME can hold."""
    if farthest > FARTHEST * spacing:
        raise InputError(
            f"{place}An offset of {farthest:g} m is past the limit of {FARTHEST} receiver "
            f"spacings of {spacing:g} m. Correct the coordinates, or leave out the far traces."
        )


def snapped(places: np.ndarray) -> np.ndarray:
    """Round the places, given in spacings, that are very nearly whole."""
    return np.where(np.abs(places - places.round()) <= _SAME, places.round(), places)


def principal_axis(vectors: np.ndarray) -> np.ndarray:
    """Return the unit vector along which `vectors`, `(n, 2)`, mostly lie."""
    return np.linalg.eigh(vectors.T @ vectors)[1][:, -1]


def across(vectors: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return how far `(..., 2)` vectors reach to the left of unit vectors."""
    return directions[..., 0] * vectors[..., 1] - directions[..., 1] * vectors[..., 0]


def spacing_of(offsets: np.ndarray) -> float:
    """Return the usual distance between the receivers of `(..., channels)` offsets."""
    rows = (row[np.isfinite(row)] for row in np.atleast_2d(offsets))
    spreads = [row for row in rows if len(row) and np.ptp(row)]
    if not spreads:
        raise InputError("All traces of a shot have one offset. Give each channel's, in metres.")
    some = spreads[:: 1 + len(spreads) // 64]
    return float(np.median([usual_spacing(torch.from_numpy(row)) for row in some]))

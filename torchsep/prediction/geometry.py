"""Offsets and the line that shots follow, and how evenly they sample the surface."""

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array
from torchsep.errors import InputError
from torchsep.prediction.checks import as_traces

FARTHEST = 2048
"""The most receiver spacings that a trace may lie from its source."""

_HOLE = 1.5  # traces further apart than this many spacings have missing ones between them
_SAME = 0.08  # of a spacing: places this close differ only by the rounding of their headers
_FEWEST_SHOTS = 8
_ASIDE = 4  # receiver spacings that a shot of a 2-D line may lie to the side of its neighbour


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


def along_line(
    sources: np.ndarray, heading: np.ndarray, spacing: float, farthest: float
) -> np.ndarray | str:
    """Return how far along their line the `(shots, 2)` sources lie, or why they form none.

    The receivers lie along `heading`, `spacing` apart, as far as `farthest` from their source.
    """
    if (count := len(np.unique(sources, axis=0))) < _FEWEST_SHOTS:
        return f"a line needs {_FEWEST_SHOTS} shot positions and there are only {count}"
    centred = sources - sources.mean(0)
    axis = principal_axis(centred)
    axis = axis * np.copysign(1, axis @ heading)
    along = centred @ axis
    aside = centred[np.argsort(along, kind="stable")] @ [-axis[1], axis[0]]
    if np.abs(np.diff(aside)).max() > _ASIDE * spacing or axis @ heading < 0.8:
        return "the shots and receivers do not follow one line"
    if np.ptp(along) < farthest / 2:
        return f"the shots span {np.ptp(along):.0f} m, under half of the longest offset"
    return along


def spacing_of(offsets: np.ndarray) -> float:
    """Return the usual distance between the receivers of `(..., channels)` offsets."""
    rows = (row[np.isfinite(row)] for row in np.atleast_2d(offsets))
    spreads = [row for row in rows if len(row) and np.ptp(row)]
    if not spreads:
        raise InputError("All traces of a shot have one offset. Give each channel's, in metres.")
    some = spreads[:: 1 + len(spreads) // 64]
    return float(np.median([usual_spacing(torch.from_numpy(row)) for row in some]))

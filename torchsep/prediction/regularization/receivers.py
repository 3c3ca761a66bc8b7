"""Each shot at whole offsets: dead traces mended, receivers interpolated, both ends continued."""

import math
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.prediction.regularization.kriging import PlaneWaves, interpolate, krige
from torchsep.prediction.regularization.moveout import Flattening

BEYOND = 12
"""Stations past the last receiver over which a shot fades out. A sharp end would scatter."""

_INSIDE = 8  # stations towards the source, which keep the edge away from the nearest traces
_WINDOW = 8  # traces
_BLOCK = 2**21  # samples at a time


def regular_offsets(
    shots: Tensor, offsets: np.ndarray, distances: int, flattening: Flattening
) -> Tensor:
    """Take `(shots, channels, samples)` to `(shots, distances, samples)`.

    `offsets` are in stations, not negative, and NaN for channels to leave out. A shot with fewer
    than two live ones comes out as zeros.
    """
    result = shots.new_zeros(len(shots), distances, shots.shape[-1])
    live = np.where(shots.any(-1).cpu().numpy(), offsets, np.nan)
    for _, group in groupby(range(len(shots)), lambda shot: (live[shot] + offsets[shot]).tobytes()):
        alike = list(group)
        channels = np.argsort(live[alike[0]])[: np.isfinite(live[alike[0]]).sum()]
        if len(channels) < 2:
            continue
        known = live[alike[0], channels]
        ends = offsets[alike[0]]
        grid = np.arange(max(math.ceil(np.nanmin(ends)) - _INSIDE, 0), np.nanmax(ends) // 1 + 1)
        step = max(_BLOCK // result[0].numel(), 1)
        for first in range(alike[0], alike[-1] + 1, step):
            rows = slice(first, min(first + step, alike[-1] + 1))
            sections = _regular(
                shots[rows, channels].transpose(0, 1), known, grid, flattening[rows]
            )
            result[rows, int(grid[0]) : int(grid[0]) + len(sections)] = sections.transpose(0, 1)
    return result


def _regular(
    sections: Tensor, known: np.ndarray, grid: np.ndarray, flattening: Flattening
) -> Tensor:
    """Take `(known, shots, samples)` to the `grid`, and on past its end."""
    waves = PlaneWaves(1.3 * flattening.slowness, 0.4 * flattening.slowness, 0, 1)
    regular = sections[np.searchsorted(known, grid).clip(max=len(known) - 1)]
    if len(missing := np.flatnonzero(~np.isin(grid, known))):
        after = np.searchsorted(known, grid[missing])
        used = slice(max(after[0] - _WINDOW, 0), after[-1] + _WINDOW)
        flat = flattening.apply(sections[used], known[used])
        filled = interpolate(flat, known[used], grid[missing], waves, _WINDOW, beyond=_INSIDE)
        regular[missing] = flattening.undo(filled, grid[missing])
    # Far out, flattening would stretch the first arrivals too much to continue them.
    steps = np.arange(1, BEYOND)
    further = krige(regular[-_WINDOW:], grid[-_WINDOW:], grid[-1] + steps, waves)
    fade = ramp(torch.from_numpy((BEYOND - steps) / (0.65 * BEYOND))).to(sections)
    return torch.cat([regular, further * fade[:, None, None]])

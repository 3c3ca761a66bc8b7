"""Shots on regular stations, with a source and a receiver at each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor

from torchsep.prediction.interpolation import neighbours, snapped
from torchsep.prediction.reconstruction import near_offsets
from torchsep.prediction.reconstruction.kriging import PlaneWaves, interpolate
from torchsep.prediction.reconstruction.moveout import Flattening
from torchsep.prediction.reconstruction.receivers import BEYOND, regular_offsets

SHOTS = 6
"""How many shots a station is interpolated from."""

_FEWEST, _MOST, _OVERLAP = 64, 160, 16  # distances at a time, and on each side of those
_BLOCK = 2**26  # samples of them


@dataclass(frozen=True, eq=False)
class Wavefield:
    """The traces between pairs of stations. By reciprocity, either may be the source.

    Attributes:
        traces: `(distances, stations, samples)`: between a station and the one that far behind it.
            A flat earth has one station, which stands for all.
        recorded: The distances that the spread covers.
        shot: The stations from the first shot to the last.
    """

    traces: Tensor
    recorded: range
    shot: range


class Side(NamedTuple):
    """The receivers behind their source (`sign` -1) or ahead of it, at whole offsets.

    Attributes:
        gathers: `(shots, distances, samples)`.
        live: The shots that have two live traces on this side.
        offsets: Theirs, as recorded, and not negative.
    """

    sign: int
    gathers: Tensor
    live: np.ndarray
    offsets: np.ndarray


def by_side(shots: Tensor, offsets: np.ndarray, flattening: Flattening) -> list[Side]:
    """Put `(shots, channels, samples)` at whole offsets, in stations: one side or two."""
    distances = math.floor(np.nanmax(np.abs(snapped(offsets)))) + BEYOND
    sides: list[Side] = []
    for sign in (-1, 1):
        own = np.where(sign * snapped(offsets) >= 0, sign * snapped(offsets), np.nan)
        live = np.flatnonzero((np.isfinite(own) & shots.any(-1).cpu().numpy()).sum(1) >= 2)
        if len(live) or not (sides or sign < 0):
            gathers = regular_offsets(shots, own, distances, flattening)
            sides.append(Side(sign, gathers, live, own[live]))
    return sides


def on_stations(
    sides: list[Side], places: np.ndarray, stations: int, flattening: Flattening
) -> Wavefield:
    """Interpolate the shots at `places` to the `stations` from 0.

    Beyond the line's ends, and across wide holes, the nearest shots stand in.
    """
    _, distances, samples = sides[0].gathers.shape
    traces, farthest = sides[0].gathers.new_zeros(distances, stations, samples), distances - BEYOND
    trust, gaps = np.zeros(traces.shape[:2]), []
    for side in sides:
        if len(side.live):
            gaps.append(math.ceil(np.median(np.nanmin(side.offsets, 1)) - 0.3))
            _lay(traces, trust, side, places[side.live], flattening.slowness)
    recorded = range(min(gaps, default=0), farthest + 1)
    shot = range(max(math.ceil(places[0]), 0), min(math.floor(places[-1]) + 1, stations))
    if recorded and recorded.start:
        nearest = traces[recorded.start : recorded.stop][: near_offsets.USED].clone()
        traces[: recorded.start] = near_offsets.fill_gap(nearest, recorded.start, flattening)
    return Wavefield(traces, recorded, shot)


def _lay(traces: Tensor, trust: np.ndarray, one: Side, places: np.ndarray, slowness: float) -> None:
    """Interpolate one side's gathers along the line, and keep what is nearest to a shot.

    `trust` rates what `traces` hold so far.
    """
    side, gathers, live, ends = *one[:3], np.nanmax(one.offsets, 1)
    distances, stations = trust.shape
    grid = np.arange(stations, dtype=float)
    sides, shares = neighbours(places, grid)
    beyond = np.arange(distances)[:, None] - ends
    covered = (beyond <= 0) + 1e-3 * (beyond < BEYOND)
    own = (covered[:, sides] * shares).sum(1) / (1 + np.abs(places[sides] - grid).min(0))
    waves = PlaneWaves(1.5 * slowness, slowness, slowness, 32, diagonal=slowness, refinements=3)
    step = min(max(_BLOCK // traces[0].numel(), _FEWEST), _MOST)
    for first in range(0, distances, step):
        low, high = max(first - _OVERLAP, 0), first + step + _OVERLAP
        # An earlier source has its receiver before the first station. A line's start needs all.
        start = min(first, stations - 1) if side < 0 and places[0] <= 0 else 0
        # Along the diagonal of place and distance the receiver stays put, on either side.
        known, wanted = -side * places[::-side], -side * grid[start:][::-side]
        sections = interpolate(gathers[live[::-side].copy(), low:high], known, wanted, waves, SHOTS)
        for distance in range(first, min(first + step, distances)):
            # Ahead of its source, the receiver is the later station.
            shift = distance if side > 0 and stations > 1 else 0
            sources = np.arange(start, stations - shift)
            sources = sources[own[distance, sources] > trust[distance, sources + shift]]
            rows = sources - start if side < 0 else stations - 1 - sources
            traces[distance, sources + shift] = sections[rows, distance - low]
            trust[distance, sources + shift] = own[distance, sources]
        del sections

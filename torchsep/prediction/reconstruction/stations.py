"""Shots on regular stations, with a source and a receiver at each."""

import math
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from torchsep.prediction.interpolation import neighbours, snapped
from torchsep.prediction.reconstruction import near_offsets
from torchsep.prediction.reconstruction.kriging import PlaneWaves, interpolate
from torchsep.prediction.reconstruction.moveout import Flattening
from torchsep.prediction.reconstruction.receivers import BEYOND, regular_offsets

SHOTS = 6
"""How many shots a station is interpolated from."""

_DISTANCES, _OVERLAP = 160, 16  # that are interpolated at a time, and on each side of those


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


def on_stations(
    shots: Tensor, places: np.ndarray, offsets: np.ndarray, stations: int, flattening: Flattening
) -> Wavefield:
    """Interpolate `(shots, channels, samples)` to the `stations` from 0. Lengths are in stations.

    Beyond the line's ends, and across wide holes, the nearest shots stand in.
    """
    farthest = math.floor(np.nanmax(np.abs(snapped(offsets))))
    traces = shots.new_zeros(farthest + BEYOND, stations, shots.shape[-1])
    trust, gaps = np.zeros(traces.shape[:2]), []
    for side in (-1, 1):
        own = np.where(side * snapped(offsets) >= 0, side * snapped(offsets), np.nan)
        live = np.flatnonzero((np.isfinite(own) & shots.any(-1).cpu().numpy()).sum(1) >= 2)
        if len(live):
            gaps.append(math.ceil(np.median(np.nanmin(own[live], 1)) - 0.3))
            gathers = regular_offsets(shots, own, len(traces), flattening)
            ends = np.nanmax(own[live], 1)
            _lay(traces, trust, gathers, live, places[live], ends, side, flattening.slowness)
    recorded = range(min(gaps, default=0), farthest + 1)
    shot = range(max(math.ceil(places[0]), 0), min(math.floor(places[-1]) + 1, stations))
    if recorded and recorded.start:
        nearest = traces[recorded.start : recorded.stop][: near_offsets.USED].clone()
        traces[: recorded.start] = near_offsets.fill_gap(nearest, recorded.start, flattening)
    return Wavefield(traces, recorded, shot)


def _lay(
    traces: Tensor,
    trust: np.ndarray,
    gathers: Tensor,
    live: np.ndarray,
    places: np.ndarray,
    ends: np.ndarray,
    side: int,
    slowness: float,
) -> None:
    """Interpolate one side's `live` gathers along the line, and keep what is nearest to a shot.

    `ends` are their farthest offsets, and `trust` rates what `traces` hold so far.
    """
    distances, stations = trust.shape
    grid = np.arange(stations, dtype=float)
    sides, shares = neighbours(places, grid)
    beyond = np.arange(distances)[:, None] - ends
    covered = (beyond <= 0) + 1e-3 * (beyond < BEYOND)
    own = (covered[:, sides] * shares).sum(1) / (1 + np.abs(places[sides] - grid).min(0))
    waves = PlaneWaves(1.5 * slowness, slowness, slowness, 32, diagonal=slowness, refinements=3)
    for first in range(0, distances, _DISTANCES):
        low, high = max(first - _OVERLAP, 0), first + _DISTANCES + _OVERLAP
        # An earlier source has its receiver before the first station. A line's start needs all.
        start = min(first, stations - 1) if side < 0 and places[0] <= 0 else 0
        # Along the diagonal of place and distance the receiver stays put, on either side.
        known, wanted = -side * places[::-side], -side * grid[start:][::-side]
        sections = interpolate(gathers[live[::-side].copy(), low:high], known, wanted, waves, SHOTS)
        for distance in range(first, min(first + _DISTANCES, distances)):
            # Ahead of its source, the receiver is the later station.
            shift = distance if side > 0 and stations > 1 else 0
            sources = np.arange(start, stations - shift)
            sources = sources[own[distance, sources] > trust[distance, sources + shift]]
            rows = sources - start if side < 0 else stations - 1 - sources
            traces[distance, sources + shift] = sections[rows, distance - low]
            trust[distance, sources + shift] = own[distance, sources]

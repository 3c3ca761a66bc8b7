"""SRME of shots at any places along a line, on stations one receiver spacing apart.

At each frequency the line is a banded matrix `P` of source station by receiver station, and its
multiples are `-P P`.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.interpolation import at_offsets, mixed, neighbours, snapped
from torchsep.prediction.onset import find_onset
from torchsep.prediction.reconstruction.moveout import Flattening
from torchsep.prediction.reconstruction.near_offsets import USED, fill_gap


def near_offsets(
    shots: Sequence[Tensor],
    offsets: Sequence[np.ndarray],
    places: np.ndarray,
    wanted: np.ndarray,
    interval: float,
    velocity: float,
) -> dict[int, Tensor]:
    """Return the `wanted` shots' traces at each whole offset between a streamer and its source.

    `shots` are the nearest live traces of neighbouring shots, and lengths are in stations. A spread
    that lies on both sides of its source, or is too short to follow events in, gives nothing.
    """
    live = [shot for shot, own in enumerate(offsets) if len(own) >= 4]
    every = np.concatenate(offsets)
    if len(live) < 4 or every.min() * every.max() <= 0:
        return {}
    side, gap = int(np.sign(every[0])), math.ceil(np.abs(every).min())
    known = side * np.arange(gap, max(math.floor(np.abs(every).max()), gap) + 1)[:USED]
    gathers = torch.stack(
        [at_offsets(shots[s], offsets[s], known, interval, velocity) for s in live]
    )
    along = -side * places  # the receivers are then behind their source
    stations = np.arange(math.floor(along.min()) - gap, math.ceil(along.max()) + gap + 1)
    middle = live[len(live) // 2]
    floor = find_onset(shots[middle], offsets[middle], interval, velocity=velocity) / 2 + 0.05
    flattening = Flattening(interval * np.arange(max(gathers.shape[-1], 2)), floor, velocity)
    filled = fill_gap(mixed(gathers, along[live], stations).transpose(0, 1), gap, flattening)
    filled = mixed(filled.transpose(0, 1), stations, snapped(along[wanted]))
    return {side * distance: filled[:, distance] for distance in range(gap)}


class StationProduct:
    """`-P P` for some `shots` of a line. A shot between two stations takes its share of each.

    Args:
        places: Each shot's place, in stations.
        spreads: `(shots, 2)`: the whole offsets that enclose each shot and its receivers.
        known: `(shots, offsets)`: which of the whole offsets of any spread each shot has.

    Attributes:
        needed: The shots whose spectra a call takes.
    """

    def __init__(
        self, places: np.ndarray, spreads: np.ndarray, shots: np.ndarray, known: np.ndarray
    ) -> None:
        grid = np.arange(spreads.min(), spreads.max() + 1)
        ends, reach = places[:, None] + spreads, np.abs(grid).max()
        first = max(places[shots[0]] - reach, ends.min())
        last = min(places[shots[-1]] + reach, ends.max())
        stations = np.arange(np.floor(first), np.ceil(last) + 1).astype(int)
        self.needed, self.entries, self.weights = _matrix(places, stations, grid, known)
        self.entries_per_frequency = max(len(stations) ** 2, len(self.needed) * len(grid))

        sides, shares = neighbours(stations, snapped(places[shots]))
        self.rows, side_rows = np.unique(sides, return_inverse=True)
        columns = self.rows[:, None] + grid
        self.inside = torch.from_numpy((columns >= 0) & (columns < len(stations)))
        self.band = torch.from_numpy(columns.clip(0, len(stations) - 1))
        self.sides = torch.from_numpy(side_rows.reshape(2, -1))
        self.mixture = -torch.from_numpy(shares).float()[..., None]

    def __call__(self, spectra: Tensor) -> Tensor:
        """Take `(frequencies, needed, offsets)` to `(frequencies, shots, offsets)`."""
        flat, entries, weights = spectra.flatten(1), self.entries, self.weights
        matrix = flat[:, entries[0]] * weights[0] + flat[:, entries[1]] * weights[1]
        band = self.band.expand(len(matrix), -1, -1)
        product = (matrix[:, self.rows] @ matrix).gather(-1, band) * self.inside
        return (product[:, self.sides] * self.mixture).sum(1)


def _matrix(
    places: np.ndarray, stations: np.ndarray, grid: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, Tensor, Tensor]:
    """Say how `P` on `stations` is made from the recorded shots.

    A station with no shot takes the same offset from the shots on either side. By reciprocity
    `P[s, r]` is also `P[r, s]`, which is used if it lies nearer to a recorded shot.

    Returns:
        The shots that are needed; then indices into their flattened `(shots, offsets)`, and
        weights, each `(2, stations, stations)`.
    """
    live = np.flatnonzero(known.any(-1)) if known.any() else np.zeros(1, int)
    sides, shares = neighbours(places[live], stations)
    shots = live[sides]
    needed, rows = np.unique(shots, return_inverse=True)
    column = stations - stations[:, None] - grid[0]
    inside = (column >= 0) & (column < len(grid))
    column = column.clip(0, len(grid) - 1)

    weights = shares.astype(np.float32)[..., None] * (known[shots[..., None], column] & inside)
    weights /= weights.sum(0).clip(1e-9)
    entries = rows.reshape(2, -1, 1) * len(grid) + column
    gaps = np.abs(places[shots] - stations).astype(np.float32)[..., None]
    distance = np.where(weights > 0, gaps, np.inf).min(0)
    swapped = distance > distance.T
    entries, weights = (np.where(swapped, a.swapaxes(1, 2), a) for a in (entries, weights))
    return needed, torch.from_numpy(entries), torch.from_numpy(weights)

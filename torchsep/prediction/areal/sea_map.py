"""The sea floor's two-way time over an area, and the map that best suits some picks of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch

from torchsep.operators.seismic.areal import equivalent

_STEEPEST = 0.6  # sine of a dip
_SPARSE = 1e-3  # of the usual weight of picks: where there are fewer, the map stays as it was
_CLASSES = 8  # of offsets


@dataclass(frozen=True, eq=False)
class SeaMap:
    """Times of normal incidence at `(x, y)` nodes. Places are in metres, and held at the edges.

    Attributes:
        spacing: Metres between the nodes.
        velocity: Of water.
        corner: The place of the first node.
    """

    times: np.ndarray
    spacing: float
    velocity: float
    corner: complex = 0j

    def around(self, xs: range, ys: range) -> "SeaMap":
        """Return only these nodes, for a task."""
        first = np.clip([xs.start, ys.start], 0, np.subtract(self.times.shape, 2))
        last = np.maximum([xs.stop, ys.stop], first + 2)
        times = self.times[first[0] : last[0], first[1] : last[1]].copy()
        return replace(self, times=times, corner=self.corner + self.spacing * complex(*first))

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the times."""
        return self._read(self.times, places)

    def dips(self, places: np.ndarray) -> np.ndarray:
        """Return the sine of the dip, as a vector that points to deeper water."""
        return self._read(self._dips, places)

    def inline_offsets(self, midpoints: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Return the offsets along x that have the moveout of these."""
        dips = self.dips(midpoints)
        parts = (torch.from_numpy(x.copy()) for z in (vectors, dips) for x in (z.real, z.imag))
        return equivalent(*parts).numpy()

    def reflection(self, midpoints: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Return when traces of these offsets hold the sea floor, from the wavelet's peak."""
        places, ellipse = self.reflecting(midpoints, vectors)
        return np.hypot(self.at(places) / ellipse, np.abs(vectors) / self.velocity)

    def reflecting(self, midpoints: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return where a normal ray meets the same point of the floor, which is up the dip.

        With it comes the factor of dip moveout: that ray's time, over the trace's after NMO.
        """
        share = np.zeros(np.broadcast(midpoints, vectors).shape)  # of the half offset
        for _ in range(3):
            places = midpoints + share * vectors / 2
            slope = (self.dips(places) * vectors.conj()).real / self.velocity
            share = (share - slope / self.at(places) * (1 - share**2)).clip(-1.6, 1.6) / 2
        return midpoints + share * vectors / 2, np.sqrt(1 - share**2)

    def corrected(
        self, places: np.ndarray, errors: np.ndarray, weights: np.ndarray, width: float
    ) -> "SeaMap":
        """Return the map plus the mean of the nearby `errors`, within about `width` nodes."""
        index, shares = self._corners(places)
        sums = [
            np.bincount(index.ravel(), (shares * x).ravel(), self.times.size)
            for x in (weights * errors, weights)
        ]
        rows, columns = (
            np.exp(-((np.subtract.outer(*[np.arange(count)] * 2) / width).clip(-9, 9) ** 2) / 2)
            for count in self.times.shape
        )
        total, weight = rows @ np.reshape(sums, (2, *self.times.shape)) @ columns
        times = self.times + total / (weight + _SPARSE * np.average(weight, weights=weight))
        return replace(self, times=times.clip(self.times.min() / 2))

    @cached_property
    def _dips(self) -> np.ndarray:
        along, across = np.gradient(self.times, 2 * self.spacing / self.velocity)
        dips = along + 1j * across
        return dips / np.maximum(np.abs(dips) / _STEEPEST, 1)

    def _read(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        index, shares = self._corners(places)
        return (values.ravel()[index] * shares).sum(0)

    def _corners(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the four nodes around each place, and their shares in it."""
        rows, columns = self.times.shape
        nodes = (places - self.corner) / self.spacing
        x, row = np.modf(nodes.real.clip(0, rows - 1.000001))
        y, column = np.modf(nodes.imag.clip(0, columns - 1.000001))
        first = (row * columns + column).astype(int)
        index = np.stack([first, first + 1, first + columns, first + columns + 1])
        return index, np.stack([(1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y])


def fitted_map(
    level: SeaMap,
    midpoints: np.ndarray,
    vectors: np.ndarray,
    picks: np.ndarray,
    period: float,
    finest: float = 1.3,
) -> SeaMap:
    """Correct a `level` map until it gives these times, by ever finer means of its errors.

    A near trace counts for far more than a far one, and a pick that stays wrong for little. Far
    traces reach further, as before the first shot. What all of one offset err by is the wavelet's.
    The last means are over about `finest` nodes.
    """
    crossing = np.abs(vectors) / level.velocity
    vertical = np.sqrt((picks**2 - crossing**2).clip(period**2))
    trust = (vertical / picks) ** 6
    _, classes = np.unique(_CLASSES * crossing // (crossing.max() + period), return_inverse=True)
    widest = max(level.times.shape)
    sea = level
    for width in np.geomspace(widest, finest, 4 * widest.bit_length()).tolist() + [finest] * 3:
        places, ellipse = sea.reflecting(midpoints, vectors)
        errors = vertical * ellipse - sea.at(places)
        usual = np.array([np.median(errors[classes == x]) for x in range(classes.max() + 1)])
        errors -= (usual - usual[0])[classes]
        scale = 4 * np.median(np.abs(errors)) + period / 16
        sea = sea.corrected(places, errors, trust / (1 + (errors / scale) ** 2), width)
    return sea

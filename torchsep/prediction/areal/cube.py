"""Traces or spectra by offset and midpoint, kept in square tiles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from torchsep.prediction.pool import Stored, within


class Box(NamedTuple):
    """Some nodes along x and y."""

    xs: range
    ys: range

    @classmethod
    def around(cls, places: np.ndarray, margin: float = 0.0) -> "Box":
        """Return the nodes about some places. Lengths are counted in nodes."""
        known = places[np.isfinite(places)]
        return cls(
            *(
                range(math.floor(x.min() - margin), math.ceil(x.max() + margin) + 1)
                for x in (known.real, known.imag)
            )
        )

    @property
    def nodes(self) -> np.ndarray:
        """`(xs, ys)`: their places."""
        return np.add.outer(self.xs, 1j * np.array(self.ys))

    def tiles(self, side: int) -> list[tuple[int, int]]:
        """Return the numbers of the tiles that hold them."""
        rows, columns = (range(run[0] // side, run[-1] // side + 1) for run in self)
        return list(product(rows, columns))

    @classmethod
    def of_tile(cls, tile: tuple[int, int], side: int) -> "Box":
        """Return the nodes of one."""
        return cls(*(range(side * number, side * (number + 1)) for number in tile))


@dataclass(frozen=True, eq=False)
class Cube:
    """An array of four axes, whose middle ones are x and y. It is zero where it has no tile."""

    side: int
    tiles: Mapping[tuple[int, int], Stored]

    def around(self, box: Box) -> "Cube":
        """Return only the tiles that hold some of `box`, for a task."""
        return replace(
            self, tiles={x: self.tiles[x] for x in box.tiles(self.side) if x in self.tiles}
        )

    def read(self, first: Any, box: Box, last: Any) -> Tensor:
        """Return `array[first, xs, ys, last]`."""
        parts = {}
        for tile, stored in self.around(box).tiles.items():
            own = Box.of_tile(tile, self.side)
            where = within(own.xs, box.xs), within(own.ys, box.ys)
            parts[tile] = where, stored[first, within(box.xs, own.xs), within(box.ys, own.ys), last]
        found = (part for _, part in parts.values())
        like = next(chain(found, (x[first, :0, :0, last] for x in self.tiles.values())))
        whole = like.new_zeros(len(like), len(box.xs), len(box.ys), like.shape[-1])
        for (xs, ys), part in parts.values():
            whole[:, xs, ys] = part
        return whole

"""Overlapping tapers that sum to one, on grids of any fineness over the same extent."""

from collections.abc import Sequence
from functools import lru_cache

import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import along, real_dtype
from torchsep.tracing import constant


class Tapers:
    """`counts` half-overlapping windows per axis of a periodic `grid`.

    Window `k` of `n` is centred at the fraction `k / n` of the axis, whatever the grid.
    """

    def __init__(self, grid: Sequence[int], counts: Sequence[int], like: Tensor) -> None:
        self.matrices = [
            _tapers(*pair, real_dtype(like), like.device) for pair in zip(grid, counts, strict=True)
        ]

    def sums(self, x: Tensor) -> Tensor:
        """Sum under each taper: `(..., *grid)` to `(..., *counts)`."""
        for axis, matrix in enumerate(self.matrices, -len(self.matrices)):
            x = along(matrix.T, x, axis)
        return x

    def energies(self, x: Tensor) -> Tensor:
        """Return `sums(|x|^2)`."""
        if not x.is_complex():
            return self.sums(x.square())
        squares = self.sums(torch.view_as_complex(torch.view_as_real(x).square()))
        return squares.real + squares.imag

    def blend(self, values: Tensor) -> Tensor:
        """Add the tapers, each times its value: `(..., *counts)` to `(..., *grid)`."""
        for axis, matrix in enumerate(reversed(self.matrices), 1):
            values = along(matrix, values, -axis)
        return values


def window_counts(shape: Sequence[int], window: Sequence[int]) -> list[int]:
    """Return how many steps of half a `window` fit each axis: at least one."""
    return [max(round(2 * side / size), 1) for side, size in zip(shape, window, strict=True)]


@lru_cache(maxsize=256)
@constant
def _tapers(points: int, count: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    """Return `(points, count)` raised cosines."""
    if count == 1:
        return torch.ones(points, 1, dtype=dtype, device=device)
    places = torch.arange(points, dtype=dtype, device=device) * count / points
    distance = (places[:, None] - torch.arange(count, device=device) + count / 2) % count
    return ramp(1 - (distance - count / 2).abs())

"""Overlapping tapers that sum to one, on grids of any fineness over the same extent."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor


class Tapers:
    """`counts` half-overlapping windows per axis of a periodic `grid`.

    Window `k` of `n` is centred at the fraction `k / n` of the axis, whatever the grid.
    """

    def __init__(self, grid: Sequence[int], counts: Sequence[int], like: Tensor) -> None:
        self.matrices = [_tapers(*pair, like) for pair in zip(grid, counts, strict=True)]

    def sums(self, x: Tensor) -> Tensor:
        """Sum under each taper: `(..., *grid)` to `(..., *counts)`."""
        return _along_axes(x, self.matrices)

    def blend(self, values: Tensor) -> Tensor:
        """Add the tapers, each times its value: `(..., *counts)` to `(..., *grid)`."""
        return _along_axes(values, [matrix.T for matrix in self.matrices])


def _tapers(points: int, count: int, like: Tensor) -> Tensor:
    """Return `(points, count)` raised cosines."""
    if count == 1:
        return like.real.new_ones(points, 1)
    places = torch.arange(points, dtype=like.dtype.to_real(), device=like.device) * count / points
    distance = (places[:, None] - torch.arange(count, device=like.device) + count / 2) % count
    return (1 + torch.cos(math.pi * (distance - count / 2).clamp(-1, 1))) / 2


def _along_axes(x: Tensor, matrices: Sequence[Tensor]) -> Tensor:
    """Multiply each of the last axes by its matrix."""
    x = x @ matrices[-1].to(x.dtype)
    for axis, matrix in enumerate(matrices[:-1], -len(matrices)):
        rest = x.shape[axis + 1 :]
        x = (matrix.T.to(x.dtype) @ x.flatten(axis + 1)).unflatten(-1, rest)
    return x

"""Half-overlapping windows, cut into the cells that they share.

A window is centred on each corner of a regular grid of cells, and covers the cells round it. Each
sample is then stored once, however many windows hold it.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.methods.fitting.tapers import window_counts
from torchsep.operators.padding import pad_to
from torchsep.operators.tapers import ramp


class Cells:
    """The cells for windows of about the size `window`, with tapers that sum to one."""

    def __init__(self, shape: Sequence[int], window: Sequence[int], like: Tensor) -> None:
        self.shape, self.ndim = tuple(shape), len(shape)
        self.counts = window_counts(shape, window)
        self.sides = [math.ceil(n / count) for n, count in zip(shape, self.counts, strict=True)]
        self.corners = list(product((0, 1), repeat=self.ndim))
        places = [torch.arange(side, dtype=like.dtype, device=like.device) for side in self.sides]
        rises = [ramp((x + 0.5) / len(x)) for x in places]
        self.tapers = reduce(torch.kron, [torch.stack([1 - rise, rise]) for rise in rises])
        """`(corners, points)`: the weight of each corner's window at each point of a cell."""

    def cut(self, x: Tensor) -> Tensor:
        """Take `(batch, channels, *shape)` to `(batch, *counts, channels, points)`."""
        split = [n for pair in zip(self.counts, self.sides, strict=True) for n in pair]
        x = pad_to(x, [c * s for c, s in zip(self.counts, self.sides, strict=True)])
        x = x.reshape(*x.shape[:2], *split)
        return x.permute(0, *range(2, x.ndim, 2), 1, *range(3, x.ndim, 2)).flatten(-self.ndim)

    def join(self, x: Tensor) -> Tensor:
        """Take `(batch, *counts, points)` to `(batch, *shape)`."""
        order = [axis + shift for axis in range(1, self.ndim + 1) for shift in (0, self.ndim)]
        x = x.unflatten(-1, self.sides).permute(0, *order)
        whole = [c * s for c, s in zip(self.counts, self.sides, strict=True)]
        return pad_to(x.reshape(len(x), *whole), self.shape)

    def products(self, channels: Tensor, weights: Tensor) -> Tensor:
        """Return each window's weighted inner products: `(batch, *windows, channels, channels)`.

        The weights are `(batch, *counts, points)`; the window's taper multiplies them.
        """

        def share(corner: tuple[int, ...], taper: Tensor) -> Tensor:
            gram = (channels * (weights * taper)[..., None, :]) @ channels.mT
            return functional.pad(gram, [0] * 4 + [n for c in corner[::-1] for n in (c, 1 - c)])

        return reduce(torch.add, map(share, self.corners, self.tapers))

    def blend(self, channels: Tensor, filters: Tensor) -> Tensor:
        """Apply each window's `(batch, *windows, channels)` filter, taper, and sum the windows."""
        at_corners = [
            filters[(slice(None), *(slice(c, c + n) for c, n in zip(cs, self.counts, strict=True)))]
            for cs in self.corners
        ]
        return (torch.stack(at_corners, -2) @ channels * self.tapers).sum(-2)

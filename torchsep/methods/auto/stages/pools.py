"""The neighbourhoods over which a directional stage sums the coefficients of `Patches`."""

import math
from functools import lru_cache

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.methods.auto.stages.patches import from_left
from torchsep.methods.auto.stages.signals import CELL
from torchsep.operators.vectors import along
from torchsep.tracing import constant

FITS = 6
_DIPS = 33
_CUT = 3  # widths, beyond which a Gaussian is zero
_ROWS = 32  # of a banded matrix, that are multiplied at a time
_REACHES = ((0.8, 1.0), (2.5, 3.5))  # patches along the traces and along time: near, and far

Pair = tuple[int, int]


class Pools:
    """Sums of `(batch, channels, *counts, bins)`, and the way between patches and cells.

    Attributes:
        places: `(3, 1, 1, bins)`: each bin's wavenumber, frequency and dip, scaled for a network.
    """

    def __init__(self, counts: Pair, bins: Pair, cells: Pair, like: Tensor) -> None:
        self.bins = bins
        self.blur = gaussian(bins[0], 0.8, like, periodic=True), gaussian(bins[1], 0.8, like)
        self.windows = [
            [Smoothing(count, reach, like) for count, reach in zip(counts, reaches, strict=True)]
            for reaches in _REACHES
        ]
        k = ((_steps(bins[0], like)[:, None] - bins[0] // 2) / bins[0]).expand(bins).flatten()
        f = ((_steps(bins[1], like) + 0.5) / (2 * bins[1])).expand(bins).flatten()
        slope = torch.asinh(k / f / 2)
        width = (0.6 / bins[0] / torch.hypot(2 * f, k)).clamp_min(0.08)
        centres = 4.4 * (_steps(_DIPS, like) / (_DIPS - 1) - 0.5)
        dips = torch.softmax(-0.5 * ((slope[:, None] - centres) / width[:, None]).square(), 1)
        self.dips = dips * (dips > 1e-4)
        places = [4 * k.abs() - 0.5, f.log() + 2.3, slope.abs() - 0.5]
        self.places = torch.stack(places)[:, None, None]
        hops = bins[0] // 2 // CELL[0], bins[1] // CELL[1]  # in cells
        self.tents = [
            (1 - ((_steps(n, like)[:, None] + 0.5) / hop - _steps(count, like)).abs()).relu()
            for n, count, hop in zip(cells, counts, hops, strict=True)
        ]

    def near(self, x: Tensor) -> Tensor:
        """Average over the nearest wavenumbers and frequencies."""
        return from_left(self.blur[0], x.reshape(-1, *self.bins) @ self.blur[1]).view_as(x)

    def around(self, x: Tensor, reach: int = 0) -> Tensor:
        """Average over the patches near each, or with `reach` 1 over those farther too."""
        across, down = self.windows[reach]
        return across(down(x, -2), -3)

    def sums(self, x: Tensor, index: Tensor) -> Tensor:
        """Take values at the bins `index` to `FITS` sums there: `(batch, channels, FITS, ...)`.

        Two are of a bin and those near it. Three are of all bins of its dip: one event. The last is
        of its frequency in the whole gather: one filter. Each kind starts with its freest.
        """
        dense = placed(x, index, len(self.dips))
        near = self.near(dense)
        nearby = [taken(self.around(near, reach), index) for reach in (0, 1)]
        shares = functional.embedding(index[:, 0], self.dips)
        dips = (x.movedim(1, -2) @ shares).flatten(-2)
        pooled = torch.cat([dips, self.around(dips), self.around(dips, 1)], -1)
        events = (pooled.unflatten(-1, (-1, _DIPS)) @ shares.mT).movedim(-2, 1).chunk(3, 1)
        whole = dense.flatten(2).unflatten(-1, (-1, self.bins[1])).sum(2) / x.shape[2:4].numel()
        whole = whole.repeat(1, 1, self.bins[0])[:, :, None, None].expand_as(dense)
        return torch.stack([*nearby, *events, taken(whole, index)], 2)

    def to_patches(self, x: Tensor) -> Tensor:
        """Take `(..., *cells)` to `(..., *counts)`."""
        across, down = (tents / tents.sum(0) for tents in self.tents)
        return across.T @ x @ down

    def to_cells(self, x: Tensor) -> Tensor:
        """Take `(..., *counts)` to `(..., *cells)`."""
        return self.tents[0] @ x @ self.tents[1].T


class Smoothing:
    """A `gaussian` mean along one axis. Its matrix is banded, and the zeros are skipped."""

    def __init__(self, count: int, width: float, like: Tensor) -> None:
        reach = math.floor(_CUT * width)
        self.blocks = []
        start = 0
        for rows in gaussian(count, width, like).tensor_split(math.ceil(count / _ROWS)):
            first = max(start - reach, 0)
            start += len(rows)
            self.blocks.append((first, rows[:, first : start + reach].contiguous()))

    def __call__(self, x: Tensor, axis: int) -> Tensor:
        parts = [
            along(rows, x.narrow(axis, first, rows.shape[1]), axis) for first, rows in self.blocks
        ]
        return torch.cat(parts, axis) if len(parts) > 1 else parts[0]


def placed(x: Tensor, index: Tensor, bins: int) -> Tensor:
    """Put `(batch, channels, *counts, chosen)` at their `index` among the `bins`."""
    return x.new_zeros(*x.shape[:-1], bins).scatter_(-1, index.expand_as(x), x)


def taken(x: Tensor, index: Tensor) -> Tensor:
    """The adjoint of `placed`."""
    return x.gather(-1, index.expand(-1, x.shape[1], -1, -1, -1))


@lru_cache(maxsize=128)
@constant
def kept_pools(
    counts: Pair, bins: Pair, cells: Pair, dtype: torch.dtype, device: torch.device
) -> Pools:
    """Return the `Pools` of a shape, built once."""
    return Pools(counts, bins, cells, torch.zeros((), dtype=dtype, device=device))


def _steps(count: int, like: Tensor) -> Tensor:
    return torch.arange(count, dtype=like.dtype, device=like.device)


def gaussian(count: int, width: float, like: Tensor, *, periodic: bool = False) -> Tensor:
    """Return the matrix of a Gaussian mean over `count` points, `width` of them wide."""
    distance = (_steps(count, like)[:, None] - _steps(count, like)).abs()
    distance = (torch.minimum(distance, count - distance) if periodic else distance) / width
    return (
        torch.exp(-0.5 * distance.square()) * (distance <= _CUT) / (width * math.sqrt(2 * math.pi))
    )

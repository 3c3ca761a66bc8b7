"""The neighbourhoods over which a directional stage sums the coefficients of `Patches`."""

import math
from functools import lru_cache

import torch
from torch import Tensor

from torchsep.methods.auto.patches import from_left
from torchsep.methods.auto.signals import CELL
from torchsep.operators.vectors import along

FITS = 6
_DIPS = 33
_REACHES = ((0.8, 1.0), (2.5, 3.5))  # patches along the traces and along time: near, and far

Pair = tuple[int, int]


class Pools:
    """Sums of `(batch, channels, *counts, bins)`, and the way between patches and cells.

    Attributes:
        places: `(3, 1, 1, bins)`: each bin's wavenumber, frequency and dip, scaled for a network.
    """

    def __init__(self, counts: Pair, bins: Pair, cells: Pair, like: Tensor) -> None:
        self.bins = bins
        self.blur = _gaussian(bins[0], 0.8, like, periodic=True), _gaussian(bins[1], 0.8, like)
        self.windows = [
            [_gaussian(count, reach, like) for count, reach in zip(counts, reaches, strict=True)]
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
        return along(across, along(down, x, -2), -3)

    def sums(self, x: Tensor) -> list[Tensor]:
        """Return `FITS` sums, from the freest to the stiffest of each kind.

        Two are of a bin and those near it. Three are of all bins of its dip: one event. The last is
        of its frequency in the whole gather: one filter.
        """
        near, dips = self.near(x), x @ self.dips
        events = [y @ self.dips.T for y in (dips, self.around(dips), self.around(dips, 1))]
        whole = x.mean((2, 3), keepdim=True).unflatten(-1, self.bins).sum(-2)
        whole = whole.repeat(1, 1, 1, 1, self.bins[0]).expand_as(x)
        return [self.around(near), self.around(near, 1), *events, whole]

    def to_patches(self, x: Tensor) -> Tensor:
        """Take `(..., *cells)` to `(..., *counts)`."""
        across, down = (tents / tents.sum(0) for tents in self.tents)
        return across.T @ x @ down

    def to_cells(self, x: Tensor) -> Tensor:
        """Take `(..., *counts)` to `(..., *cells)`."""
        return self.tents[0] @ x @ self.tents[1].T


@lru_cache(maxsize=128)
def kept_pools(
    counts: Pair, bins: Pair, cells: Pair, dtype: torch.dtype, device: torch.device
) -> Pools:
    """Return the `Pools` of a shape, built once."""
    with torch.inference_mode(False):
        return Pools(counts, bins, cells, torch.zeros((), dtype=dtype, device=device))


def _steps(count: int, like: Tensor) -> Tensor:
    return torch.arange(count, dtype=like.dtype, device=like.device)


def _gaussian(count: int, width: float, like: Tensor, *, periodic: bool = False) -> Tensor:
    distance = (_steps(count, like)[:, None] - _steps(count, like)).abs()
    distance = (torch.minimum(distance, count - distance) if periodic else distance) / width
    return torch.exp(-0.5 * distance.square()) * (distance <= 3) / (width * math.sqrt(2 * math.pi))

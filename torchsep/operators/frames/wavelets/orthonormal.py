"""The separable orthonormal wavelet transform, by Mallat's pyramid."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.operators.autograd import fill, linear_map
from torchsep.operators.base import check_shape, complex_too
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.frames.wavelets.filters import orthonormal_filters, wavelets_per_axis

BLOCK = 16
"""Samples filtered by one small matrix product. It must be even."""


class Wavelet(Frame):
    """An orthonormal basis of periodic wavelets, on any shape.

    Where every length divides by `2^levels`, the bands are those of PyWavelets' `wavedecn` in
    "periodization" mode, in the order of its keys. Elsewhere, the last sample of an odd length
    joins the low-pass band unfiltered, so there are always as many coefficients as samples.

    Args:
        shape: One trace, gather or volume.
        wavelet: The name of an orthogonal PyWavelets filter, or one for each axis.
        levels: How often the low-pass band is halved; an axis stops at one sample. By default 4,
            or as many as fit.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Wavelet
        >>> frame, x = Wavelet((32, 64), "db2", levels=2), torch.randn(32, 64)
        >>> torch.allclose(frame.adjoint(frame(x)), x, atol=1e-5)
        True
        >>> [band.shape for band in frame.bands if band.scale == 2]
        [(16, 32), (16, 32), (16, 32)]
    """

    def __init__(
        self,
        shape: Sequence[int],
        wavelet: str | Sequence[str] = "sym4",
        levels: int | None = None,
    ) -> None:
        shape = check_shape(shape)
        wavelets = wavelets_per_axis(wavelet, len(shape))
        levels = fit_levels(shape, levels)
        # The low-pass band after each level, from the coarsest to the input itself.
        grids = [tuple(-(-side // 2**level) for side in shape) for level in range(levels, -1, -1)]
        bands = [Band(0, grids[0], frequencies=(0.0, 0.5 ** (levels + 1)))]
        for scale, grid in enumerate(grids[1:], 1):
            edge = 0.5 ** (levels + 1 - scale)
            bands += [_band(scale, grid, highs, edge) for highs in _passes(grid)[1:]]
        super().__init__(shape, bands)
        self.wavelets, self.levels = wavelets, levels
        self._grids = grids[1:]
        for axis, name in enumerate(wavelets, -len(shape)):
            self.register_table(f"matrices{axis}", _block_matrices(orthonormal_filters(name)))

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return linear_map(self.check_input(x), self._analyse, self._synthesise)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return linear_map(self.check_output(y), self._synthesise, self._analyse)

    def _analyse(self, x: Tensor) -> Tensor:
        y = x.new_empty(*x.shape[: -len(self.shape)], self.size)
        (coarsest,), *scales = self.views(y)
        for grid, details in zip(self._grids[::-1], scales[::-1], strict=True):
            x, *parts = _interleaved(self._filter(x, inverse=False), grid)
            for detail, part in zip(details, parts, strict=True):
                fill(detail, part)
        fill(coarsest, x)
        return y

    def _synthesise(self, y: Tensor) -> Tensor:
        (coarsest,), *scales = self.views(y)
        x = coarsest.clone()
        for grid, details in zip(self._grids, scales, strict=True):
            woven = y.new_empty(*y.shape[:-1], *grid)
            for part, band in zip(_interleaved(woven, grid), (x, *details), strict=True):
                fill(part, band)
            x = self._filter(woven, inverse=True)
        return x

    def _filter(self, x: Tensor, inverse: bool) -> Tensor:
        """One level on every axis: low-pass values at even places, high-pass at odd ones."""
        for axis in range(-len(self.shape), 0):
            if x.shape[axis] > 1:
                x = _circulate(x, axis, self.table(f"matrices{axis}", x)[int(inverse)])
        return x

    def extra_repr(self) -> str:
        return f"{self.shape}, wavelet={self.wavelets}, levels={self.levels}"


def fit_levels(shape: tuple[int, ...], levels: int | None) -> int:
    """Each level needs an axis of two samples or more."""
    largest = (max(shape) - 1).bit_length()
    if levels is None:
        return min(4, largest)
    if check_count("levels", levels) > largest:
        raise InputError(
            f"{levels} levels do not fit the shape {shape}; the largest number that fits is "
            f"{largest}. Ask for that many or fewer."
        )
    return int(levels)


def _passes(grid: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Each choice of low-pass (0) or high-pass (1) per axis that `grid` has room for."""
    return list(product(*(range(min(side, 2)) for side in grid)))


def _band(scale: int, grid: tuple[int, ...], highs: tuple[int, ...], edge: float) -> Band:
    """A band that is high-pass on several axes holds opposite dips, so it has no direction."""
    shape = tuple((side + 1 - high) // 2 for side, high in zip(grid, highs, strict=True))
    direction = tuple(map(float, highs)) if sum(highs) == 1 else None
    return Band(scale, shape, direction=direction, frequencies=(edge / 2, edge))


def _interleaved(x: Tensor, grid: tuple[int, ...]) -> list[Tensor]:
    """Return views of the bands that one level leaves interleaved, the low-pass first."""
    steps: list[list[Any]] = [[slice(h, None, 2) for h in highs] for highs in _passes(grid)]
    return [x[(..., *step)] for step in steps]


def _block_matrices(filters: Tensor) -> Tensor:
    """Return `BLOCK` rows of the banded matrix of one level, and of its transpose.

    The level is `y[2 k + p] = sum_i filters[p, i] x[2 k + i + 1 - taps / 2]`. A block reaches
    at most `taps / 2` samples to each side: the result is `(2, BLOCK, BLOCK + 2 reach)`.
    """
    taps = filters.shape[1]
    reach = taps // 4 * 2
    places = torch.arange(-reach, BLOCK + reach, device="cpu")
    parity = places[:, None] % 2
    tap = places - (places[:, None] - parity) + taps // 2 - 1
    banded = filters[parity, tap % taps] * ((tap >= 0) & (tap < taps))
    return torch.stack([banded, banded.T])[:, reach : reach + BLOCK]


def _circulate(x: Tensor, axis: int, matrix: Tensor) -> Tensor:
    """Apply a periodic banded matrix, given by one block, along the negative `axis`.

    The period is even: the last sample of an odd length passes through.
    """
    side, width = x.shape[axis], matrix.shape[1]
    period, reach = side // 2 * 2, (width - BLOCK) // 2
    blocks, overlap = math.ceil(side / BLOCK), math.ceil(2 * reach / BLOCK)
    wrapped = wrap(x.narrow(axis, 0, period), axis, reach, (blocks + overlap) * BLOCK)
    # Products are written in place, which also keeps autocast from rounding them.
    y = wrapped.new_empty(wrapped.shape)
    if axis == -1:
        # BLAS cannot read rows that overlap, so add each neighbouring block's share in turn.
        rows, sums = wrapped.reshape(-1, BLOCK), y.view(-1, BLOCK)
        for shift, part in enumerate(matrix.T.split(BLOCK)):
            sums[: len(rows) - shift].addmm_(rows[shift:, : len(part)], part, beta=min(shift, 1))
    else:
        # One batch of windows; those that straddle two inputs land in the margin that is cut off.
        across = math.prod(x.shape[axis + 1 :])
        windows = wrapped.reshape(-1, across).unfold(0, width, BLOCK).mT
        sums = y.view(-1, BLOCK, across)[: len(windows)]
        matrices = matrix.expand(len(windows), -1, -1)
        if torch.compiler.is_compiling():  # `out` has no derivative
            sums.copy_(torch.bmm(matrices, windows))
        else:
            torch.bmm(matrices, windows, out=sums)
    if side > period:
        y.select(axis, period).copy_(x.select(axis, period))
    return y.narrow(axis, 0, side)


def wrap(x: Tensor, axis: int, before: int, length: int) -> Tensor:
    """Repeat `x` along `axis`, and return `length` samples from `before` ahead of its start."""
    period = x.shape[axis]
    if (before, length) == (0, period):
        return x
    head = before % period
    repeats, tail = divmod(length - head, period)
    ends = x.narrow(axis, period - head, head), x.narrow(axis, 0, tail)
    return torch.cat([ends[0], *[x] * repeats, ends[1]], axis)

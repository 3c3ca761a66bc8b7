"""The shift-invariant wavelet transform, by filters whose taps spread apart at each level."""

import math
from collections.abc import Sequence
from itertools import product
from numbers import Integral

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.operators.autograd import fill, linear_map
from torchsep.operators.base import check_shape, complex_too
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.frames.wavelets.filters import (
    filter_responses,
    orthonormal_filters,
    wavelets_per_axis,
)
from torchsep.operators.frames.wavelets.orthonormal import fit_levels, wrap
from torchsep.tracing import constant


class UndecimatedWavelet(Frame):
    """Periodic wavelets at every shift: each band has the shape of the input.

    Up to a circular shift of each, the bands are those of PyWavelets' `swtn` with `norm=True`,
    in the order of its keys.

    Args:
        shape: One trace, gather or volume.
        wavelet: The name of an orthogonal PyWavelets filter, or one for each transformed axis.
        levels: How often the low-pass band is split. By default 4, or as many as fit.
        axes: The axes to transform, by default all. `(-1,)` is time alone.

    Examples:
        >>> import torch
        >>> from torchsep.operators import UndecimatedWavelet
        >>> frame, x = UndecimatedWavelet((32, 64), levels=2), torch.randn(32, 64)
        >>> torch.allclose(frame.adjoint(frame(x)), x, atol=1e-5)
        True
        >>> frame.redundancy
        7.0
    """

    @constant
    def __init__(
        self,
        shape: Sequence[int],
        wavelet: str | Sequence[str] = "sym4",
        levels: int | None = None,
        axes: Sequence[int] | None = None,
    ) -> None:
        shape = check_shape(shape)
        axes = _check_axes(axes, len(shape))
        names = dict(zip(axes, wavelets_per_axis(wavelet, len(axes)), strict=True))
        axes = tuple(sorted(axes))
        levels = fit_levels(tuple(shape[axis] for axis in axes), levels)
        cascades = [_cascade(names[axis], shape[axis], levels) for axis in axes]
        low, *details = product(*(range(min(shape[axis], 2)) for axis in axes))
        bands = []
        for scale, highs in [(0, low), *product(range(1, levels + 1), details)]:
            level = levels + 1 - max(scale, 1) if levels else 0
            factors = [cascade[level, high] for cascade, high in zip(cascades, highs, strict=True)]
            size = math.prod(float(factor.abs().square().mean()) for factor in factors) ** 0.5
            passed = [axis for axis, high in zip(axes, highs, strict=True) if high]
            normal = tuple(float(axis in passed) for axis in range(-len(shape), 0))
            edges = (0.5 ** (level + 1), 0.5**level) if scale else (0.0, 0.5 ** (level + 1))
            bands.append(Band(scale, shape, size, normal if len(passed) == 1 else None, edges))
        super().__init__(shape, bands)
        self.wavelets, self.levels, self.axes = tuple(names[axis] for axis in axes), levels, axes
        self._filters = {  # an axis of one sample has no high-pass band
            axis: (orthonormal_filters(names[axis])[: shape[axis]] / math.sqrt(2)).tolist()
            for axis in axes
        }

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
        for level, details in enumerate(reversed(scales)):
            parts = [x]
            for axis in reversed(self.axes):
                parts = self._split(parts, axis, 2**level)
            x, *highs = parts
            for detail, high in zip(details, highs, strict=True):
                fill(detail, high)
        fill(coarsest, x)
        return y

    def _synthesise(self, y: Tensor) -> Tensor:
        (coarsest,), *scales = self.views(y)
        x = coarsest.clone()
        for level, details in zip(reversed(range(self.levels)), scales, strict=True):
            parts = [x, *details]
            for axis in self.axes:
                parts = self._merge(parts, axis, 2**level)
            (x,) = parts
        return x

    def _split(self, parts: list[Tensor], axis: int, gap: int) -> list[Tensor]:
        """Return the low-pass band of every part along `axis`, and then the high-pass bands."""
        filters = self._filters[axis]
        shifts = [_shifts(part, axis, gap, len(filters[0]), -1) for part in parts]
        return [_weighted_sum(each, taps) for taps in filters for each in shifts]

    def _merge(self, parts: list[Tensor], axis: int, gap: int) -> list[Tensor]:
        """Undo `_split`."""
        filters = self._filters[axis]
        count = len(parts) // len(filters)
        flipped = [tap for taps in filters for tap in reversed(taps)]
        merged = []
        for first in range(count):
            shifts = (_shifts(band, axis, gap, len(filters[0]), 0) for band in parts[first::count])
            merged.append(_weighted_sum([x for each in shifts for x in each], flipped))
        return merged

    def extra_repr(self) -> str:
        return f"{self.shape}, wavelet={self.wavelets}, levels={self.levels}, axes={self.axes}"


def _shifts(x: Tensor, axis: int, gap: int, taps: int, offset: int) -> list[Tensor]:
    """Return `taps` circular shifts of `x`, `gap` apart. That at `taps / 2 + offset` is `x`."""
    side = x.shape[axis]
    wrapped = wrap(x, axis, (taps // 2 + offset) * gap, side + (taps - 1) * gap)
    return [wrapped.narrow(axis, tap * gap, side) for tap in range(taps)]


def _weighted_sum(terms: list[Tensor], weights: list[float]) -> Tensor:
    total = terms[0] * weights[0]
    for term, weight in zip(terms[1:], weights[1:], strict=True):
        total.add_(term, alpha=weight)
    return total


def _check_axes(axes: Sequence[int] | None, ndim: int) -> tuple[int, ...]:
    """Return distinct axes, counted from the end."""
    if axes is None:
        return tuple(range(-ndim, 0))
    if isinstance(axes, Sequence) and all(
        isinstance(axis, Integral) and -ndim <= axis < ndim for axis in axes
    ):
        counted = tuple(int(axis) % ndim - ndim for axis in axes)
        if 0 < len(counted) == len(set(counted)):
            return counted
    raise InputError(
        f"axes is {axes!r}. List distinct axes from {-ndim} to {ndim - 1}, such as (-1,) for time."
    )


def _cascade(name: str, side: int, levels: int) -> Tensor:
    """Return the low-pass and high-pass spectra of each level from 0: `(levels + 1, 2, side)`."""
    bins = torch.arange(side, dtype=torch.float64, device="cpu")
    responses = [torch.ones(2, side, dtype=torch.complex128, device="cpu")]
    for level in range(levels):
        pair = filter_responses(name, bins * 2**level % side / side) / math.sqrt(2)
        responses.append(responses[-1][0] * pair)
    return torch.stack(responses)

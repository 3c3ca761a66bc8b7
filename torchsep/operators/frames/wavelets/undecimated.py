"""The shift-invariant wavelet transform, as one product of spectra for each band."""

import math
from collections.abc import Sequence
from itertools import product
from numbers import Integral

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.operators.autograd import linear_map
from torchsep.operators.base import check_shape, complex_too
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.frames.wavelets.filters import filter_responses, wavelets_per_axis
from torchsep.operators.frames.wavelets.orthonormal import fit_levels
from torchsep.operators.vectors import trailing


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
        bands, responses = [], []
        for scale, highs in [(0, low), *product(range(1, levels + 1), details)]:
            level = levels + 1 - max(scale, 1) if levels else 0
            factors = [cascade[level, high] for cascade, high in zip(cascades, highs, strict=True)]
            size = math.prod(float(factor.abs().square().mean()) for factor in factors) ** 0.5
            passed = [axis for axis, high in zip(axes, highs, strict=True) if high]
            normal = tuple(float(axis in passed) for axis in range(-len(shape), 0))
            edges = (0.5 ** (level + 1), 0.5**level) if scale else (0.0, 0.5 ** (level + 1))
            bands.append(Band(scale, shape, size, normal if len(passed) == 1 else None, edges))
            responses.append(factors)
        super().__init__(shape, bands)
        self.wavelets, self.levels, self.axes = tuple(names[axis] for axis in axes), levels, axes
        for axis, rows in zip(axes, zip(*responses, strict=True), strict=True):
            kept = shape[axis] // 2 + 1 if axis == axes[-1] else shape[axis]
            table = torch.stack(rows)[:, :kept]
            self.register_table(f"synthesis{axis}", table)
            self.register_table(f"analysis{axis}", table.conj_physical())

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return linear_map(self.check_input(x), self._analyse, self._synthesise)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return linear_map(self.check_output(y), self._synthesise, self._analyse)

    # One band at a time stays in the cache, and needs no spectrum of the size of the output.
    def _analyse(self, x: Tensor) -> Tensor:
        y = x.new_empty(*x.shape[: -len(self.shape)], self.size)
        spectrum = torch.fft.rfftn(x, dim=self.axes)
        for index, band in enumerate(self._unbind(y)):
            band.copy_(self._inverse_fft(self._filter(spectrum.clone(), "analysis", index)))
        return y

    def _synthesise(self, y: Tensor) -> Tensor:
        parts = (
            self._filter(torch.fft.rfftn(band, dim=self.axes), "synthesis", index)
            for index, band in enumerate(self._unbind(y))
        )
        spectrum = next(parts)
        for part in parts:
            spectrum += part
        return self._inverse_fft(spectrum)

    def _unbind(self, y: Tensor) -> tuple[Tensor, ...]:
        return y.unflatten(-1, (len(self.bands), *self.shape)).unbind(-len(self.shape) - 1)

    def _filter(self, spectrum: Tensor, kind: str, band: int) -> Tensor:
        """Multiply in place by one band's response along each axis."""
        for axis in self.axes:
            spectrum *= trailing(self.table(f"{kind}{axis}", spectrum)[band], -axis - 1)
        return spectrum

    def _inverse_fft(self, spectrum: Tensor) -> Tensor:
        return torch.fft.irfftn(spectrum, [self.shape[axis] for axis in self.axes], self.axes)

    def extra_repr(self) -> str:
        return f"{self.shape}, wavelet={self.wavelets}, levels={self.levels}, axes={self.axes}"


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

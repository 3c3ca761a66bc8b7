"""The real M-band dual-tree wavelet transform, as a pyramid of spectra."""

import math
from collections.abc import Sequence
from itertools import product
from typing import cast

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.operators.autograd import linear_map
from torchsep.operators.base import check_shape, complex_too
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.frames.wavelets.dual_tree_level import MEYER, Level, combine
from torchsep.operators.frames.wavelets.filters import wavelets_per_axis
from torchsep.operators.padding import pad_to
from torchsep.tracing import constant


class DualTreeWavelet(Frame):
    """An orthonormal wavelet basis and its Hilbert pair, combined so that each band has one dip.

    A gather has two trees, and its details are `(primal -+ dual) / 2`. A volume has four, each
    dual along an even number of axes. A trace has two, which stay apart. So do the trees' coarsest
    bands. Within a scale, bands are ordered by the sign of the dip, then by subband.

    Each axis is padded with zeros to a multiple of `bands^levels`; a shorter one is split less.

    Args:
        shape: One trace, gather or volume.
        wavelet: "meyer", or, for two bands, the name of an orthogonal PyWavelets filter; or one
            for each axis. By default "sym4" for two bands, and "meyer" for more.
        levels: How often the low-pass band is split. By default, until it is about a sixteenth
            of each axis, or as often as fits.
        bands: `M`, the number of equal parts into which a level splits each axis.

    Examples:
        >>> import torch
        >>> from torchsep.operators import DualTreeWavelet
        >>> frame, x = DualTreeWavelet((32, 64)), torch.randn(32, 64)
        >>> torch.allclose(frame.adjoint(frame(x)), x, atol=1e-5)
        True
        >>> frame.redundancy
        2.0
    """

    @constant
    def __init__(
        self,
        shape: Sequence[int],
        wavelet: str | Sequence[str] | None = None,
        levels: int | None = None,
        bands: int = 2,
    ) -> None:
        shape, bands = check_shape(shape), check_count("bands", bands, minimum=2)
        wavelets = _check_wavelets(wavelet, len(shape), bands)
        levels = _fit_levels(shape, levels, bands)
        steps = [bands ** min(levels, _depth(side, bands)) for side in shape]
        padded = tuple(-(-side // step) * step for side, step in zip(shape, steps, strict=True))
        duals, signs, mixing = _trees(len(shape))
        pyramid, grid = [], padded
        for level in range(levels):
            factors = [bands if bands**level < step else 1 for step in steps]
            pyramid.append(Level(grid, factors, wavelets, duals, first=level == 0))
            grid = pyramid[-1].coarse
        atom_norm = len(duals) ** -0.5
        layout = [Band(0, grid, atom_norm, frequencies=(0.0, 0.5 / bands**levels))] * len(duals)
        for scale, stage in enumerate(reversed(pyramid), 1):
            layout += _bands(scale, stage, padded, signs, atom_norm)
        super().__init__(shape, layout)
        self.wavelets, self.levels = wavelets, levels
        self._padded, self._trees = padded, len(duals)
        self._pyramid = torch.nn.ModuleList(pyramid)
        self.register_table("mixing", mixing * atom_norm)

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
        coarsest, *scales = self._block_shapes
        end = self.size
        mixing = self.table("mixing", x).T[..., None]
        low = self._fft(pad_to(x, self._padded)).unsqueeze(-len(self.shape) - 1)
        for level, block in zip(self._pyramid, reversed(scales), strict=True):
            start = end - math.prod(block)
            low, details = level(low)
            trees = self._inverse_fft(details, block).flatten(-len(self.shape) - 1)
            combine(mixing, trees, -2, out=y[..., start:end].view(trees.shape))
            end = start
        y[..., :end].unflatten(-1, coarsest).copy_(
            self._inverse_fft(low, coarsest) * self._trees**-0.5
        )
        return y

    def _synthesise(self, y: Tensor) -> Tensor:
        coarsest, *scales = self.blocks(y)
        axis, mixing = -len(self.shape) - 1, self.table("mixing", y)[..., None]
        low = self._fft(coarsest * self._trees**-0.5)
        for level, block in zip(reversed(self._pyramid), scales, strict=True):
            dips = block.unflatten(axis, (self._trees, -1))
            trees = combine(mixing, dips.flatten(axis), -2).view(dips.shape)
            low = cast(Level, level).adjoint(low, self._fft(trees))
        spectrum = low.squeeze(axis) if self.levels else low.sum(axis)
        return pad_to(self._inverse_fft(spectrum, self._padded), self.shape).contiguous()

    def _fft(self, x: Tensor) -> Tensor:
        return torch.fft.rfftn(x, dim=tuple(range(-len(self.shape), 0)), norm="ortho")

    def _inverse_fft(self, spectrum: Tensor, shape: Sequence[int]) -> Tensor:
        return torch.fft.irfftn(spectrum, shape[-len(self.shape) :], norm="ortho")

    def extra_repr(self) -> str:
        return f"{self.shape}, wavelet={self.wavelets}, levels={self.levels}"


def _check_wavelets(wavelet: str | Sequence[str] | None, ndim: int, bands: int) -> tuple[str, ...]:
    if wavelet is None:
        wavelet = "sym4" if bands == 2 else MEYER
    listed = isinstance(wavelet, Sequence) and not isinstance(wavelet, str)
    names = tuple(wavelet) if listed else (str(wavelet),) * ndim
    wavelets_per_axis(["haar" if name == MEYER else name for name in names], ndim)
    if bands > 2 and set(names) != {MEYER}:
        raise InputError(
            f"PyWavelets' filters, such as {wavelet!r}, have two bands, not {bands}. "
            f"Give wavelet={MEYER!r}, or bands=2."
        )
    return names


def _depth(side: int, bands: int) -> int:
    """How often an axis can be split."""
    return sum(bands**level <= side for level in range(1, side.bit_length()))


def _fit_levels(shape: tuple[int, ...], levels: int | None, bands: int) -> int:
    largest = _depth(max(shape), bands)
    if levels is None:
        return min(max(round(math.log(16, bands)), 1), largest)
    if check_count("levels", levels) > largest:
        raise InputError(
            f"{levels} levels of {bands} bands do not fit the shape {shape}; the largest number "
            f"that fits is {largest}. Ask for that many or fewer."
        )
    return int(levels)


def _trees(ndim: int) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]], Tensor]:
    """Return the axes on which each tree is dual, the signs of each dip, and dips from trees.

    The atom of a dip is the real part of the product over axes of `primal + i sign dual`.
    """
    if ndim == 1:
        return [(0,), (1,)], [(1,), (1,)], torch.eye(2, dtype=torch.float64, device="cpu")
    duals = [flags for flags in product((0, 1), repeat=ndim) if sum(flags) % 2 == 0]
    signs = [(*leading, 1) for leading in product((1, -1), repeat=ndim - 1)]
    mixing = [
        [math.prod((1j * s) ** f for s, f in zip(dip, flags, strict=True)).real for flags in duals]
        for dip in signs
    ]
    return duals, signs, torch.tensor(mixing, dtype=torch.float64, device="cpu") / len(duals) ** 0.5


def _bands(
    scale: int, level: Level, padded: Sequence[int], signs: list[tuple[int, ...]], atom_norm: float
) -> list[Band]:
    """Describe the details of one level."""
    widths = [0.5 * coarse / side for coarse, side in zip(level.coarse, padded, strict=True)]
    _, *subbands = product(*map(range, level.factors))
    bands = []
    for dip, indices in product(signs, subbands):
        middle = [s * (i + 0.5) * w for s, i, w in zip(dip, indices, widths, strict=True)]
        direction = tuple(part / math.hypot(*middle) for part in middle)
        edges = max((i * w, (i + 1) * w) for i, w in zip(indices, widths, strict=True))
        bands.append(Band(scale, level.coarse, atom_norm, direction, edges))
    return bands

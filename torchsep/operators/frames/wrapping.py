"""The curvelet tiling of the frequency plane, as tables for a gather and a multiplication.

Frequencies are in cycles per sample. A *cone* is where one axis has the highest frequency. A *tile*
holds all wedges of one scale and cone, each wrapped onto the same rectangle: frequency index `k`
lands on `k mod side`. Only one wedge of each opposite pair is kept, the one at positive frequencies
of the last axis, so that a phase rotation in time is the same complex factor in every wedge.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.operators.frames.frame import Band
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import self_conjugate


class Overlaps(NamedTuple):
    """How far the windows reach into their neighbours.

    Attributes:
        radial: A low-pass falls from 1 to 0 within this fraction of its edge. Meyer's is a third.
        fold: The same for the finest scale, which runs past Nyquist and folds back.
        angular: In wedge widths.
        primes: The factors that a wedge's sides may have. More waste less in rounding up.
    """

    radial: float
    fold: float
    angular: float
    primes: tuple[int, ...]


WINDOWS = {
    "wide": Overlaps(1 / 3, 1 / 8, 1 / 2, (2, 3, 5)),
    "narrow": Overlaps(1 / 6, 1 / 32, 1 / 10, (2, 3, 5, 7)),
}


@dataclass(frozen=True)
class WrappedWedges:
    """Wrapped wedges are `rfftn(x).flatten()[index]`, as real pairs, times `window`.

    Attributes:
        bands: One per wedge.
        tiles: The shape `(wedges, *rectangle)` of each tile, in storage order.
        index: `(size,)` positions in the half spectrum.
        window: `(size, 2)` factors of the real and imaginary parts. They include both FFTs'
            normalisation, and the conjugation of what lies in the other half of the spectrum.
    """

    bands: tuple[Band, ...]
    tiles: tuple[tuple[int, ...], ...]
    index: Tensor
    window: Tensor


@dataclass(frozen=True)
class _Tile:
    scale: int
    frequencies: list[Tensor]  # whole numbers per axis, each broadcasting to the window
    window: Tensor  # (wedges, *rectangle)
    directions: list[tuple[float, ...] | None]


def wrap_wedges(
    shape: tuple[int, ...], scales: int, angles: int, finest: str, overlaps: Overlaps
) -> WrappedWedges:
    """Build the tables, scaling the windows so that their squares sum to one on the grid."""
    tiles = [_coarse(shape, scales, overlaps.radial)]
    for scale in range(1, scales):
        if scale == scales - 1 and finest == "wavelet":
            tiles.append(_isotropic(shape, scale, overlaps))
        else:
            wedges = angles // 4 * 2 ** (scale // 2)  # parabolic: doubles every other scale
            tiles += [
                _cone(shape, scale, scales, axis, wedges, overlaps) for axis in range(len(shape))
            ]
    return _normalise(shape, scales, tiles)


def _edge(scale: int, scales: int) -> float:
    """The upper half-power frequency of a scale."""
    return 2.0 ** (scale - scales) if scale >= 0 else 0.0


def _fall(t: Tensor) -> Tensor:
    """Fall smoothly from 1 at `t = -1` to 0 at `t = 1`, with `fall(t)^2 + fall(-t)^2 = 1`."""
    return torch.sin(math.pi / 4 * (1 - torch.sin(math.pi / 2 * t.clamp(-1, 1))))


def _low_pass(
    shape: tuple[int, ...], frequencies: list[Tensor], edge: float, overlap: float
) -> Tensor:
    """The separable Meyer window with its half-power point at `edge`."""
    falls = [
        _fall((k.abs().double() / (side * edge) - 1) / overlap)
        for k, side in zip(frequencies, shape, strict=True)
    ]
    return reduce(torch.mul, falls)


def _wrapped(first: int | Tensor, side: int, axis: int, ndim: int) -> Tensor:
    """The `side` frequencies from `first` on, each at its place `k mod side` along `axis`."""
    places = torch.arange(side).view(-1, *[1] * (ndim - 1 - axis))
    return first + (places - first) % side


def _coarse(shape: tuple[int, ...], scales: int, overlap: float) -> _Tile:
    """The low-pass band. It is its own opposite, and so its coefficients are real."""
    edge = _edge(0, scales)
    reach = [math.ceil(side * edge * (1 + overlap)) for side in shape]
    sides = [min(fast_length(2 * r - 1), side) for r, side in zip(reach, shape, strict=True)]
    frequencies = [_wrapped(-(side // 2), side, a, len(shape)) for a, side in enumerate(sides)]
    window = (
        _low_pass(shape, frequencies, edge, overlap) if scales > 1 else torch.ones(shape).double()
    )
    return _Tile(0, frequencies, window[None] / math.sqrt(2), [None])


def _isotropic(shape: tuple[int, ...], scale: int, overlaps: Overlaps) -> _Tile:
    """The finest scale as one band of all directions, analytic along the last axis."""
    ndim, samples, overlap = len(shape), shape[-1], overlaps.fold / 2
    reach = math.floor(samples * overlap)
    frequencies = [_wrapped(-(side // 2), side, a, ndim) for a, side in enumerate(shape[:-1])]
    along = _wrapped(-reach, fast_length(samples // 2 + 2 * reach + 2), ndim - 1, ndim)
    positive = _fall(((along.double() / samples - 0.25).abs() - 0.25) / overlap)
    frequencies.append(along)
    high = (1 - _low_pass(shape, frequencies, 0.25, overlaps.radial).square()).clamp_min(0).sqrt()
    return _Tile(scale, frequencies, (high * positive)[None], [None])


def _cone(
    shape: tuple[int, ...], scale: int, scales: int, axis: int, wedges: int, overlaps: Overlaps
) -> _Tile:
    """The wedges round `axis`: `wedges` equal steps in the slope towards each other axis."""
    ndim, edge = len(shape), _edge(scale, scales)
    overlap = overlaps.fold if scale == scales - 1 else overlaps.radial
    width = 2 / wedges
    reach = width * (0.5 + overlaps.angular)
    steepest = 1 + width * overlaps.angular
    middles = [-1 + width * (step + 0.5) for step in range(wedges)]
    slopes = torch.tensor(list(product(middles, repeat=ndim - 1)), dtype=torch.float64)

    top = edge * (1 + overlap)
    first = math.floor(shape[axis] * edge / 2 * (1 - overlaps.radial) / steepest) + 1
    along = _wrapped(
        first, fast_length(math.ceil(shape[axis] * top) - first, overlaps.primes), axis, ndim
    )
    height = along.double() / shape[axis]

    frequencies, bumps = [along] * ndim, []
    for other, slope in zip((a for a in range(ndim) if a != axis), slopes.T, strict=True):
        slope = slope.view(-1, *[1] * ndim)
        side = fast_length(math.ceil(2 * reach * top * shape[other]), overlaps.primes)
        start = ((slope - reach) * height * shape[other]).floor().long() + 1
        frequencies[other] = _wrapped(start, side, other, ndim)
        distance = (frequencies[other] / (shape[other] * height) - slope).abs() / width
        bumps.append(_fall((distance - 0.5) / overlaps.angular))
    outer, inner = (
        _low_pass(shape, frequencies, edge, overlap),
        _low_pass(shape, frequencies, edge / 2, overlaps.radial),
    )
    window = reduce(torch.mul, bumps, (outer.square() - inner.square()).clamp_min(0).sqrt())

    normals = torch.cat([slopes[:, :axis], torch.ones_like(slopes[:, :1]), slopes[:, axis:]], 1)
    sign = torch.where(normals[:, -1:] < -1e-9, -1, 1)
    normals = sign * normals / normals.norm(dim=1, keepdim=True)
    frequencies = [k * sign.view(-1, *[1] * ndim) for k in frequencies]
    window = _rewrap(window, sign.flatten() < 0)
    frequencies = [_rewrap(k, sign.flatten() < 0) for k in frequencies]
    return _Tile(scale, frequencies, window, [tuple(normal) for normal in normals.tolist()])


def _rewrap(table: Tensor, opposite: Tensor) -> Tensor:
    """Move the entries of the `opposite` wedges from `k mod side` to `-k mod side`."""
    axes = list(range(1, table.ndim))
    table[opposite] = table[opposite].flip(axes).roll([1] * len(axes), axes)
    return table


def _normalise(shape: tuple[int, ...], scales: int, tiles: list[_Tile]) -> WrappedWedges:
    half = (*shape[:-1], shape[-1] // 2 + 1)
    places = [_half_spectrum(shape, tile) for tile in tiles]
    total = torch.zeros(math.prod(half), dtype=torch.float64)
    for tile, (index, _) in zip(tiles, places, strict=True):
        total.scatter_add_(0, index, tile.window.flatten().square())
    axes = list(range(len(shape) - 1))
    for column in self_conjugate(shape[-1]):  # these hold a frequency and its opposite both
        plane = total.view(half)[..., column]
        plane += plane.flip(axes).roll([1] * len(axes), axes)
    gain = (2 / total).sqrt()  # the kept wedge stands for its opposite too

    bands, windows = [], []
    for tile, (index, conjugated) in zip(tiles, places, strict=True):
        window = (tile.window.flatten() * gain.gather(0, index)).view(len(tile.directions), -1)
        edges = (_edge(tile.scale - 1, scales), _edge(tile.scale, scales))
        norms = window.square().mean(1).sqrt().tolist()
        bands += [
            Band(tile.scale, tuple(tile.window.shape[1:]), norm, direction, edges)
            for norm, direction in zip(norms, tile.directions, strict=True)
        ]
        window = window.flatten() / math.sqrt(math.prod(shape) * window.shape[1])
        windows.append(torch.stack([window, torch.where(conjugated, -window, window)], 1))
    shapes = tuple(tuple(tile.window.shape) for tile in tiles)
    index, window = torch.cat([i for i, _ in places]), torch.cat(windows)
    return WrappedWedges(tuple(bands), shapes, index, window)


def _half_spectrum(shape: tuple[int, ...], tile: _Tile) -> tuple[Tensor, Tensor]:
    """Each entry's flat position in `rfftn`'s output, and whether it is the conjugate of that."""
    conjugated = tile.frequencies[-1] % shape[-1] > shape[-1] // 2
    index, stride = torch.zeros((), dtype=torch.int64), 1
    for axis in reversed(range(len(shape))):
        k, side = tile.frequencies[axis], shape[axis]
        index = index + torch.where(conjugated, -k % side * stride, k % side * stride)
        stride *= side // 2 + 1 if axis == len(shape) - 1 else side
    return index.expand_as(tile.window).flatten(), conjugated.expand_as(tile.window).flatten()

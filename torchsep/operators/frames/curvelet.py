"""The discrete curvelet transform by wrapping, in 2-D and 3-D.

Candès, Demanet, Donoho and Ying (2006), Fast discrete curvelet transforms, gives the mathematics.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from torchsep.errors import InputError, check_choice, check_count, check_flag
from torchsep.operators.autograd import linear_map
from torchsep.operators.base import check_shape
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.frames.wrapping import self_conjugate, wrap_wedges
from torchsep.operators.vectors import complex_dtype


class Curvelet(Frame):
    """A Parseval frame of needle-shaped waves, on any 2-D or 3-D shape.

    Args:
        shape: One gather or volume.
        scales: The number of scales, the low-pass band included. By default 5 in 2-D and 4 in 3-D;
            more on very large shapes, and fewer where that many do not fit.
        angles: Wedges round a full circle at the second scale, a multiple of 4; they double at the
            third scale, the fifth, and so on. By default 16 in 2-D and 8 in 3-D.
        finest: "curvelet" splits the finest scale by direction (the default in 2-D). "wavelet"
            leaves it whole (the default in 3-D, where splitting triples the coefficients).
        complex: Complex coefficients hold one wedge of each opposite pair. Real ones hold their
            real and imaginary parts as two wedges of opposite directions.
    """

    def __init__(
        self,
        shape: Sequence[int],
        scales: int | None = None,
        angles: int | None = None,
        finest: str | None = None,
        complex: bool = True,
    ) -> None:
        shape = check_shape(shape)
        if len(shape) not in (2, 3):
            raise InputError(f"Curvelets are 2-D or 3-D, not {shape}. Leave the batch axes out.")
        if finest is None:
            finest = "curvelet" if len(shape) == 2 else "wavelet"
        check_choice("finest scale", finest, ("curvelet", "wavelet"))
        scales = _fit_scales(shape, scales)
        angles = _fit_angles(shape, scales, angles)
        plan = wrap_wedges(shape, scales, angles, finest)
        bands = (
            plan.bands if check_flag("complex", complex) else _real_bands(plan.bands, plan.tiles)
        )
        super().__init__(shape, bands, complex=complex)
        self.angles, self.finest = angles, finest
        self._tiles = plan.tiles
        self._sizes = [math.prod(tile) for tile in plan.tiles]
        self._axes = tuple(range(-len(shape), 0))
        self.register_table("index", plan.index)
        self.register_table("window", plan.window)
        # The inverse real FFT counts each column twice, but for those that are their own opposite.
        columns = torch.full((shape[-1] // 2 + 1, 2), 0.5, dtype=torch.float64, device="cpu")
        columns[list(self_conjugate(shape[-1]))] = 1
        self.register_table("columns", columns)

    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return linear_map(self.check_input(x), self._analyse, self._synthesise)

    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return linear_map(self.check_output(y), self._synthesise, self._analyse)

    def _analyse(self, x: Tensor) -> Tensor:
        batch = x.shape[: -len(self.shape)]
        spectrum = torch.fft.rfftn(x, dim=self._axes).reshape(*batch, -1)
        y = spectrum.gather(-1, self.table("index", x).expand(*batch, -1))
        torch.view_as_real(y).mul_(self.table("window", x))
        parts = y.split(self._sizes, -1)
        for part, tile in zip(parts, self._tiles, strict=True):  # in place: new memory is slow
            wrapped = part.unflatten(-1, tile)
            wrapped.copy_(torch.fft.ifftn(wrapped, dim=self._axes, norm="forward"))
        if self.complex_output:
            return y
        return torch.cat([parts[0].real, *(h for p in parts[1:] for h in (p.real, p.imag))], -1)

    def _synthesise(self, y: Tensor) -> Tensor:
        batch, half = y.shape[:-1], (*self.shape[:-1], self.shape[-1] // 2 + 1)
        spectrum = y.new_zeros(*batch, math.prod(half), dtype=complex_dtype(y))
        indices, windows = (self.table(name, y).split(self._sizes) for name in ("index", "window"))
        tiles = zip(self._split(y), self._tiles, indices, windows, strict=True)
        for part, tile, index, window in tiles:
            wrapped = torch.fft.fftn(part.unflatten(-1, tile), dim=self._axes).reshape(*batch, -1)
            torch.view_as_real(wrapped).mul_(window)
            spectrum.scatter_add_(-1, index.expand(*batch, -1), wrapped)
        spectrum = spectrum.view(*batch, *half)
        torch.view_as_real(spectrum).mul_(self.table("columns", y))
        # Two steps, because a joint inverse real FFT may assume a symmetry that this sum lacks.
        spectrum = torch.fft.ifftn(spectrum, dim=self._axes[:-1], norm="forward")
        return torch.fft.irfft(spectrum, self.shape[-1], norm="forward")

    def _split(self, y: Tensor) -> Sequence[Tensor]:
        """Return each tile's complex coefficients."""
        if self.complex_output:
            return y.resolve_conj().split(self._sizes, -1)
        coarse, *rest = y.split([self._sizes[0], *(2 * size for size in self._sizes[1:])], -1)
        return [coarse.to(complex_dtype(y)), *(torch.complex(*p.chunk(2, -1)) for p in rest)]

    def extra_repr(self) -> str:
        return (
            f"{self.shape}, scales={self.scales}, angles={self.angles}, "
            f"finest={self.finest!r}, complex={self.complex_output}"
        )


def _fit_scales(shape: tuple[int, ...], scales: int | None) -> int:
    """The low-pass band must reach two frequency samples from zero on every axis."""
    octaves = min(shape).bit_length() - 1
    largest = max(octaves - 1, 1)
    if scales is None:
        return min(largest, max(7 - len(shape), octaves - 4))
    if check_count("scales", scales) > largest:
        raise InputError(
            f"{scales} scales do not fit the shape {shape}; the largest number that fits is "
            f"{largest}. Ask for that many or fewer, or pad the shortest axis."
        )
    return int(scales)


def _fit_angles(shape: tuple[int, ...], scales: int, angles: int | None) -> int:
    """A wedge must be one frequency sample wide on every axis."""
    if angles is None:
        return 16 if len(shape) == 2 else 8
    if check_count("angles", angles, minimum=8) % 4:
        raise InputError(f"angles is {angles}. Give a multiple of 4, such as {angles // 4 * 4}.")
    largest = 4 * (4 * min(shape) // 2**scales)
    if scales > 1 and angles > largest:
        raise InputError(
            f"{angles} angles do not fit the shape {shape} at {scales} scales; the largest number "
            f"that fits is {largest}. Ask for that many or fewer, or for fewer scales."
        )
    return int(angles)


def _real_bands(bands: Sequence[Band], tiles: Sequence[tuple[int, ...]]) -> list[Band]:
    """After the low-pass band, each tile's real parts, then its imaginary parts."""
    real, start = [bands[0]], 1
    for wedges, *_ in tiles[1:]:
        halves = [replace(b, atom_norm=b.atom_norm / 2**0.5) for b in bands[start : start + wedges]]
        real += halves
        real += [
            replace(b, direction=b.direction and tuple(-v for v in b.direction)) for b in halves
        ]
        start += wedges
    return real

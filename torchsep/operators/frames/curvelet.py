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
from torchsep.operators.base import check_shape, complex_too
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.frames.overlap_add import add_layers, take
from torchsep.operators.frames.wrapped_plan import Stage, plan_curvelets
from torchsep.operators.frames.wrapping import WINDOWS
from torchsep.operators.spectra import real_signal
from torchsep.operators.vectors import complex_dtype


class Curvelet(Frame):
    """A Parseval frame of needle-shaped waves, on any 2-D or 3-D shape.

    Args:
        shape: One gather or volume.
        scales: The number of scales, the low-pass band included. By default 5 in 2-D and 4 in 3-D;
            more on very large shapes, and fewer where that many do not fit.
        angles: Wedges round a full circle at the second scale, a multiple of 4; they double at the
            third scale, the fifth, and so on. By default 16 in 2-D and 8 in 3-D.
        finest: "curvelet" splits the finest scale by direction (the default). "wavelet"
            leaves it whole (the default for wide windows in 3-D, where splitting triples the
            coefficients).
        complex: Complex coefficients hold one wedge of each opposite pair. Real ones hold their
            real and imaginary parts as two wedges of opposite directions.
        windows: How far wedges overlap. "narrow" has under half the coefficients of "wide", and is
            faster and sparser. Its atoms ring for longer, so it separates a little less well.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Curvelet
        >>> frame, x = Curvelet((32, 64)), torch.randn(32, 64)
        >>> torch.allclose(frame.adjoint(frame(x)), x, atol=1e-5)
        True
        >>> [len(wedges) for wedges in frame.views(frame(x))]  # by scale
        [1, 8, 16, 16]
    """

    def __init__(
        self,
        shape: Sequence[int],
        scales: int | None = None,
        angles: int | None = None,
        finest: str | None = None,
        complex: bool = True,
        *,
        windows: str = "wide",
    ) -> None:
        shape = check_shape(shape)
        if len(shape) not in (2, 3):
            raise InputError(f"Curvelets are 2-D or 3-D, not {shape}. Leave the batch axes out.")
        check_choice("kind of windows", windows, WINDOWS)
        if finest is None:
            finest = "wavelet" if len(shape) == 3 and windows == "wide" else "curvelet"
        check_choice("finest scale", finest, ("curvelet", "wavelet"))
        scales = _fit_scales(shape, scales)
        angles = _fit_angles(shape, scales, angles)
        plan = plan_curvelets(shape, scales, angles, finest, WINDOWS[windows])
        bands = (
            plan.bands if check_flag("complex", complex) else _real_bands(plan.bands, plan.tiles)
        )
        super().__init__(shape, bands, complex=complex)
        self.angles, self.finest, self.windows = angles, finest, windows
        self._tiles, self._stages = plan.tiles, plan.stages
        self._layers, self._room = plan.layers, plan.room
        self._axes = tuple(range(-len(shape), 0))
        for name, values in plan.tables.items():
            self.register_table(name, values)

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return linear_map(self.check_input(x), self._analyse, self._synthesise)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return linear_map(self.check_output(y), self._synthesise, self._analyse)

    def _analyse(self, x: Tensor) -> Tensor:
        spectrum = torch.fft.rfftn(x, dim=self._axes).flatten(self._axes[0])
        y = spectrum.new_empty(*spectrum.shape[:-1], sum(map(math.prod, self._tiles)))
        for number in range(len(self._stages)):
            self._wrap(spectrum, number, y)
        return y if self.complex_output else self._as_real(y)

    def _wrap(self, spectrum: Tensor, number: int, y: Tensor) -> None:
        """Fill in one stage's coefficients."""
        batch, slabs = y.shape[:-1], self._stages[number].slabs
        wrapped = take(spectrum, self.table(f"index{number}", y))
        torch.view_as_real(wrapped).mul_(self.table(f"window{number}", y))
        for slab, start, size in slabs:
            part = wrapped.narrow(-1, start - slabs[0][1], size).view(*batch, *slab)
            target = y.narrow(-1, start, size).view(*batch, *slab)
            target.copy_(torch.fft.ifftn(part, dim=self._axes, norm="forward"))

    def _synthesise(self, y: Tensor) -> Tensor:
        half = (self.shape[-1] // 2 + 1, *self.shape[:-1])
        y = y.resolve_conj() if self.complex_output else self._as_complex(y)
        spectrum = take(self._sums(y), self.table("totals", y)).narrow(-1, 0, math.prod(half))
        # Two steps, because a joint inverse real FFT may assume a symmetry that this sum lacks.
        spectrum = spectrum.view(*y.shape[:-1], *half)
        spectrum = torch.fft.ifftn(spectrum, dim=self._axes[1:], norm="forward")
        return real_signal(
            spectrum.movedim(-len(half), -1), self.shape[-1], "forward", consume=True
        )

    def _sums(self, y: Tensor) -> Tensor:
        """Return the wedges' windowed spectra, added where they overlap, as the plan keeps them."""
        free = sums = y.new_empty(*y.shape[:-1], self._room)
        for number, stage in enumerate(self._stages):
            values = take(self._spectra(y, stage), self.table(f"addends{number}", y), free)
            torch.view_as_real(values).mul_(self.table(f"weights{number}", y))
            add_layers(values, stage.layers)
            free = free[..., stage.layers[0] :]
        if self._layers[0]:
            kept = sums.narrow(-1, 0, self._room - free.shape[-1])
            add_layers(take(kept, self.table("shared", y), free), self._layers)
        return sums

    def _spectra(self, y: Tensor, stage: Stage) -> Tensor:
        batch = y.shape[:-1]
        parts = (y.narrow(-1, *span).view(*batch, *slab) for slab, *span in stage.slabs)
        spectra = [torch.fft.fftn(part, dim=self._axes).flatten(len(batch)) for part in parts]
        return torch.cat(spectra, -1) if len(spectra) > 1 else spectra[0]

    def _as_real(self, y: Tensor) -> Tensor:
        coarse, *rest = y.split([math.prod(tile) for tile in self._tiles], -1)
        return torch.cat([coarse.real, *(half for p in rest for half in (p.real, p.imag))], -1)

    def _as_complex(self, y: Tensor) -> Tensor:
        first, *sizes = map(math.prod, self._tiles)
        coarse, *rest = y.split([first, *(2 * size for size in sizes)], -1)
        tiles = (torch.complex(*part.chunk(2, -1)) for part in rest)
        return torch.cat([coarse.to(complex_dtype(y)), *tiles], -1)

    def extra_repr(self) -> str:
        return (
            f"{self.shape}, scales={self.scales}, angles={self.angles}, "
            f"finest={self.finest!r}, complex={self.complex_output}, windows={self.windows!r}"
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

"""Differences of a symbol, one real value per coefficient, in position, angle and scale."""

import math
from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import check_choice
from torchsep.operators.base import LinearOperator
from torchsep.operators.frames.frame import Frame
from torchsep.operators.seismic.neighbours import angle_pairs, scale_pairs
from torchsep.operators.vectors import along as along_axis

Shape = tuple[int, ...]


class _Differences(LinearOperator):
    """From a frame's `blocks` to parts of the given shapes, both stored flat.

    Where there is nothing to compare, the output is a single zero.
    """

    def __init__(self, blocks: list[Shape], parts: list[Shape]) -> None:
        super().__init__((_size(blocks),), (max(_size(parts), 1),))
        self._blocks, self._parts = blocks, parts

    def _compare(self, blocks: list[Tensor]) -> list[Tensor]:
        raise NotImplementedError

    def _spread(self, parts: list[Tensor], blocks: list[Tensor]) -> list[Tensor]:
        """The adjoint of `_compare`, added to `blocks` of zeros."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        blocks = _split(self.check_input(x), self._blocks)
        return _join(self._compare(blocks), self._parts) if self._parts else 0 * x[..., :1]

    def adjoint(self, y: Tensor) -> Tensor:
        zeros = self.zeros_for(y)
        if not self._parts:
            return zeros * y
        blocks = self._spread(_split(y, self._parts), _split(zeros, self._blocks))
        return _join(blocks, self._blocks)


class PositionDifference(_Differences):
    """Differences between neighbours along every axis of each band's grid, with free edges.

    The DCT of each band diagonalises `A.H @ A`.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Curvelet, PositionDifference
        >>> C = Curvelet((32, 64))
        >>> bool(PositionDifference(C)(torch.ones(C.size)).abs().max() < 1e-4)  # a constant
        True
    """

    def __init__(self, frame: Frame) -> None:
        blocks = _block_shapes(frame)
        self._steps = [
            (block, axis)
            for block, shape in enumerate(blocks)
            for axis in range(1 - len(shape), 0)
            if shape[axis] > 1
        ]
        parts = [
            tuple(side - (a == axis) for a, side in enumerate(blocks[block], -len(blocks[block])))
            for block, axis in self._steps
        ]
        super().__init__(blocks, parts)

    def _compare(self, blocks: list[Tensor]) -> list[Tensor]:
        return [blocks[block].diff(dim=axis) for block, axis in self._steps]

    def _spread(self, parts: list[Tensor], blocks: list[Tensor]) -> list[Tensor]:
        for (block, axis), part in zip(self._steps, parts, strict=True):
            padded = functional.pad(part, [0, 0] * (-1 - axis) + [1, 1])
            blocks[block] = blocks[block] - padded.diff(dim=axis)
        return blocks


class BandDifference(_Differences):
    """Differences between neighbouring bands, at the same positions in the input.

    Two bands are compared on the coarser of their grids along each axis, by linear interpolation.
    All pairs between the same two blocks are one batch.

    Args:
        frame: Gives the bands.
        along: "angle", which wraps round, or "scale".

    Attributes:
        pairs: The indices in `frame.bands` of the bands that are compared.

    Examples:
        >>> import torch
        >>> from torchsep.operators import BandDifference, Curvelet
        >>> C = Curvelet((32, 64))
        >>> bool(BandDifference(C, "angle")(torch.ones(C.size)).abs().max() < 1e-4)  # a constant
        True
    """

    def __init__(self, frame: Frame, along: str = "angle") -> None:
        check_choice("difference", along, ("angle", "scale"))
        pairs = (angle_pairs if along == "angle" else scale_pairs)(frame.bands)
        blocks = _block_shapes(frame)
        homes = [(block, row) for block, shape in enumerate(blocks) for row in range(shape[0])]
        groups = defaultdict(list)
        for first, second in pairs:
            groups[homes[first][0], homes[second][0]].append((homes[first][1], homes[second][1]))
        grids = [tuple(map(min, blocks[a][1:], blocks[b][1:])) for a, b in groups]
        parts = [(len(r), *self._layout(g)) for r, g in zip(groups.values(), grids, strict=True)]
        super().__init__(blocks, parts)
        self.pairs, self._groups, self._grids = pairs, list(groups), grids
        with torch.device("cpu"):
            for group, (ends, rows) in enumerate(groups.items()):
                for end, block in enumerate(ends):
                    # A band may be in several pairs. A product sums them in one order everywhere.
                    picks = functional.one_hot(torch.tensor(rows)[:, end], blocks[block][0])
                    self.register_table(f"picks_{group}_{end}", picks.double() * (2 * end - 1))
                    for old, new in zip(blocks[block][1:], grids[group], strict=True):
                        if old != new:
                            self.register_table(f"from_{old}_to_{new}", self._resampler(old, new))

    def _layout(self, grid: Shape) -> Shape:
        """The shape of the difference of one pair."""
        return grid

    def _resampler(self, old: int, new: int) -> Tensor:
        """The `(old, new)` matrix that takes one axis to a coarser grid."""
        places = torch.arange(new, dtype=torch.float64) * old / new
        return (1 - (torch.arange(old)[:, None] - places).abs()).clamp_min(0)

    def _resample(self, x: Tensor, own: Shape, grid: Shape, *, back: bool = False) -> Tensor:
        """Take bands from their `own` grid to the common one, or apply the adjoint of that."""
        for axis, (old, new) in enumerate(zip(own, grid, strict=True), -len(grid)):
            if old != new:
                matrix = self.table(f"from_{old}_to_{new}", x)
                x = (x.movedim(axis, -1) @ (matrix.T if back else matrix)).movedim(-1, axis)
        return x

    def _compare(self, blocks: list[Tensor]) -> list[Tensor]:
        parts = []
        for group, (ends, grid) in enumerate(zip(self._groups, self._grids, strict=True)):
            sides = []
            for end, block in enumerate(ends):
                picks = self.table(f"picks_{group}_{end}", blocks[0])
                bands = along_axis(picks, blocks[block], -1 - len(grid))
                sides.append(self._resample(bands, self._blocks[block][1:], grid))
            parts.append(sides[0] + sides[1])
        return parts

    def _spread(self, parts: list[Tensor], blocks: list[Tensor]) -> list[Tensor]:
        for group, (ends, grid) in enumerate(zip(self._groups, self._grids, strict=True)):
            for end, block in enumerate(ends):
                picks = self.table(f"picks_{group}_{end}", parts[0])
                bands = along_axis(picks.T, parts[group], -1 - len(grid))
                bands = self._resample(bands, self._blocks[block][1:], grid, back=True)
                blocks[block] = blocks[block] + bands
        return blocks


class FourierDifference(BandDifference):
    """Differences between the spatial spectra of neighbouring bands: Shahidi's `M R F`.

    Two bands are compared at the wavenumbers that both grids hold, those of the last axis not
    negative. The output holds real and imaginary parts. The FFT is unitary on the common grid.

    Args:
        frame: Gives the bands.
        along: "angle", which wraps round, or "scale".

    Examples:
        >>> import torch
        >>> from torchsep.operators import Curvelet, FourierDifference
        >>> C = Curvelet((32, 64))
        >>> bool(FourierDifference(C, "angle")(torch.ones(C.size)).abs().max() < 1e-4)  # a constant
        True
    """

    def _layout(self, grid: Shape) -> Shape:
        return (*grid[:-1], grid[-1] // 2 + 1, 2)

    def _resampler(self, old: int, new: int) -> Tensor:
        """Where the wavenumbers of the coarser grid lie in the finer one's spectrum."""
        return ((torch.arange(new) + new // 2) % new - new // 2) % old

    def _resample(self, x: Tensor, own: Shape, grid: Shape, *, back: bool = False) -> Tensor:
        for axis, (old, new) in enumerate(zip(own[:-1], grid[:-1], strict=True), -len(grid)):
            if old != new:
                index = self.table(f"from_{old}_to_{new}", x)
                if back:
                    zeros = x.new_zeros(*x.shape[:axis], old, *x.shape[axis + 1 :])
                    x = zeros.index_add(axis, index, x)
                else:
                    x = x.index_select(axis, index)
        columns = (own if back else grid)[-1] // 2 + 1
        return functional.pad(x, (0, columns - x.shape[-1])) * math.prod(grid) ** 0.5

    def _compare(self, blocks: list[Tensor]) -> list[Tensor]:
        spectra = [
            torch.fft.rfftn(block, shape[1:], norm="forward")
            for block, shape in zip(blocks, self._blocks, strict=True)
        ]
        return [torch.view_as_real(part) for part in super()._compare(spectra)]

    def _spread(self, parts: list[Tensor], blocks: list[Tensor]) -> list[Tensor]:
        parts = [torch.complex(*part.unbind(-1)) for part in parts]
        halves = [block[..., : block.shape[-1] // 2 + 1].to(parts[0].dtype) for block in blocks]
        return [
            torch.fft.ifftn(spectrum, shape[1:]).real
            for spectrum, shape in zip(super()._spread(parts, halves), self._blocks, strict=True)
        ]


def _block_shapes(frame: Frame) -> list[Shape]:
    return [tuple(block.shape) for block in frame.blocks(torch.empty(frame.size, device="meta"))]


def _size(shapes: Sequence[Shape]) -> int:
    return sum(map(math.prod, shapes))


def _split(flat: Tensor, shapes: Sequence[Shape]) -> list[Tensor]:
    parts = flat.split([math.prod(shape) for shape in shapes], -1)
    return [part.unflatten(-1, shape) for part, shape in zip(parts, shapes, strict=True)]


def _join(parts: Sequence[Tensor], shapes: Sequence[Shape]) -> Tensor:
    return torch.cat([p.flatten(-len(s)) for p, s in zip(parts, shapes, strict=True)], -1)

"""One level of the dual tree. Decimation by M is a unitary M x M matrix on each set of aliases."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchsep.operators.frames.wavelets.filters import filter_responses, meyer_responses
from torchsep.operators.tables import TableModule

MEYER = "meyer"


class Level(TableModule):
    """Split the `rfftn` spectra of all trees into those of their subbands.

    Args:
        grid: The shape of the signals that are split.
        factors: The number of bands along each axis.
        wavelets: The filter bank of each axis.
        duals: For each tree, whether it is dual along each axis.
        first: Whether the signals are the input itself, and not the low-pass bands of a level.
    """

    def __init__(
        self,
        grid: Sequence[int],
        factors: Sequence[int],
        wavelets: Sequence[str],
        duals: Sequence[Sequence[int]],
        first: bool,
    ) -> None:
        super().__init__()
        self.grid, self.factors = tuple(grid), tuple(factors)
        self.coarse = tuple(side // factor for side, factor in zip(grid, factors, strict=True))
        self._halved = (*self.coarse[:-1], self.coarse[-1] // 2 + 1)
        self._first, ndim = first, len(grid)
        for axis, name in enumerate(wavelets):
            pair = _banks(name, grid[axis], factors[axis], first)[..., : self._halved[axis]]
            banks = pair[[flags[axis] for flags in duals]]
            # Columns, each shaped to multiply `(trees, *aliases, *bins)`.
            shape = [factors[axis], len(duals), *[1] * (2 * ndim)]
            shape[2 + axis], shape[2 + ndim + axis] = factors[axis], self._halved[axis]
            self.register_table(f"analysis{axis}", banks.movedim(2, 0).reshape(shape))
            inverse = banks.conj_physical().movedim(1, 0)
            self.register_table(f"synthesis{axis}", inverse.reshape(shape))
        bins = torch.arange(grid[-1], device="cpu")
        halves, aliases = bins[: grid[-1] // 2 + 1], bins[bins % self.coarse[-1] < self._halved[-1]]
        places, signs = _lookup(grid, halves, aliases)
        woven = [size for pair in zip(factors, self._halved, strict=True) for size in pair]
        order = torch.arange(len(places), device="cpu").view(woven)
        order = order.permute(*range(0, 2 * ndim, 2), *range(1, 2 * ndim, 2)).flatten()
        self.register_table("aliases", places[order])
        self.register_table("aliases_signs", signs[order])
        places, signs = _lookup(grid, aliases, halves)
        self.register_table("halves", order.argsort()[places])
        self.register_table("halves_signs", signs)

    def forward(self, spectra: Tensor) -> tuple[Tensor, Tensor]:
        """Split `(..., trees, *bins)`: low-pass, and details `(..., trees, subbands, *bins)`."""
        ndim = len(self.grid)
        x = self._gather(spectra.flatten(-ndim), "aliases")
        x = self._filter(x.unflatten(-1, (*self.factors, *self._halved)), "analysis")
        x = x.flatten(-2 * ndim, -ndim - 1)
        return x.select(-ndim - 1, 0), x.narrow(-ndim - 1, 1, math.prod(self.factors) - 1)

    def adjoint(self, low: Tensor, details: Tensor) -> Tensor:
        """Undo `forward`. The first level sums the trees, which share their input."""
        ndim = len(self.grid)
        x = torch.cat([low.unsqueeze(-ndim - 1), details], -ndim - 1)
        x = self._filter(x.unflatten(-ndim - 1, self.factors), "synthesis").flatten(-2 * ndim)
        if self._first:
            total = x.narrow(-2, 0, 1)
            for tree in range(1, x.shape[-2]):
                total += x.narrow(-2, tree, 1)
            x = total
        return self._gather(x, "halves").unflatten(-1, (*self.grid[:-1], -1))

    def _gather(self, flat: Tensor, name: str) -> Tensor:
        """Go from `rfftn`'s halves to sets of aliases, or back."""
        x = flat.gather(-1, self.table(name, flat).expand(*flat.shape[:-1], -1))
        torch.view_as_real(x).mul_(self.table(f"{name}_signs", x))
        return x

    def _filter(self, x: Tensor, kind: str) -> Tensor:
        """Apply each axis's matrices to `(..., trees, *aliases, *bins)`, which is overwritten."""
        spare = None
        for axis in range(len(self.grid)):
            y = combine(self.table(f"{kind}{axis}", x), x, axis - 2 * len(self.grid), spare)
            x, spare = y, (x if x.shape == y.shape else None)
        return x


def combine(columns: Tensor, x: Tensor, axis: int, out: Tensor | None = None) -> Tensor:
    """Sum each slice of `x` times its column. So few terms are faster than a matrix product."""
    first, *others = x.split(1, axis)
    if out is not None and torch.compiler.is_compiling():  # `out` has no derivative
        return out.copy_(combine(columns, x, axis))
    y = torch.mul(first, columns[0], out=out)
    for part, column in zip(others, columns[1:], strict=True):
        y.addcmul_(part, column)
    return y


def _banks(name: str, side: int, factor: int, first: bool) -> Tensor:
    """Return the primal and the dual analysis: `(2, bands, aliases, side / factor)`.

    The dual is the primal of the Hilbert transform. Its low-pass band is then turned back, and
    moved by half a sample, which keeps its atoms short; the next level undoes that first.
    """
    frequencies = _frequencies(side)
    if name == MEYER or factor == 1:
        primal = meyer_responses(factor, frequencies)
    else:
        primal = filter_responses(name, frequencies)
    primal = primal.conj() / math.sqrt(factor)
    dual = primal * (_hilbert(frequencies) if first else _half_step(frequencies)).conj()
    banks = torch.stack([primal, dual]).unflatten(-1, (factor, -1))
    banks[1, 0] *= _half_step(_frequencies(side // factor))
    return banks


def _frequencies(side: int) -> Tensor:
    bins = torch.arange(side, dtype=torch.float64, device="cpu")
    return ((bins + side // 2) % side - side // 2) / side


def _hilbert(frequencies: Tensor) -> Tensor:
    """The Hilbert transform, made unitary: it passes the zero frequency and Nyquist."""
    return torch.where(2 * frequencies % 1 == 0, 1, -1j * frequencies.sign())


def _half_step(frequencies: Tensor) -> Tensor:
    """The Hilbert transform, half a sample early."""
    turn = -1j * frequencies.sign() * torch.exp(1j * torch.pi * frequencies)
    return torch.where(frequencies == 0, 1, turn)


def _lookup(grid: Sequence[int], held: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    """Find the `wanted` bins of the last axis in a real signal's spectrum that has those `held`.

    Return flat places, and signs for the real and imaginary parts: a missing bin is the conjugate
    of its opposite.
    """
    column = torch.full((grid[-1],), -1, device="cpu")
    column[held] = torch.arange(len(held), device="cpu")
    rows = opposite = torch.arange(math.prod(grid[:-1]), device="cpu").view(*grid[:-1], 1)
    for axis in range(len(grid) - 1):
        opposite = opposite.flip(axis).roll(1, axis)
    present = column[wanted] >= 0
    places = torch.where(
        present, rows * len(held) + column[wanted], opposite * len(held) + column[-wanted]
    )
    signs = torch.ones(*places.shape, 2, dtype=torch.float64, device="cpu")
    signs[..., ~present, 1] = -1
    return places.flatten(), signs.view(-1, 2)

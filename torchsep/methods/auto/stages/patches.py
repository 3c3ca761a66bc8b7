"""The local Fourier transforms that the stages work in."""

import math
from functools import lru_cache

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import pad_to
from torchsep.tracing import constant


class Patches:
    """Half-overlapping patches under sine tapers, each taken to wavenumber and frequency.

    It is a Parseval frame. Its frequencies lie between those of
    an FFT, so every coefficient is complex: a pair of real numbers.

    Attributes:
        counts: The patches along the traces and along time. The first is centred on the corner.
        bins: The wavenumbers and the frequencies of a patch.
    """

    def __init__(self, shape: tuple[int, ...], size: tuple[int, int], like: Tensor) -> None:
        self.hops, self.bins = (size[0] // 2, size[1] // 2), (size[0], size[1] // 2)
        self.shape = shape
        self.counts = -(-shape[0] // self.hops[0]) + 1, -(-shape[1] // self.hops[1]) + 1
        self.across, self.down = _matrices(size, like.dtype, like.device)

    def forward(self, x: Tensor) -> Tensor:
        """Take `(..., traces, samples)` to `(..., *counts, 2, bins)`."""
        (rows, columns), (traces, samples) = self.counts, self.hops
        after = columns * samples - self.shape[1], rows * traces - self.shape[0]
        x = functional.pad(x, (samples, after[0], traces, after[1]))
        x = x.unflatten(-1, (columns + 1, samples))
        x = torch.cat([x[..., :-1, :], x[..., 1:, :]], -1) @ self.down
        x = x.unflatten(-3, (rows + 1, traces)).transpose(-3, -2)
        x = torch.cat([x[..., :-1, :, :, :], x[..., 1:, :, :, :]], -2)
        x = from_left(self.across, x.view(*x.shape[:-2], 4 * traces, samples))
        return x.view(*x.shape[:-2], 2, -1)

    def adjoint(self, x: Tensor) -> Tensor:
        """Take `(..., *counts, 2, bins)` to `(..., traces, samples)`."""
        traces, samples = self.hops
        x = from_left(self.across.T, x.reshape(*x.shape[:-2], 4 * traces, samples))
        early, late = x.view(*x.shape[:-2], 2, traces, 2 * samples).unbind(-3)
        x = (early[..., 1:, :, :, :] + late[..., :-1, :, :, :]).transpose(-3, -2).flatten(-4, -3)
        early, late = (x @ self.down.T).chunk(2, -1)
        return pad_to((early[..., 1:, :] + late[..., :-1, :]).flatten(-2), self.shape)


class Frames:
    """The same along time alone: half-overlapping frames of `size` samples, on each trace."""

    def __init__(self, samples: int, size: int, like: Tensor) -> None:
        self.samples, self.hop = samples, size // 2
        _, self.down = _matrices((2, size), like.dtype, like.device)

    def forward(self, x: Tensor) -> Tensor:
        """Take `(batch, traces, samples)` to `(batch, 2, traces, frames, frequencies)`."""
        x = functional.pad(x, (self.hop, self.hop + -self.samples % self.hop))
        x = x.unflatten(-1, (-1, self.hop))
        x = torch.cat([x[..., :-1, :], x[..., 1:, :]], -1)
        return torch.stack([x @ part for part in self.down.chunk(2, 1)], 1)

    def adjoint(self, x: Tensor) -> Tensor:
        """Undo `forward`."""
        real, imaginary = self.down.T.chunk(2)
        early, late = (x[:, 0] @ real + x[:, 1] @ imaginary).chunk(2, -1)
        return (early[..., 1:, :] + late[..., :-1, :]).flatten(-2)[..., : self.samples]


def from_left(matrix: Tensor, x: Tensor) -> Tensor:
    """Return `matrix @ x` for a square matrix, without the copies that `matmul` makes."""
    stack = x.flatten(0, -3)
    return torch.bmm(matrix.expand(len(stack), -1, -1), stack).view_as(x)


@lru_cache(maxsize=16)
@constant
def _matrices(
    size: tuple[int, int], dtype: torch.dtype, device: torch.device
) -> tuple[Tensor, Tensor]:
    """Return the tapered Fourier transforms across the traces and down them, as real matrices."""

    def fourier(points: int, bins: int, first: float) -> tuple[Tensor, Tensor]:
        places = (torch.arange(points, dtype=dtype, device=device) + 0.5) / points
        cycles = torch.arange(bins, dtype=dtype, device=device) + first
        taper, angles = (math.pi * places).sin() / bins**0.5, 2 * math.pi * cycles[:, None] * places
        return taper * angles.cos(), -taper * angles.sin()

    real, imaginary = fourier(size[0], size[0], -size[0] // 2)
    rows = torch.stack([real, -imaginary], -1), torch.stack([imaginary, real], -1)
    return torch.cat(rows).flatten(1), torch.cat(fourier(size[1], size[1] // 2, 0.5)).T.contiguous()

"""The networks' parts. Their weights follow the input's device and precision."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.tracing import constant


def halve(x: Tensor) -> Tensor:
    """Average the last two axes in pairs."""
    return functional.avg_pool2d(x, 2, ceil_mode=True)


def blur(x: Tensor) -> Tensor:
    """Average over 3 x 3 neighbours."""
    return functional.avg_pool2d(x, 3, 1, 1)


def stretch(x: Tensor, like: Tensor) -> Tensor:
    """Interpolate the last two axes to those of `like`."""
    return functional.interpolate(x, like.shape[-2:], mode="bilinear")


def tamed(x: Tensor) -> Tensor:
    """Keep the RMS over channels under one, so that what stages pass on cannot run away."""
    return x * (1 + x.square().mean(1, keepdim=True)).rsqrt()


def capped(x: Tensor) -> Tensor:
    """Keep a network's outputs within 5, so that a gate that is shut can still learn."""
    return 5 * (x / 5).tanh()


def shrink(x: Tensor, grid: Sequence[int]) -> Tensor:
    """Average the last two axes onto any `grid`, as adaptive pooling does.

    That itself is missing on Apple's MPS, and its gradient on CUDA is not deterministic.
    """
    rows, columns = (
        _averages(old, new, x.dtype, x.device) for old, new in zip(x.shape[-2:], grid, strict=True)
    )
    return rows @ x @ columns.T


@lru_cache(maxsize=128)
@constant
def _averages(old: int, new: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    cells, samples = torch.arange(new, device=device)[:, None], torch.arange(old, device=device)
    inside = ((cells * old < (samples + 1) * new) & (samples * new < (cells + 1) * old)).to(dtype)
    return inside / inside.sum(1, keepdim=True)


class Convolution(nn.Conv2d):
    """Keeps the size. A `silent` one starts at zero, so that its stage starts as the plain fit."""

    def __init__(self, inputs: int, outputs: int, size: int, *, silent: bool = False) -> None:
        super().__init__(inputs, outputs, size, padding=size // 2)
        for parameter in self.parameters() if silent else ():
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor) -> Tensor:
        assert self.bias is not None
        weight, bias = self.weight.to(x), self.bias.to(x)
        if x.ndim == 3:  # (batch, channels, points), for a size of 1
            return torch.baddbmm(bias[:, None], weight.flatten(1).expand(len(x), -1, -1), x)
        return functional.conv2d(x, weight, bias, padding=self.padding)

    def plus(self, x: Tensor, of_patch: Tensor) -> Tensor:
        """Apply it to `(batch, channels, points)`, and add a value to each run of the points."""
        assert self.bias is not None
        added = of_patch + self.bias.to(x)[:, None]
        added = added.repeat_interleave(x.shape[-1] // of_patch.shape[-1], -1)
        return added.baddbmm_(self.weight.to(x).flatten(1).expand(len(x), -1, -1), x)


class UNet(nn.Module):
    """The layers of a residual U-Net. `whole` takes what is known of the gather to its bottom."""

    def __init__(
        self, inputs: int, outputs: int, widths: Sequence[int], whole: tuple[int, int]
    ) -> None:
        super().__init__()
        self.first = Convolution(inputs, widths[0], 1)
        self.down = nn.ModuleList(Convolution(a, b, 3) for a, b in pairwise((widths[0], *widths)))
        self.bottom = Convolution(widths[-1], widths[-1], 3)
        self.whole = Convolution(*whole, 1)
        self.narrow = nn.ModuleList(Convolution(a, b, 1) for a, b in pairwise(widths[::-1]))
        self.up = nn.ModuleList(Convolution(a, a, 3) for a in widths[-2::-1])
        self.last = Convolution(widths[0], outputs, 1, silent=True)

    def enter(self, x: Tensor) -> Tensor:
        """Apply the first layer, with channels last in memory. `vmap` takes no `memory_format`."""
        return self.first(x.movedim(1, -1).contiguous().movedim(-1, 1))

    def descend(self, x: Tensor) -> list[Tensor]:
        """Return the features on each grid, the finest first."""
        x = functional.silu(x)
        levels: list[Tensor] = []
        for layer in self.down:
            x = halve(x) if levels else x
            change = functional.silu(layer(x))
            x = x + change if change.shape == x.shape else change
            levels.append(x)
        return levels

    def ascend(self, levels: list[Tensor], whole: Tensor) -> Tensor:
        """Return the outputs, with `whole` added at the bottom."""
        x = levels[-1] + functional.silu(self.bottom(levels[-1]) + whole)
        for skip, narrow, layer in zip(levels[-2::-1], self.narrow, self.up, strict=True):
            x = skip + stretch(narrow(x), skip)
            x = x + functional.silu(layer(x))
        return self.last(x).contiguous()

"""Half-overlapping sine windows along one axis. Cutting and then joining gives the input back."""

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.tapers import ramp


def cut(x: Tensor, size: int, axis: int, *, mirror: bool = False) -> Tensor:
    """Replace `axis` by the windows, and append an axis of their samples. `size` is even, or 1.

    Beyond its ends the input is zero or, with `mirror`, its own reflection.
    """
    if size == 1:
        return x[..., None]
    length = x.shape[axis]
    hop = size // 2
    places = torch.arange(-hop, (-(-length // hop) + 1) * hop, device=x.device)
    if mirror:
        places = places % (2 * length)
        x = x.index_select(axis, places.minimum(2 * length - 1 - places))
    else:
        x = functional.pad(x.movedim(axis, -1), (hop, len(places) - hop - length)).movedim(-1, axis)
    return x.unfold(axis, size, hop) * _sine(size, x)


def join(windows: Tensor, length: int, axis: int) -> Tensor:
    """Undo `cut` of an `axis`, counted from the front, that had `length` samples."""
    size = windows.shape[-1]
    if size == 1:
        return windows[..., 0]
    windows = (windows * _sine(size, windows)).movedim(axis, -2)
    joined = windows[..., 1:, : size // 2] + windows[..., :-1, size // 2 :]
    return joined.flatten(-2)[..., :length].movedim(-1, axis)


def _sine(size: int, like: Tensor) -> Tensor:
    places = (torch.arange(size, dtype=like.real.dtype, device=like.device) + 0.5) / size
    return ramp(1 - (2 * places - 1).abs()).sqrt()

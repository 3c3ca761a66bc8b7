"""Batched vector arithmetic: the last `axes` axes are one vector, real or complex."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.arrays import native
from torchsep.tracing import constant


def real_dtype(like: Tensor) -> torch.dtype:
    """Return the real dtype of the precision of `like`. `dtype.to_real` would break a graph."""
    return {torch.complex64: torch.float32, torch.complex128: torch.float64}.get(
        like.dtype, like.dtype
    )


def complex_dtype(like: Tensor) -> torch.dtype:
    """Return the complex dtype of the precision of `like`."""
    return torch.complex128 if like.dtype in (torch.float64, torch.complex128) else torch.complex64


def tensor_of(values: Any) -> Tensor:
    """Return `torch.as_tensor(values)`, but leave a tensor on its device whatever the default."""
    return values if isinstance(values, Tensor) else torch.as_tensor(native(values), device="cpu")


def real_like(values: Any, like: Tensor) -> Tensor:
    """Return real values that suit `like`. A number is made on the device, with no transfer."""
    if isinstance(values, int | float):
        return torch.full((), values, dtype=real_dtype(like), device=like.device)
    return torch.as_tensor(native(values), dtype=real_dtype(like), device=like.device)


def inner(x: Tensor, y: Tensor, axes: int) -> Tensor:
    """Return the real part of the inner product, one value per batch item."""
    if x.is_complex():
        x, y = torch.view_as_real(x.resolve_conj()), torch.view_as_real(y.resolve_conj())
        axes += 1
    return (x * y).sum(tuple(range(-axes, 0)))


def norm(x: Tensor, axes: int) -> Tensor:
    """Return the l2 norm, one value per batch item. Its gradient at zero is zero."""
    return root(inner(x, x, axes))


def root(square: Tensor) -> Tensor:
    """Return the square root, or zero for what is not positive, with finite derivatives."""
    return torch.where(square <= 0, 0, torch.where(square <= 0, 1, square).sqrt())


def power(x: Tensor) -> Tensor:
    """Return `|x|^2`, element by element."""
    return torch.addcmul(x.real.square(), x.imag, x.imag) if x.is_complex() else x.square()


def magnitude(x: Tensor) -> Tensor:
    """Return `|x|`, never quite zero, so that it can divide and has finite derivatives."""
    tiny = torch.finfo(x.dtype).tiny
    return power(x).clamp_min(tiny).sqrt() if x.is_complex() else x.abs().clamp_min(tiny**0.5)


def weighted_sizes(weights: float | Tensor, x: Tensor) -> Tensor:
    """Return `weights * |x|`, which is zero where `x` is, even under an infinite weight."""
    return torch.where(x == 0, 0, weights * magnitude(x))


def ratio(top: Tensor, bottom: Tensor) -> Tensor:
    """Return `top / bottom`, and zero where `bottom` is zero."""
    return torch.where(bottom == 0, 0, top / torch.where(bottom == 0, 1, bottom))


def along(matrix: Tensor, x: Tensor, axis: int) -> Tensor:
    """Apply a real matrix along a negative `axis`, in real arithmetic where `x` allows it."""
    if axis == -1:
        return x @ matrix.T.to(x.dtype)
    if x.is_complex():
        return torch.view_as_complex(along(matrix, torch.view_as_real(x), axis - 1))
    if axis == -2:
        return matrix @ x
    return (matrix @ x.flatten(axis + 1)).unflatten(-1, x.shape[axis + 1 :])


def joined(vectors: Sequence[Tensor]) -> Tensor:
    """Join along the last axis. The batch axes broadcast."""
    batch = torch.broadcast_shapes(*[vector.shape[:-1] for vector in vectors])
    return torch.cat([vector.expand(*batch, -1) for vector in vectors], -1)


def trailing(values: Tensor, axes: int) -> Tensor:
    """Append `axes` axes of length one, so that one value per batch item broadcasts."""
    return values[(..., *[None] * axes)]


def random_vector(shape: Sequence[int], is_complex: bool, like: Tensor, seed: int) -> Tensor:
    """Return seeded Gaussian noise on the device, and of the precision, of `like`."""
    dtype = complex_dtype(like) if is_complex else real_dtype(like)

    @constant
    def draw() -> Tensor:
        generator = torch.Generator().manual_seed(seed)
        return torch.randn(*shape, dtype=dtype, device="cpu", generator=generator)

    return draw().to(like.device)


def lower_median(x: Tensor, axis: int = -1) -> Tensor:
    """Return the median, ignoring NaN. Torch's own has no deterministic form on CUDA."""
    middle = ((~x.isnan()).sum(axis, keepdim=True) - 1).clamp_min(0) // 2
    return x.sort(dim=axis, stable=True).values.gather(axis, middle).squeeze(axis)


def running_sum(x: Tensor) -> Tensor:
    """Return `cumsum` along the last axis, which CUDA may refuse to do deterministically."""
    if not torch.are_deterministic_algorithms_enabled():
        return x.cumsum(-1)
    for level in range((x.shape[-1] - 1).bit_length()):
        x = x + functional.pad(x[..., : -(2**level)], (2**level, 0))
    return x

"""Batched vector arithmetic: the last `axes` axes are one vector, real or complex."""

from collections.abc import Sequence

import torch
from torch import Tensor


def real_dtype(like: Tensor) -> torch.dtype:
    """Return the real dtype of the precision of `like`. `dtype.to_real` would break a graph."""
    return {torch.complex64: torch.float32, torch.complex128: torch.float64}.get(
        like.dtype, like.dtype
    )


def complex_dtype(like: Tensor) -> torch.dtype:
    """Return the complex dtype of the precision of `like`."""
    return torch.complex128 if like.dtype in (torch.float64, torch.complex128) else torch.complex64


def inner(x: Tensor, y: Tensor, axes: int) -> Tensor:
    """Return the real part of the inner product, one value per batch item."""
    if x.is_complex():
        x, y = torch.view_as_real(x.resolve_conj()), torch.view_as_real(y.resolve_conj())
        axes += 1
    return (x * y).sum(tuple(range(-axes, 0)))


def norm(x: Tensor, axes: int) -> Tensor:
    """Return the l2 norm, one value per batch item. Its gradient at zero is zero."""
    square = inner(x, x, axes)
    return torch.where(square == 0, 0, torch.where(square == 0, 1, square).sqrt())


def power(x: Tensor) -> Tensor:
    """Return `|x|^2`, element by element."""
    return torch.addcmul(x.real.square(), x.imag, x.imag) if x.is_complex() else x.square()


def magnitude(x: Tensor) -> Tensor:
    """Return `|x|`, never quite zero, so that it can divide and has finite derivatives."""
    tiny = torch.finfo(x.dtype).tiny
    return power(x).clamp_min(tiny).sqrt() if x.is_complex() else x.abs().clamp_min(tiny**0.5)


def ratio(top: Tensor, bottom: Tensor) -> Tensor:
    """Return `top / bottom`, and zero where `bottom` is zero."""
    return torch.where(bottom == 0, 0, top / torch.where(bottom == 0, 1, bottom))


def along(matrix: Tensor, x: Tensor, axis: int) -> Tensor:
    """Apply a real matrix along a negative `axis`, in real arithmetic where `x` allows it."""
    if axis == -1:
        return x @ matrix.T.to(x.dtype)
    if x.is_complex():
        return torch.view_as_complex(along(matrix, torch.view_as_real(x), axis - 1))
    return (matrix @ x.flatten(axis + 1)).unflatten(-1, x.shape[axis + 1 :])


def trailing(values: Tensor, axes: int) -> Tensor:
    """Append `axes` axes of length one, so that one value per batch item broadcasts."""
    return values[(..., *[None] * axes)]


def random_vector(shape: Sequence[int], is_complex: bool, like: Tensor, seed: int) -> Tensor:
    """Return seeded Gaussian noise on the device, and of the precision, of `like`."""
    dtype = complex_dtype(like) if is_complex else real_dtype(like)
    generator = torch.Generator().manual_seed(seed)
    return torch.randn(*shape, dtype=dtype, device="cpu", generator=generator).to(like.device)

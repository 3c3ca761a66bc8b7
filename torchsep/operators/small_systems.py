"""Batches of small normal equations."""

import torch
from torch import Tensor


def precise(x: Tensor) -> Tensor:
    """Return `x` in double precision, on devices that have it."""
    if x.device.type == "mps":
        return x
    return x.to(torch.complex128 if x.is_complex() else torch.float64)


def solve_small(matrices: Tensor, right: Tensor) -> Tensor:
    """Solve regular systems, `(..., n, n)` and `(..., n)`, with no host sync."""
    return torch.linalg.solve_ex(matrices, right[..., None]).result[..., 0]

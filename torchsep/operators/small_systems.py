"""Batches of small normal equations."""

import torch
from torch import Tensor

_SQUARINGS = 16  # however close the next eigenvalues are, each leaves an error under 6e-6


def precise(x: Tensor) -> Tensor:
    """Return `x` in double precision, on devices that have it."""
    if x.device.type == "mps":
        return x
    return x.to(torch.complex128 if x.is_complex() else torch.float64)


def solve_small(matrices: Tensor, right: Tensor) -> Tensor:
    """Solve regular systems, `(..., n, n)` and `(..., n)`, with no host sync."""
    return torch.linalg.solve_ex(matrices, right[..., None]).result[..., 0]


def largest_eigenvalue(matrix: Tensor) -> Tensor:
    """Return that of a positive semidefinite matrix, by squaring it: MPS has no `eigvalsh`."""
    power = matrix
    for _ in range(_SQUARINGS):
        power = power / power.diagonal().sum().clamp_min(torch.finfo(power.dtype).tiny)
        power = power @ power
    return (matrix * power).sum() / power.diagonal().sum().clamp_min(torch.finfo(power.dtype).tiny)

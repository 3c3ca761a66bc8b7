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


def solve_definite(matrices: Tensor, right: Tensor, ridge: float) -> Tensor:
    """Solve many tiny, positive semidefinite systems with `ridge` added to their diagonals.

    They are `(batch, n, n, ...)` and `(batch, n, ...)`. With the systems along the last axes, each
    step of the elimination is one long vector operation, which is far faster than LAPACK for each.
    """
    rows = []
    values = []
    for _ in range(right.shape[1]):
        inverse = 1 / (matrices[:, 0, :1].real + ridge)
        rows.append(matrices[:, 0, 1:] * inverse)
        values.append(right[:, :1] * inverse)
        column = matrices[:, 1:, 0]
        right = torch.addcmul(right[:, 1:], column, values[-1], value=-1)
        matrices = torch.addcmul(
            matrices[:, 1:, 1:], column[:, :, None], rows[-1][:, None], value=-1
        )
    solution = values.pop()
    for row, value in zip(rows[-2::-1], values[::-1], strict=True):
        solution = torch.cat([value - (row * solution).sum(1, keepdim=True), solution], 1)
    return solution


def largest_eigenvalue(matrix: Tensor) -> Tensor:
    """Return that of a positive semidefinite matrix, by squaring it: MPS has no `eigvalsh`."""
    power = matrix
    for _ in range(_SQUARINGS):
        power = power / power.diagonal().sum().clamp_min(torch.finfo(power.dtype).tiny)
        power = power @ power
    return (matrix * power).sum() / power.diagonal().sum().clamp_min(torch.finfo(power.dtype).tiny)

"""Weights for an l1 norm, from a prediction of what the coefficients should not hold."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.vectors import magnitude


def strongest_magnitude(coefficients: Tensor) -> Tensor:
    """Return the largest magnitude over predictions: `(batch, count, size)` to `(batch, size)`.

    Their sum counts as one of them, because the global match shares a multiple among the
    predictions that hold it.
    """
    if coefficients.shape[1] == 1:
        return magnitude(coefficients[:, 0])
    return torch.maximum(magnitude(coefficients).amax(1), magnitude(coefficients.sum(1)))


def local_mean(values: Tensor, cell: Sequence[int]) -> Tensor:
    """Average `(gathers, traces, samples)` smoothly, over about three of `cell` each way."""
    cell = [min(side, size) for side, size in zip(cell, values.shape[1:], strict=True)]
    cells = functional.avg_pool2d(values[:, None], cell, ceil_mode=True)
    cells = functional.avg_pool2d(cells, 3, 1, 1, count_include_pad=False)
    return functional.interpolate(cells, values.shape[1:], mode="bilinear")[:, 0]

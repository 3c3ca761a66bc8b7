"""Weights for an l1 norm, from a prediction of what the coefficients should not hold."""

import torch
from torch import Tensor

from torchsep.operators.vectors import magnitude


def strongest_magnitude(coefficients: Tensor) -> Tensor:
    """Return the largest magnitude over predictions: `(batch, count, size)` to `(batch, size)`.

    Their sum counts as one of them, because the global match shares a multiple among the
    predictions that hold it.
    """
    if coefficients.shape[1] == 1:
        return magnitude(coefficients[:, 0])
    return torch.maximum(magnitude(coefficients).amax(1), magnitude(coefficients.sum(1)))

"""Momentum with orthogonalised steps (Muon), for the weight matrices of hidden layers.

`torch.optim.Muon` takes no convolution kernels, and works in bfloat16, which is slow on a CPU.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.95
WEIGHT_DECAY = 0.02


class Orthogonalised(torch.optim.Optimizer):
    """Each step has all its singular values near one, scaled to the size of a step of Adam's."""

    def __init__(self, parameters: Iterable[Tensor], rate: float) -> None:
        super().__init__(parameters, {"lr": rate})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in (p for p in group["params"] if p.grad is not None):
                mean = self.state[weight].setdefault("mean", torch.zeros_like(weight))
                mean.lerp_(weight.grad, 1 - MOMENTUM)
                step = _orthogonalise(weight.grad.lerp(mean, MOMENTUM).flatten(1))
                weight.mul_(1 - WEIGHT_DECAY * group["lr"])
                weight.sub_(step.view_as(weight), alpha=0.2 * max(step.shape) ** 0.5 * group["lr"])


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Four steps of a quintic Newton-Schulz iteration."""
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix

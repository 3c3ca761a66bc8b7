"""What moves the parameters: the user's optimiser, or ours with its schedule."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from torchsep.errors import InputError

MOMENTUM = 0.95
WEIGHT_DECAY = 0.02


Choice = torch.optim.Optimizer | Callable[..., torch.optim.Optimizer] | None


def optimisers_for(
    parameters: list[nn.Parameter], rate: float, choice: Choice
) -> list[torch.optim.Optimizer]:
    """By default, orthogonalised steps for wide matrices, and Adam for all else."""
    if choice is None:
        wide = [p for p in parameters if p.ndim > 1 and min(p.flatten(1).shape) > 16]
        rest = [p for p in parameters if all(p is not matrix for matrix in wide)]
        adam = [torch.optim.Adam(rest, rate, betas=(0.9, 0.99), foreach=True)] if rest else []
        return [*adam, *([Orthogonalised(wide, rate)] if wide else [])]
    made: Any = choice
    if callable(choice):
        made = choice(parameters, **{"lr": rate} if takes_rate(choice) else {})
    if not isinstance(made, torch.optim.Optimizer) or isinstance(made, torch.optim.LBFGS):
        raise InputError(
            f"optimiser is {choice!r}. Give one of torch.optim that needs no closure, its class, "
            "or a function that builds one from the parameters."
        )
    if not {*parameters} & {p for group in made.param_groups for p in group["params"]}:
        raise InputError(
            "The optimiser has none of the network's parameters. Build it from "
            "network.parameters(); an Unrolled holds a copy of its method."
        )
    return [made]


def takes_rate(choice: Choice) -> bool:
    """Whether the rate is left to us: there is no optimiser yet, nor one bound to a rate."""
    if isinstance(choice, partial):
        return isinstance(choice.func, type) and "lr" not in choice.keywords
    return choice is None or isinstance(choice, type)


class Orthogonalised(torch.optim.Optimizer):
    """Muon: each step has all its singular values near one, and the size of a step of Adam's.

    `torch.optim.Muon` takes no convolution kernels, and works in bfloat16, which is slow on a CPU.
    """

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

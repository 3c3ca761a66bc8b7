"""Derivatives of a fixed point `z = F(z, p)`, without the steps that led to it.

A gradient `g` with respect to `z` gives `(dF/dp)^T u`, where `u = g + (dF/dz)^T u`.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from torchsep.operators.autocast import full_precision
from torchsep.solvers.machinery.states import State, flatten, unflatten

_FAR = 1e-2  # a step that still changes the state by this fraction is far from a fixed point
_CHECK_EVERY = 10  # steps, since a check makes the host wait for the device


def attach(
    state: State, step: Callable[[State], State], momentum: Callable[[int], float], iterations: int
) -> State:
    """Return the values of `state`, with gradients to every tensor that `step` closes over.

    The backward pass finds `u` in up to `iterations` steps, accelerated by `momentum`.
    """

    @full_precision
    def flat_step(tensors: Sequence[Tensor]) -> list[Tensor]:
        return flatten(step(unflatten(tensors, state)))

    point = [tensor.detach() for tensor in flatten(state)]
    stepped = flat_step(point)
    if not any(tensor.requires_grad for tensor in stepped):
        return state
    if not point[0].is_meta and not _close(point, stepped, _FAR):
        warnings.warn(
            "The solver is far from its fixed point, so implicit gradients are inaccurate. "
            'Take more iterations, or use differentiate="checkpoint".',
            stacklevel=3,
        )
    return unflatten(_FixedPoint.apply(flat_step, point, momentum, iterations, *stepped), state)


class _FixedPoint(torch.autograd.Function):
    """Hands `u` in place of `g` to the graph of one step, which carries it on to `p`."""

    @staticmethod
    def forward(ctx: Any, *arguments: Any) -> tuple[Tensor, ...]:
        ctx.step, ctx.point, ctx.momentum, ctx.iterations = arguments[:4]
        return tuple(tensor.clone() for tensor in ctx.point)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        pull_back = _transposed_jacobian(ctx.step, ctx.point)
        u = origin = list(gradients)
        rounding = 10 * torch.finfo(u[0].dtype).eps
        for iteration in range(ctx.iterations):
            previous, u = u, [g + v for g, v in zip(gradients, pull_back(origin), strict=True)]
            if iteration % _CHECK_EVERY == 0 and (u[0].is_meta or _close(u, origin, rounding)):
                break
            beyond = ctx.momentum(iteration)
            origin = [a + beyond * (a - b) for a, b in zip(u, previous, strict=True)]
        return None, None, None, None, *u


def _transposed_jacobian(
    step: Callable[[list[Tensor]], list[Tensor]], point: list[Tensor]
) -> Callable[[list[Tensor]], list[Tensor]]:
    """Return `u -> (dF/dz)^T u`. Whole numbers and flags in the state are constants."""
    inputs = [z.detach().requires_grad_(z.is_floating_point() or z.is_complex()) for z in point]
    with torch.enable_grad():
        outputs = step(inputs)

    def pull_back(u: list[Tensor]) -> list[Tensor]:
        pulled = iter(
            torch.autograd.grad(
                [output for output in outputs if output.requires_grad],
                [z for z in inputs if z.requires_grad],
                [v for v, output in zip(u, outputs, strict=True) if output.requires_grad],
                retain_graph=True,
                materialize_grads=True,
            )
        )
        return [next(pulled) if z.requires_grad else torch.zeros_like(z) for z in inputs]

    return pull_back


@torch.no_grad()
def _close(first: Sequence[Tensor], second: Sequence[Tensor], tolerance: float) -> bool:
    """Whether two states, each taken as one vector, differ by at most a fraction of the first."""
    pairs = zip(first, second, strict=True)
    squares = [
        torch.stack([(a - b).norm(), a.norm()]).square()
        for a, b in pairs
        if a.is_floating_point() or a.is_complex()
    ]
    change, size = torch.stack(squares).sum(0)
    return bool(change <= tolerance**2 * size)

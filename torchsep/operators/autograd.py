"""Differentiate a constant linear map by its adjoint, saving nothing for the backward pass."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchsep.operators.autocast import full_precision

Map = Callable[[Tensor], Tensor]


@full_precision
def linear_map(x: Tensor, forward: Map, adjoint: Map) -> Tensor:
    """Return `forward(x)`. Both maps take batch axes, and may work in place on their own copies."""
    if torch.compiler.is_compiling():  # the compiler cannot trace a custom forward derivative
        return _ReverseOnly.apply(x, forward, adjoint)
    return _LinearMap.apply(x, forward, adjoint)


def fill(view: Tensor, values: Tensor) -> None:
    """Copy `values` into a view, within a `linear_map`.

    An exported program has no `linear_map`, and differentiates each write. For that, a view must be
    newer than the last write to its base.
    """
    view.view_as(view).copy_(values)


class _ReverseOnly(torch.autograd.Function):
    @staticmethod
    def forward(x: Tensor, forward: Map, adjoint: Map) -> Tensor:
        return forward(x)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, Map, Map], output: Tensor) -> None:
        _, ctx.map, ctx.adjoint = inputs

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return linear_map(gradient, ctx.adjoint, ctx.map), None, None


class _LinearMap(_ReverseOnly):
    @staticmethod
    def jvp(ctx: Any, tangent: Tensor, *_: None) -> Tensor:
        return linear_map(tangent, ctx.map, ctx.adjoint)

    @staticmethod
    def vmap(info: Any, axes: tuple, x: Tensor, forward: Map, adjoint: Map) -> tuple[Tensor, int]:
        return linear_map(x.movedim(axes[0], 0), forward, adjoint), 0

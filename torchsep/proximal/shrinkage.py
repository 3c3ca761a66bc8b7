"""Shrinkage: the proximal operator of a weighted l1 norm."""

from typing import Any

import torch
from torch import Tensor

from torchsep.operators.vectors import magnitude, real_like


def soft_threshold(x: Tensor, threshold: float | Tensor) -> Tensor:
    r"""Shrink each value towards zero by `threshold`, and no further than zero.

    $$
    T_t(x) = \arg\min_u \frac{1}{2} |u - x|^2 + t |u| = \frac{x}{|x|} \max(|x| - t, 0)
    $$

    Complex values shrink in modulus and keep their phase. All derivatives are finite at zero.

    Examples:
        >>> import torch
        >>> from torchsep.proximal import soft_threshold
        >>> soft_threshold(torch.tensor([3.0, 0.5, -2.0]), 1.0)
        tensor([ 2.,  0., -1.])
    """
    threshold = real_like(threshold, x)
    if not x.is_complex():
        return x - x.clamp(-threshold, threshold)
    if torch.compiler.is_compiling():  # the graph is differentiated, so nothing is overwritten
        size = magnitude(x)
        return x * ((size - threshold).relu() / size)
    return _ShrinkModulus.apply(x, threshold)


class _ShrinkModulus(torch.autograd.Function):
    """Saves only its inputs for the backward pass: a quarter of what autograd would keep."""

    generate_vmap_rule = True

    @staticmethod
    def forward(x: Tensor, threshold: Tensor) -> Tensor:
        size = magnitude(x)
        return x * (size - threshold).relu_().div_(size)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, Tensor], output: Tensor) -> None:
        ctx.save_for_backward(*inputs)
        ctx.save_for_forward(*inputs)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        x, threshold = ctx.saved_tensors
        change, radial, _ = _derivative(x, threshold, gradient)
        return change.sum_to_size(x.shape), -radial.sum_to_size(threshold.shape)

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor, threshold_tangent: Tensor) -> Tensor:
        x, threshold = ctx.saved_tensors
        change, _, inverse = _derivative(x, threshold, tangent)
        return change - x * (inverse * threshold_tangent)


def _derivative(x: Tensor, threshold: Tensor, change: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Apply the symmetric derivative in `x`: a change passes whole along `x`, shrunk across it.

    Also returns the change along `x`, and `1 / |x|`; both are zero under the threshold.
    """
    size = magnitude(x)
    excess = (size - threshold).relu()
    inverse = excess.sign() / size
    radial = torch.addcmul(x.real * change.real, x.imag, change.imag) * inverse
    along = radial * inverse * (threshold * inverse)
    return torch.addcmul(change * (excess * inverse), x, along), radial, inverse

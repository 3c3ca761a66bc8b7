"""A linear function as an operator."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from torchsep.errors import InputError
from torchsep.operators.autograd import linear_map
from torchsep.operators.base import LinearOperator, check_shape
from torchsep.operators.vectors import complex_dtype, random_vector, real_dtype, tensor_of

Function = Callable[[Tensor], Any]
_PRECISIONS = (torch.float32, torch.float64)


class FunctionOperator(LinearOperator):
    """A linear function of one tensor of `shape`, with its adjoint by autograd.

    The function is tried on noise, which gives the output's shape and shows that it is linear. If
    it works in one precision only, inputs are cast to that. A module's parameters can be learned.

    Args:
        function: It needs no batch axes.
        shape: Of its input.
        adjoint: Saves the second call that autograd makes. A function that autograd cannot follow,
            such as one in NumPy, needs it. `dot_test` checks it.
        complex: The input is complex.
        batched: The functions take batch axes, and need not be called for each item.
        device: Where to try the function; by default where a module's parameters are, or the CPU.

    Examples:
        >>> import torch
        >>> from torchsep.operators import FunctionOperator
        >>> A = FunctionOperator(lambda x: x.cumsum(0), (3,))
        >>> A(torch.ones(3)), A.adjoint(torch.ones(3))
        (tensor([1., 2., 3.]), tensor([3., 2., 1.]))
    """

    def __init__(
        self,
        function: Function,
        shape: Sequence[int],
        adjoint: Function | None = None,
        *,
        complex: bool = False,
        batched: bool = False,
        device: torch.device | str | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"function is {function!r}. Give a linear function, then the shape.")
        weights = list(function.parameters()) if isinstance(function, nn.Module) else []
        like = torch.empty(0, device=device or (weights[0].device if weights else "cpu"))
        with torch.inference_mode(False), torch.enable_grad():
            probes = [random_vector(check_shape(shape), complex, like, seed) for seed in (0, 1)]
            precisions = _precisions(function, probes[0])
            probes = [_as(probe, precisions[-1]) for probe in probes]
            image = _check_linear(function, *probes)
            is_opaque = not _is_differentiable(function, probes[0])
        if is_opaque and adjoint is None:
            raise InputError(
                "Autograd cannot follow the function. Write it in torch, or give its adjoint."
            )
        super().__init__(
            shape, image.shape or (1,), complex_input=complex, complex_output=image.is_complex()
        )
        self.function, self.given_adjoint, self.batched = function, adjoint, batched
        self._precisions, self._is_opaque = precisions, is_opaque

    def forward(self, x: Tensor) -> Tensor:
        x = self.check_input(x)
        return linear_map(x, self._forward, self._adjoint) if self._is_opaque else self._forward(x)

    def adjoint(self, y: Tensor) -> Tensor:
        y = self.check_output(y)
        return linear_map(y, self._adjoint, self._forward) if self._is_opaque else self._adjoint(y)

    def _forward(self, x: Tensor) -> Tensor:
        return self._each(self.function, x, self.input_shape, self.output_shape)

    def _adjoint(self, y: Tensor) -> Tensor:
        if self.given_adjoint is not None:
            x = self._each(self.given_adjoint, y, self.output_shape, self.input_shape)
            return x if self.complex_input else x.real
        # In inference mode, autograd would see nothing.
        if not torch.compiler.is_compiling() and torch.is_inference_mode_enabled():
            with torch.inference_mode(False), torch.no_grad():
                return self._adjoint(y.clone())
        origin = self.zeros_for(y).clone()
        try:
            return torch.func.vjp(self._forward, origin)[1](y)[0]
        except RuntimeError:  # under a checkpoint, or through an old kind of autograd function
            tracked = torch.is_grad_enabled()
            with torch.enable_grad():
                image = self._forward(origin.requires_grad_())
                return torch.autograd.grad(image, origin, y, create_graph=tracked)[0]

    def _each(
        self, function: Function, x: Tensor, takes: tuple[int, ...], gives: tuple[int, ...]
    ) -> Tensor:
        shape, precision = (*x.shape[: -len(takes)], *gives), real_dtype(x)
        x = _as(x, precision if precision in self._precisions else self._precisions[0])
        items = [x] if self.batched else x.reshape(-1, *takes).unbind()
        y = torch.stack([tensor_of(function(item.clone())) for item in items])
        found, wanted = tuple(y.shape[1:]), shape if self.batched else gives
        batch = wanted[: -len(gives)]
        is_flat = found == (*batch, math.prod(gives)) or (found == batch and gives == (1,))
        if found != wanted and not is_flat:
            raise InputError(
                f"The {'function' if function is self.function else 'adjoint'} returns shape "
                f"{found} for an input of {tuple(items[0].shape)}. Make it return {wanted}."
            )
        return _as(y, precision).to(x.device).reshape(shape)


def _as(x: Tensor, precision: torch.dtype) -> Tensor:
    return x.to(complex_dtype(x.new_empty(0, dtype=precision)) if x.is_complex() else precision)


def _precisions(function: Function, x: Tensor) -> list[torch.dtype]:
    """Return those that the function takes: its constants may be in one only."""
    found, errors = [], []
    for precision in _PRECISIONS:
        try:
            function(_as(x, precision).clone())
            found.append(precision)
        except (RuntimeError, TypeError, IndexError, ValueError) as error:
            errors.append(error)
    if not found:
        raise InputError(
            f"The function fails on a tensor of shape {tuple(x.shape)} on {x.device}: {errors[0]}. "
            "Give the shape of one input, with no batch axes."
        ) from errors[0]
    return found


@torch.no_grad()
def _check_linear(function: Function, first: Tensor, second: Tensor) -> Tensor:
    """Return the image of `first`, if the function keeps a linear combination."""
    a, b, mixed = (tensor_of(function(x.clone())) for x in (first, second, 2 * first - 3 * second))
    if not (mixed - (2 * a - 3 * b)).abs().sum() <= 1e-2 * mixed.abs().sum():
        raise InputError(
            "The function is not linear: f(2 a - 3 b) is not 2 f(a) - 3 f(b). Take out any bias, "
            "randomness or step such as abs. A denoiser goes to a solver as its shrink."
        )
    return a


def _is_differentiable(function: Function, x: Tensor) -> bool:
    try:
        return tensor_of(function(x.clone().requires_grad_().clone())).requires_grad
    except RuntimeError:
        return False

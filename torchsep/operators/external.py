"""An operator of SciPy or PyLops, as one of ours."""

import math
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from torch import Tensor

from torchsep.arrays import as_tensor
from torchsep.errors import InputError
from torchsep.operators.autograd import linear_map
from torchsep.operators.base import LinearOperator
from torchsep.operators.matrices import Matrix
from torchsep.operators.vectors import tensor_of

_ROUNDING = 1e-5  # the share of a real result that may be imaginary


class External(LinearOperator):
    """A SciPy or PyLops operator, or a sparse matrix, as one of ours. It runs on the host.

    It is batched and differentiable. The shapes default to PyLops' `dims` and `dimsd`, or else are
    flat. An operator of complex dtype is complex on both sides.

    Examples:
        >>> import torch
        >>> from torchsep.operators import External
        >>> from scipy.sparse import diags
        >>> External(diags([1.0, 2.0, 3.0]))(torch.ones(3))
        tensor([1., 2., 3.])
    """

    def __init__(
        self,
        operator: Any,
        input_shape: Sequence[int] | None = None,
        output_shape: Sequence[int] | None = None,
    ) -> None:
        if hasattr(operator, "tocsr") or (isinstance(operator, np.ndarray) and operator.ndim == 2):
            operator = import_module("scipy.sparse.linalg").aslinearoperator(operator)
        if not hasattr(operator, "rmatvec"):
            raise InputError(
                f"Got a {type(operator).__name__}. Give an operator of SciPy or PyLops, or a "
                "sparse matrix of SciPy. A function goes to FunctionOperator."
            )
        is_complex = np.dtype(operator.dtype).kind == "c"
        super().__init__(
            input_shape or getattr(operator, "dims", operator.shape[1:]),
            output_shape or getattr(operator, "dimsd", operator.shape[:1]),
            complex_input=is_complex,
            complex_output=is_complex,
        )
        if (math.prod(self.output_shape), math.prod(self.input_shape)) != tuple(operator.shape):
            raise InputError(
                f"A matrix of shape {operator.shape} cannot map {self.input_shape} to "
                f"{self.output_shape}. Give shapes of those sizes."
            )
        self.operator = operator

    def forward(self, x: Tensor) -> Tensor:
        return linear_map(self.check_input(x), self._forward, self._adjoint)

    def adjoint(self, y: Tensor) -> Tensor:
        return linear_map(self.check_output(y), self._adjoint, self._forward)

    def _forward(self, x: Tensor) -> Tensor:
        return _on_host(self.operator.matvec, x, self.input_shape, self.output_shape)

    def _adjoint(self, y: Tensor) -> Tensor:
        return _on_host(self.operator.rmatvec, y, self.output_shape, self.input_shape)


def as_operator(operator: Any) -> LinearOperator:
    """Return one of our operators as it is, and a matrix or another library's as one of ours."""
    if isinstance(operator, np.ndarray | Tensor):
        return Matrix(as_tensor("The matrix", operator, complex=True))
    is_ours = hasattr(operator, "input_shape") and not hasattr(operator, "rmatvec")
    return operator if is_ours or isinstance(operator, LinearOperator) else External(operator)


def _on_host(apply: Callable, x: Tensor, takes: tuple[int, ...], gives: tuple[int, ...]) -> Tensor:
    shape = (*x.shape[: -len(takes)], *gives)
    if x.is_meta:
        return x.new_empty(shape)
    vectors = x.reshape(-1, math.prod(takes)).numpy(force=True)
    y = tensor_of(np.stack([apply(v.copy()) for v in vectors])).reshape(shape)
    if y.is_complex() and not x.is_complex():
        if y.imag.abs().amax() > _ROUNDING * y.real.abs().amax():
            raise InputError(
                "The operator has a real dtype but returns complex values. Build it with "
                "dtype=complex; for a product or a sum, set its `dtype` to that."
            )
        y = y.real.contiguous()
    return y.to(x)

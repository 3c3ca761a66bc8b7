"""Finite differences along one axis, for penalties on roughness."""

from collections.abc import Sequence
from typing import ClassVar

from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_positive
from torchsep.operators.base import LinearOperator, complex_too


class _Derivative(LinearOperator):
    """A difference that keeps the shape: it is zero where its stencil would pass an edge."""

    _order: ClassVar[int]

    def __init__(self, shape: Sequence[int], axis: int = -1, spacing: float = 1.0) -> None:
        super().__init__(shape, shape)
        axes = len(self.input_shape)
        if axis not in range(-axes, axes) or self.input_shape[axis] <= self._order:
            raise InputError(
                f"axis is {axis!r}, for the shape {self.input_shape}. Give one of its axes that "
                f"has at least {self._order + 1} samples."
            )
        self.axis, self.spacing = int(axis) % axes - axes, check_positive("spacing", spacing)

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        change = self.check_input(x).diff(self._order, self.axis) / self.spacing**self._order
        return self._padded(change, self._order - 1, 1)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        order, side = self._order, self.input_shape[self.axis]
        inner = self.check_output(y).narrow(self.axis, order - 1, side - order)
        return self._padded(inner, order, order).diff(order, self.axis) / (-self.spacing) ** order

    def _padded(self, x: Tensor, before: int, after: int) -> Tensor:
        return functional.pad(x, (0, 0) * (-1 - self.axis) + (before, after))


class FirstDerivative(_Derivative):
    """The difference $(x_{i+1} - x_i) / h$ along `axis`, and zero at the last sample.

    Args:
        shape: Of the input, and of the output.
        axis: Of that shape; by default time.
        spacing: $h$, between the samples along it.

    Examples:
        >>> import torch
        >>> from torchsep.operators import FirstDerivative
        >>> FirstDerivative((4,))(torch.tensor([0.0, 1.0, 4.0, 9.0]))
        tensor([1., 3., 5., 0.])
    """

    _order = 1


class SecondDerivative(_Derivative):
    """The difference $(x_{i+1} - 2 x_i + x_{i-1}) / h^2$ along `axis`, and zero at both ends.

    Args:
        shape: Of the input, and of the output.
        axis: Of that shape; by default time.
        spacing: $h$, between the samples along it.

    Examples:
        >>> import torch
        >>> from torchsep.operators import SecondDerivative
        >>> SecondDerivative((4,))(torch.tensor([0.0, 1.0, 4.0, 9.0]))
        tensor([0., 2., 2., 0.])
    """

    _order = 2

"""Operators given by their entries. The entries may be a `Parameter`."""

from collections.abc import Sequence

from torch import Tensor, nn

from torchsep.errors import InputError
from torchsep.operators.base import LinearOperator
from torchsep.operators.vectors import complex_dtype, real_dtype, tensor_of


def hold(module: nn.Module, name: str, values: Tensor) -> None:
    """Keep a caller's tensor as a parameter or a buffer, so that it moves with the module."""
    if isinstance(values, nn.Parameter):
        module.register_parameter(name, values)
    else:
        module.register_buffer(name, tensor_of(values))


def cast(values: Tensor, like: Tensor) -> Tensor:
    """Return real or complex `values` on the device, and of the precision, of `like`."""
    dtype = complex_dtype(like) if values.is_complex() else real_dtype(like)
    return values.to(like.device, dtype)


class Diagonal(LinearOperator):
    """Multiply by `weights`, element by element.

    The last `ndim` axes of `weights` (all, by default) are the operator's shape, and any before
    them a batch. `complex` makes real weights act on complex values.
    """

    weights: Tensor

    def __init__(self, weights: Tensor, ndim: int | None = None, *, complex: bool = False) -> None:
        weights = tensor_of(weights)
        shape = weights.shape[-(ndim or weights.ndim) :]
        complex = complex or weights.is_complex()
        super().__init__(shape, shape, complex_input=complex, complex_output=complex)
        hold(self, "weights", weights)

    def forward(self, x: Tensor) -> Tensor:
        return self.check_input(x) * cast(self.weights, x)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.check_output(y) * cast(self.weights, y).conj()


class Matrix(LinearOperator):
    """Multiply by an `(m, n)` matrix: `(..., n, *shape)` to `(..., m, *shape)`.

    With a `shape` it mixes `n` arrays into `m`: a Kronecker product that is never formed.
    """

    entries: Tensor

    def __init__(self, entries: Tensor, shape: Sequence[int] = ()) -> None:
        entries = tensor_of(entries)
        if entries.ndim != 2:
            raise InputError(f"The matrix has shape {tuple(entries.shape)}. Give it two axes.")
        super().__init__(
            (entries.shape[1], *shape),
            (entries.shape[0], *shape),
            complex_input=entries.is_complex(),
            complex_output=entries.is_complex(),
        )
        hold(self, "entries", entries)

    def forward(self, x: Tensor) -> Tensor:
        return self._multiply(self.entries, self.check_input(x), self.output_shape)

    def adjoint(self, y: Tensor) -> Tensor:
        return self._multiply(self.entries.mH, self.check_output(y), self.input_shape)

    @staticmethod
    def _multiply(entries: Tensor, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        batch = x.shape[: -len(shape)]
        return (cast(entries, x) @ x.reshape(*batch, entries.shape[1], -1)).reshape(*batch, *shape)


class Each(LinearOperator):
    """Apply one operator to each of `count` stacked inputs, as one block-diagonal operator."""

    def __init__(self, operator: LinearOperator, count: int) -> None:
        super().__init__(
            (count, *operator.input_shape),
            (count, *operator.output_shape),
            complex_input=operator.complex_input,
            complex_output=operator.complex_output,
        )
        self.operator = operator

    def forward(self, x: Tensor) -> Tensor:
        return self.operator(self.check_input(x))

    def adjoint(self, y: Tensor) -> Tensor:
        return self.operator.adjoint(self.check_output(y))

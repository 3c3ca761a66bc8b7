"""Operators given by their entries. The entries may be a `Parameter`."""

from collections.abc import Sequence

from torch import Tensor, nn

from torchsep.errors import InputError
from torchsep.operators.base import LinearOperator, broadcasts, check_shape, complex_too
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


class Eye(LinearOperator):
    """The identity on `shape`, as in `A.H @ A + 0.1 * Eye(A.input_shape)`.

    Examples:
        >>> from torchsep.operators import Curvelet, Eye
        >>> C = Curvelet((32, 64))
        >>> A = C.H @ C + 0.5 * Eye(C.shape)
        >>> round(float(A.norm()), 3)
        1.5
    """

    def __init__(self, shape: Sequence[int], *, complex: bool = False) -> None:
        super().__init__(shape, shape, complex_input=complex, complex_output=complex)

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        return self.check_input(x).clone()

    def adjoint(self, y: Tensor) -> Tensor:
        return self.forward(y)

    def norm(self, iterations: int = 30, like: Tensor | None = None) -> Tensor:
        return (self.reference() if like is None else like).real.new_ones(())


class Diagonal(LinearOperator):
    """Multiply by `weights`, element by element.

    The weights broadcast: a gain of `(samples,)` or a mask of `(traces, 1)` acts on a gather. In a
    sum or product of operators they take the other's shape.

    Args:
        weights: Real or complex.
        ndim: How many of their last axes belong to one map; by default all. Any before are a batch.
        complex: The operator is complex on both sides, though its weights are real.
        shape: The operator's, for a solver; by default that of one map's weights.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Diagonal
        >>> Diagonal(torch.tensor([1.0, 2.0, 3.0]))(torch.ones(2, 3)).tolist()
        [[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]]
    """

    weights: Tensor

    def __init__(
        self,
        weights: Tensor,
        ndim: int | None = None,
        *,
        complex: bool = False,
        shape: Sequence[int] | None = None,
    ) -> None:
        weights = tensor_of(weights)
        own = tuple(weights.shape[-(ndim or weights.ndim) :])
        shape = (own or (1,)) if shape is None else check_shape(shape)
        if not broadcasts(own, shape):
            raise InputError(
                f"Weights of shape {own} do not broadcast to {shape}. Give them a length of one "
                "along the axes that share a weight, as in weights[:, None]."
            )
        complex = complex or weights.is_complex()
        super().__init__(shape, shape, complex_input=complex, complex_output=complex)
        self._axes = len(own)
        hold(self, "weights", weights)

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        return self._spread(x) * self._weights(x)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        return self._spread(y) * self._weights(y).conj()

    def _spread(self, x: Tensor) -> Tensor:
        """Check `x`, which may be longer along the axes on which the operator has length one."""
        shape = self.input_shape
        if isinstance(x, Tensor) and broadcasts(shape, x.shape):
            shape = tuple(x.shape[-len(shape) :])
        return self._checked(x, shape, self.complex_input, "")

    def _weights(self, like: Tensor) -> Tensor:
        weights, batch = cast(self.weights, like), self.weights.ndim - self._axes
        added = [None] * (len(self.input_shape) - self._axes)
        return weights[(*[slice(None)] * batch, *added)] if added else weights

    def _on(self, shape: tuple[int, ...]) -> LinearOperator:
        if not broadcasts(self.input_shape, shape):
            return self
        return Diagonal(self.weights, self._axes, complex=self.complex_input, shape=shape)


class Matrix(LinearOperator):
    """Multiply by an `(m, n)` matrix: `(..., n, *shape)` to `(..., m, *shape)`.

    With a `shape` it mixes `n` arrays into `m`: a Kronecker product that is never formed.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Matrix
        >>> Matrix(torch.tensor([[1.0, 2.0], [3.0, 4.0]]))(torch.ones(2))
        tensor([3., 7.])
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

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        return self._multiply(self.entries, self.check_input(x), self.output_shape)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        return self._multiply(self.entries.mH, self.check_output(y), self.input_shape)

    @staticmethod
    def _multiply(entries: Tensor, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        batch = x.shape[: -len(shape)]
        return (cast(entries, x) @ x.reshape(*batch, entries.shape[1], -1)).reshape(*batch, *shape)


class Each(LinearOperator):
    """Apply one operator to each of `count` stacked inputs, as one block-diagonal operator.

    Examples:
        >>> from torchsep.operators import Each, Wavelet
        >>> Each(Wavelet((16, 32)), 3).output_shape
        (3, 512)
    """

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

"""Linear operators and their algebra: `A.H`, `A @ B`, `A + B` and `2 * A`."""

from collections.abc import Sequence
from inspect import isfunction
from typing import Any

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.operators.autocast import full_precision
from torchsep.operators.bridges import FlatMap, pylops_operator, scipy_operator
from torchsep.operators.tables import TableModule
from torchsep.operators.vectors import complex_dtype, norm, random_vector, real_dtype, trailing


class LinearOperator(TableModule):
    """A linear map from `(..., *input_shape)` to `(..., *output_shape)`, with its exact adjoint.

    A subclass gives `forward` and `adjoint`. Leading axes are a batch. Where one side is real and
    the other complex, the adjoint holds for the real part of the inner product. Neither runs under
    `torch.autocast`.
    """

    def __init__(
        self,
        input_shape: Sequence[int],
        output_shape: Sequence[int],
        *,
        complex_input: bool = False,
        complex_output: bool = False,
    ) -> None:
        super().__init__()
        self.input_shape = check_shape(input_shape)
        self.output_shape = check_shape(output_shape)
        self.complex_input = complex_input
        self.complex_output = complex_output

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("forward", "adjoint"):
            if isfunction(own := vars(cls).get(name)):
                setattr(cls, name, full_precision(own))

    def forward(self, x: Tensor) -> Tensor:
        """Return `A x`."""
        raise NotImplementedError

    def adjoint(self, y: Tensor) -> Tensor:
        """Return `A^H y`."""
        raise NotImplementedError

    @property
    def H(self) -> "LinearOperator":
        """The adjoint, as an operator."""
        return Adjoint(self)

    def norm(self, iterations: int = 30, like: Tensor | None = None) -> Tensor:
        """Estimate the largest singular value, from below, by seeded power iteration.

        `like` gives the device and precision. An operator that holds a batch of maps gives a
        batch of norms.
        """
        like = self.reference() if like is None else like
        axes = len(self.input_shape)
        x = random_vector(self.input_shape, self.complex_input, like, seed=0)
        for _ in range(check_count("iterations", iterations)):
            x = self.adjoint(self(x))
            x = x / trailing(norm(x, axes).clamp_min(torch.finfo(x.dtype).tiny), axes)
        return norm(self(x), len(self.output_shape))

    def to_scipy(self, dtype: torch.dtype = torch.float64) -> Any:
        """Return this as SciPy's `LinearOperator`, on flat real vectors."""
        like = self.reference().to(dtype)
        return scipy_operator(
            FlatMap(self, self.input_shape, self.complex_input, like),
            FlatMap(self.adjoint, self.output_shape, self.complex_output, like),
        )

    def to_pylops(self, dtype: torch.dtype = torch.float64) -> Any:
        """Return this as a PyLops operator, on flat real vectors."""
        return pylops_operator(self.to_scipy(dtype))

    def zeros_for(self, y: Tensor) -> Tensor:
        """Return the zero input that has the batch axes, device and precision of the output `y`."""
        batch = self.check_output(y).shape[: -len(self.output_shape)]
        dtype = complex_dtype(y) if self.complex_input else real_dtype(y)
        return y.new_zeros((), dtype=dtype).expand(*batch, *self.input_shape)

    def check_input(self, x: Tensor) -> Tensor:
        """Return `x` if `forward` can take it."""
        return self._checked(x, self.input_shape, self.complex_input, "")

    def check_output(self, y: Tensor) -> Tensor:
        """Return `y` if `adjoint` can take it."""
        return self._checked(y, self.output_shape, self.complex_output, "'s adjoint")

    def _checked(self, x: Tensor, shape: tuple[int, ...], is_complex: bool, part: str) -> Tensor:
        name = type(self).__name__ + part
        if not isinstance(x, Tensor):
            raise InputError(f"{name} takes a tensor, not {type(x).__name__}. Use torch.as_tensor.")
        if tuple(x.shape[-len(shape) :]) != shape:
            raise InputError(
                f"{name} takes tensors whose last axes are {shape}, but got {tuple(x.shape)}. "
                "Build an operator for that shape, or put the batch axes first."
            )
        if x.dtype in (torch.float32, torch.float64):
            return torch.complex(x, torch.zeros_like(x)) if is_complex else x
        if is_complex and x.dtype in (torch.complex64, torch.complex128):
            return x
        kinds = "complex64 or complex128" if is_complex else "real float32 or float64"
        raise InputError(f"{name} takes {kinds} values, but got {x.dtype}. Convert them first.")

    def __matmul__(self, other: "LinearOperator") -> "LinearOperator":
        if not isinstance(other, LinearOperator):
            raise InputError("`A @ B` composes two operators. To apply one, call it: `A(x)`.")
        return Composition(self, other)

    def __add__(self, other: "LinearOperator") -> "LinearOperator":
        return Sum(self, other) if isinstance(other, LinearOperator) else NotImplemented

    def __sub__(self, other: "LinearOperator") -> "LinearOperator":
        return self + -other

    def __mul__(self, factor: float | Tensor) -> "LinearOperator":
        if isinstance(factor, LinearOperator):
            raise InputError("`*` scales an operator by a number. To compose two, use `A @ B`.")
        return Scaled(self, factor)

    __rmul__ = __mul__

    def __neg__(self) -> "LinearOperator":
        return Scaled(self, -1.0)

    def extra_repr(self) -> str:
        return f"{self.input_shape} -> {self.output_shape}"


def check_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Return `shape` as a tuple of positive whole numbers."""
    if not hasattr(shape, "__len__") or len(shape) == 0:
        raise InputError(f"The shape is {shape!r}. Give one length per axis, such as (120, 600).")
    return tuple(check_count(f"A length in the shape {tuple(shape)}", side) for side in shape)


class _Between(LinearOperator):
    """An operator that takes what `first` takes and gives what `last` gives."""

    def __init__(self, first: LinearOperator, last: LinearOperator) -> None:
        super().__init__(
            first.input_shape,
            last.output_shape,
            complex_input=first.complex_input,
            complex_output=last.complex_output,
        )


class Adjoint(LinearOperator):
    """`A.H`."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(
            operator.output_shape,
            operator.input_shape,
            complex_input=operator.complex_output,
            complex_output=operator.complex_input,
        )
        self.operator = operator

    def forward(self, x: Tensor) -> Tensor:
        return self.operator.adjoint(x)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.operator(y)

    @property
    def H(self) -> LinearOperator:
        return self.operator

    def norm(self, iterations: int = 30, like: Tensor | None = None) -> Tensor:
        return self.operator.norm(iterations, like)


class Composition(_Between):
    """`outer @ inner`."""

    def __init__(self, outer: LinearOperator, inner: LinearOperator) -> None:
        if _sides(inner)[1] != _sides(outer)[0]:
            raise InputError(
                f"In `A @ B`, B gives {_sides(inner)[1]} but A takes {_sides(outer)[0]}. "
                "Check their order and shapes."
            )
        super().__init__(inner, outer)
        self.outer, self.inner = outer, inner

    def forward(self, x: Tensor) -> Tensor:
        return self.outer(self.inner(x))

    def adjoint(self, y: Tensor) -> Tensor:
        return self.inner.adjoint(self.outer.adjoint(y))


class Sum(_Between):
    """`left + right`."""

    def __init__(self, left: LinearOperator, right: LinearOperator) -> None:
        if _sides(left) != _sides(right):
            raise InputError(
                f"In `A + B`, A maps {' to '.join(_sides(left))} but B maps "
                f"{' to '.join(_sides(right))}. Add operators of the same shapes."
            )
        super().__init__(left, right)
        self.left, self.right = left, right

    def forward(self, x: Tensor) -> Tensor:
        return self.left(x) + self.right(x)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.left.adjoint(y) + self.right.adjoint(y)


class Scaled(_Between):
    """`factor * operator`, for a real factor."""

    def __init__(self, operator: LinearOperator, factor: float | Tensor) -> None:
        if isinstance(factor, complex) or (isinstance(factor, Tensor) and factor.is_complex()):
            raise InputError("An operator's factor must be real. Use Diagonal for a complex one.")
        super().__init__(operator, operator)
        self.operator, self.factor = operator, factor

    def forward(self, x: Tensor) -> Tensor:
        return self.factor * self.operator(x)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.operator.adjoint(self.factor * y)


def _sides(operator: LinearOperator) -> tuple[str, str]:
    """Describe what an operator takes and what it gives."""
    kinds = ("real", "complex")
    return (
        f"{kinds[operator.complex_input]} {operator.input_shape}",
        f"{kinds[operator.complex_output]} {operator.output_shape}",
    )

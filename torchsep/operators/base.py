"""Linear operators and their algebra: `A.H`, `A @ B`, `A + B`, `2 * A` and `A / 2`."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from inspect import isfunction
from itertools import zip_longest
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import as_tensor
from torchsep.errors import InputError, check_count
from torchsep.operators.autocast import full_precision
from torchsep.operators.bridges.flat import FlatMap, pylops_operator, scipy_operator
from torchsep.operators.tables import TableModule
from torchsep.operators.vectors import complex_dtype, norm, random_vector, real_dtype, trailing

Apply = TypeVar("Apply", bound=Callable[..., Tensor])


class LinearOperator(TableModule):
    """A linear map from `(..., *input_shape)` to `(..., *output_shape)`, with its exact adjoint.

    A subclass gives `forward` and `adjoint`. Leading axes are a batch. Where one side is real and
    the other complex, the adjoint holds for the real part of the inner product. Neither runs under
    `torch.autocast`.

    Examples:
        >>> import torch
        >>> from torchsep.operators import LinearOperator
        >>> class Delay(LinearOperator):
        ...     def forward(self, x):
        ...         return x.roll(1, -1)
        ...     def adjoint(self, y):
        ...         return y.roll(-1, -1)
        >>> A = Delay((3,), (3,))
        >>> (A @ A + 2 * A.H)(torch.tensor([1.0, 0.0, 0.0]))
        tensor([0., 0., 3.])
    """

    __array_ufunc__ = None  # so that `array * A` is ours to answer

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
        return scipy_operator(*self._flat_maps(dtype))

    def to_pylops(self, dtype: torch.dtype = torch.float64) -> Any:
        """Return this as a real PyLops operator, whose `dims` and `dimsd` are our shapes."""
        return pylops_operator(*self._flat_maps(dtype))

    def _flat_maps(self, dtype: torch.dtype) -> tuple[FlatMap, FlatMap]:
        like = self.reference().to(dtype)
        return (
            FlatMap(self, self.input_shape, self.complex_input, like),
            FlatMap(self.adjoint, self.output_shape, self.complex_output, like),
        )

    def _on(self, shape: tuple[int, ...]) -> "LinearOperator":
        """Return this as a map from `shape` to `shape` if it has such a form, or else as it is."""
        return self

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
        remedy = "Convert them first."
        if x.is_complex() and not is_complex:
            remedy = (
                "Apply it to the real and imaginary parts in turn. Frames with real coefficients "
                "do that themselves, such as Wavelet or Curvelet(complex=False)."
            )
        raise InputError(f"{name} takes {kinds} values, but got {x.dtype}. {remedy}")

    def __matmul__(self, other: "LinearOperator") -> "LinearOperator":
        if not isinstance(other, LinearOperator):
            _refuse_foreign(other)
            raise InputError("`A @ B` composes two operators. To apply one, call it: `A(x)`.")
        outer, inner = self, other
        if outer.input_shape != inner.output_shape:
            outer = outer._on(inner.output_shape)
        if outer.input_shape != inner.output_shape:
            inner = inner._on(outer.input_shape)
        if outer.input_shape != inner.output_shape:
            outer, inner = widened([outer, inner])
        if outer.input_shape == inner.output_shape and outer.complex_input != inner.complex_output:
            outer, inner = on_complex(outer), on_complex(inner)
        return Composition(outer, inner)

    def __add__(self, other: "LinearOperator") -> "LinearOperator":
        if not isinstance(other, LinearOperator):
            return _refuse_foreign(other)
        left, right = self, other
        if _sides(left) != _sides(right):
            right = right._on(left.output_shape)
        if _sides(left) != _sides(right):
            left = left._on(right.output_shape)
        if left.output_shape != right.output_shape:
            left, right = widened([left, right])
        if left.complex_input != right.complex_input:
            left, right = on_complex(left), on_complex(right)
        return Sum(left, right)

    def __sub__(self, other: "LinearOperator") -> "LinearOperator":
        return self + -other

    def __radd__(self, other: object) -> "LinearOperator":
        return _refuse_foreign(other)

    __rsub__ = __rmatmul__ = __radd__

    def __mul__(self, factor: float | Tensor) -> "LinearOperator":
        shape = tuple(factor.shape) if isinstance(factor, Tensor | np.ndarray) else ()
        words = "`A * x` is an operator that weights the output of A. To apply A, write `A(x)`"
        pairs = zip(reversed(shape), reversed(self.output_shape), strict=False)
        if any(a != b and 1 not in (a, b) for a, b in pairs):
            raise InputError(f"{words}, with x of shape {self.input_shape}.")
        takes = fitted(self, shape).input_shape
        is_input = shape[-len(takes) :] == takes or shape[-1:] == (math.prod(takes),)
        if is_input and math.prod(shape) > 1:
            warnings.warn(f"{words}; to weight it without this warning, `x * A`.", stacklevel=2)
        return Scaled(self, factor)

    def __rmul__(self, factor: float | Tensor) -> "LinearOperator":
        return Scaled(self, factor)

    def __truediv__(self, divisor: float | Tensor) -> "LinearOperator":
        if not (isinstance(divisor, Real) or (isinstance(divisor, Tensor) and not divisor.ndim)):
            raise InputError("`A / n` divides by one number. To solve for data, use solvers.LSQR.")
        if not isinstance(divisor, Tensor) and divisor == 0:
            raise InputError("The operator is divided by zero. Give another number.")
        return Scaled(self, divisor, inverse=True)

    def __neg__(self) -> "LinearOperator":
        return Scaled(self, -1.0)

    def extra_repr(self) -> str:
        return f"{self.input_shape} -> {self.output_shape}"


def check_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Return `shape` as a tuple of positive whole numbers."""
    if not hasattr(shape, "__len__") or len(shape) == 0:
        raise InputError(f"The shape is {shape!r}. Give one length per axis, such as (120, 600).")
    return tuple(check_count(f"A length in the shape {tuple(shape)}", side) for side in shape)


def broadcasts(shape: Sequence[int], onto: Sequence[int]) -> bool:
    """Whether values of `shape` can be repeated to fill `onto`."""
    pairs = zip(reversed(shape), reversed(onto), strict=False)
    return len(shape) <= len(onto) and all(side in (1, other) for side, other in pairs)


def fitted(operator: LinearOperator, shape: Sequence[int]) -> LinearOperator:
    """Stretch an operator that broadcasts over the last axes of `shape`. Leave any other."""
    own, last = operator.output_shape, tuple(shape[-len(operator.output_shape) :])
    is_narrow = last != own and broadcasts(own, last) and isinstance(operator, LinearOperator)
    return operator._on(last) if is_narrow else operator


def widened(operators: Sequence[LinearOperator]) -> list[LinearOperator]:
    """Return operators that all broadcast on their common shape, and others as they are."""
    sides = zip_longest(*(reversed(each.output_shape) for each in operators), fillvalue=1)
    return _all_on(operators, tuple(map(max, sides))[::-1]) or list(operators)


def _all_on(operators: Sequence[LinearOperator], shape: tuple[int, ...]) -> list[LinearOperator]:
    """Return each as a map from `shape` to `shape`, or none if one has no such form."""
    found = [each._on(shape) for each in operators]
    return found if all(x.input_shape == x.output_shape == shape for x in found) else []


def _refuse_foreign(other: object) -> Any:
    """Raise for another library's operator or sparse matrix. Leave all else to Python."""
    if hasattr(other, "rmatvec") or hasattr(other, "tocsr"):
        raise InputError(
            f"This {type(other).__name__} is no operator of torchsep. Wrap it as "
            "External(operator) to combine it with one."
        )
    return NotImplemented


def on_complex(operator: LinearOperator) -> LinearOperator:
    """Extend a map from real to real values over complex ones. Return any other as it is."""
    return operator if operator.complex_input or operator.complex_output else _Complex(operator)


def complex_too(apply: Apply) -> Apply:
    """Let `forward` or `adjoint` take complex values, if the operator is real on both sides."""

    @wraps(apply)
    def extended(self: LinearOperator, *args: Tensor, **named: Tensor) -> Tensor:
        (x,) = *args, *named.values()
        is_real = not (self.complex_input or self.complex_output)
        if is_real and isinstance(x, Tensor) and x.is_complex():
            return torch.complex(apply(self, x.real), apply(self, x.imag))
        return apply(self, x)

    return cast(Apply, extended)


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

    def _on(self, shape: tuple[int, ...]) -> LinearOperator:
        return Adjoint(*parts) if (parts := _all_on([self.operator], shape)) else self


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

    def _on(self, shape: tuple[int, ...]) -> LinearOperator:
        return Composition(*parts) if (parts := _all_on([self.outer, self.inner], shape)) else self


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

    def _on(self, shape: tuple[int, ...]) -> LinearOperator:
        return Sum(*parts) if (parts := _all_on([self.left, self.right], shape)) else self


class Scaled(_Between):
    """`factor * operator`, or with `inverse` `operator / factor`, for a real factor."""

    def __init__(self, operator: LinearOperator, factor: Any, *, inverse: bool = False) -> None:
        if isinstance(factor, LinearOperator):
            raise InputError("`*` scales an operator by a number. To compose two, use `A @ B`.")
        _refuse_foreign(factor)
        if isinstance(factor, np.ndarray):
            factor = as_tensor("The factor", factor, complex=True)
        if isinstance(factor, complex) or (isinstance(factor, Tensor) and factor.is_complex()):
            raise InputError("An operator's factor must be real. Use Diagonal for a complex one.")
        super().__init__(operator, operator)
        self.operator, self.factor, self.inverse = operator, factor, inverse

    def forward(self, x: Tensor) -> Tensor:
        return self._scale(self.operator(x))

    def adjoint(self, y: Tensor) -> Tensor:
        return self.operator.adjoint(self._scale(y))

    def _scale(self, y: Tensor) -> Tensor:
        return y / self.factor if self.inverse else self.factor * y

    def _on(self, shape: tuple[int, ...]) -> LinearOperator:
        return Scaled(self.operator._on(shape), self.factor, inverse=self.inverse)


class _Complex(LinearOperator):
    """A real operator, on the real and the imaginary part."""

    def __init__(self, operator: LinearOperator) -> None:
        shapes = operator.input_shape, operator.output_shape
        super().__init__(*shapes, complex_input=True, complex_output=True)
        self.operator = operator

    def forward(self, x: Tensor) -> Tensor:
        x = fitted(self, getattr(x, "shape", ())).check_input(x)
        return torch.complex(self.operator(x.real), self.operator(x.imag))

    def adjoint(self, y: Tensor) -> Tensor:
        y = fitted(self, getattr(y, "shape", ())).check_output(y)
        return torch.complex(self.operator.adjoint(y.real), self.operator.adjoint(y.imag))

    def _on(self, shape: tuple[int, ...]) -> LinearOperator:
        return _Complex(*parts) if (parts := _all_on([self.operator], shape)) else self


def _sides(operator: LinearOperator) -> tuple[str, str]:
    """Describe what an operator takes and what it gives."""
    kinds = ("real", "complex")
    return (
        f"{kinds[operator.complex_input]} {operator.input_shape}",
        f"{kinds[operator.complex_output]} {operator.output_shape}",
    )

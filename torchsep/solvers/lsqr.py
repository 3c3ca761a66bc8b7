"""LSQR: Paige and Saunders (1982), whose letters the state keeps."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.operators import LinearOperator
from torchsep.operators.vectors import norm, ratio, trailing
from torchsep.solvers.arguments import posed, suited
from torchsep.solvers.driver import Solver, Stop


class Bidiagonal(NamedTuple):
    """The estimate `x`, and the recurrences of the Golub-Kahan bidiagonalisation."""

    x: Tensor
    u: Tensor
    v: Tensor
    w: Tensor
    alpha: Tensor
    rho_bar: Tensor
    phi_bar: Tensor
    damped: Tensor  # the part of the squared misfit that damping has moved out of phi_bar


class LSQR(Solver[Bidiagonal]):
    r"""Damped linear least squares, for an operator of any size.

    It minimises $\|y - A x\|^2 + \delta^2 \|x - x_0\|^2$. Each step applies $A$ and $A^H$ once, to
    extend two orthonormal sequences:

    $$
    \beta u \leftarrow A v - \alpha u, \qquad \alpha v \leftarrow A^H u - \beta v .
    $$

    $x$ then moves to the minimum within the span of every $v$ so far.

    Args:
        operator: $A$.
        observed: $y$, `(..., *operator.output_shape)`.
        damping: $\delta$: one number, or one per batch item.
        start: $x_0$; zero by default.
        tolerance: Stop once the gradient's norm is this fraction of the first one.

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` is the estimate, and its `history`
            has "gradient" and "misfit", the root of the whole objective.

    Raises:
        InputError: If the data does not have the operator's shape.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Matrix
        >>> from torchsep.solvers import LSQR, solve
        >>> A, y = Matrix(torch.tensor([[1.0, 1.0], [1.0, -1.0]])), torch.tensor([3.0, 1.0])
        >>> solve(LSQR(A, y), iterations=2).state.x.round(decimals=3)
        tensor([2., 1.])

    References:
        Paige and Saunders (1982), "LSQR: an algorithm for sparse linear equations and sparse least
        squares".
    """

    def __init__(
        self,
        operator: LinearOperator,
        observed: Tensor,
        *,
        damping: float | Tensor = 0.0,
        start: Tensor | None = None,
        tolerance: float | None = None,
    ) -> None:
        operator, observed = posed(operator, observed)
        start, damping = suited(start, observed, operator.input_shape), suited(damping, observed)
        self.operator, self.damping, self.tolerance = operator, damping, tolerance
        self.inputs, self.outputs = len(operator.input_shape), len(operator.output_shape)
        u, beta = _unit(observed if start is None else observed - operator(start), self.outputs)
        v, alpha = _unit(operator.adjoint(u), self.inputs)
        x = torch.zeros_like(v) if start is None else start + torch.zeros_like(v)
        u, beta = u.expand(*alpha.shape, *operator.output_shape), beta.expand_as(alpha)
        self.first = Bidiagonal(x, u, v, v, alpha, alpha, beta, torch.zeros_like(alpha))

    def start(self) -> Bidiagonal:
        return self.first

    def step(self, state: Bidiagonal, iteration: int) -> Bidiagonal:
        x, u, v, w, alpha, rho_bar, phi_bar, damped = state
        u, beta = _unit(self.operator(v) - trailing(alpha, self.outputs) * u, self.outputs)
        v, alpha = _unit(self.operator.adjoint(u) - trailing(beta, self.inputs) * v, self.inputs)

        rho_bar, cosine, sine = _rotation(rho_bar, torch.zeros_like(rho_bar) + self.damping)
        damped, phi_bar = damped + (sine * phi_bar).square(), cosine * phi_bar
        rho, cosine, sine = _rotation(rho_bar, beta)

        x = x + trailing(ratio(cosine * phi_bar, rho), self.inputs) * w
        w = v - trailing(ratio(sine * alpha, rho), self.inputs) * w
        phi_bar = torch.where(rho == 0, phi_bar, sine * phi_bar)
        return Bidiagonal(x, u, v, w, alpha, -cosine * alpha, phi_bar, damped)

    def measure(self, state: Bidiagonal) -> dict[str, Tensor]:
        misfit = (state.phi_bar.square() + state.damped).sqrt()
        return {"misfit": misfit, "gradient": _gradient(state)}

    def finished(self, previous: Bidiagonal, state: Bidiagonal) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        return {Stop.CONVERGED: _gradient(state) <= self.tolerance * _gradient(self.first)}


def _gradient(state: Bidiagonal) -> Tensor:
    return (state.phi_bar * state.rho_bar).abs()


def _unit(x: Tensor, axes: int) -> tuple[Tensor, Tensor]:
    """Return `x` at unit length, and its length. Zero stays zero."""
    length = norm(x, axes)
    return x * trailing(ratio(torch.ones_like(length), length), axes), length


def _rotation(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return the length of `(a, b)`, and the cosine and sine that turn it onto the first axis."""
    length = norm(torch.stack([a, b], -1), 1)
    return length, torch.where(length == 0, 1, ratio(a, length)), ratio(b, length)

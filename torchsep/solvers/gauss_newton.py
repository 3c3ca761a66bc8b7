"""Gauss-Newton steps within bounds: Nocedal and Wright (2006), chapter 10."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.arrays import as_tensor
from torchsep.errors import InputError
from torchsep.operators.autocast import full_precision
from torchsep.operators.small_systems import solve_small
from torchsep.operators.vectors import real_like
from torchsep.solvers.driver import Solver, Stop
from torchsep.solvers.machinery.states import select

Model = Callable[[Tensor], tuple[Tensor, Tensor, Tensor]]

_SHRINK = 3  # by which a step that did not help is cut
_TRIES = 3  # of one direction, before the solver has stalled
_ROUNDS = 8  # in which the unknowns at their bounds are sought


class Quadratic(NamedTuple):
    """The best point, the model of the objective there, and the share of a step to try next."""

    x: Tensor
    value: Tensor
    gradient: Tensor
    curvature: Tensor
    share: Tensor


class GaussNewton(Solver[Quadratic]):
    r"""Minimise a sum of squares, or any $f$ with such a model, in a few unknowns.

    $$
    x \leftarrow x + t \arg\min_s \; g^T s + \tfrac{1}{2} s^T (H + \varepsilon I) s
    $$

    For residuals $r$ with a Jacobian $J$, the gradient $g$ is $J^T r$ and the curvature $H$ is
    $J^T J$. The step $s$ keeps within the bounds. It is taken whole, and if that does not lower $f$
    the next iteration tries a third of it.

    Args:
        model: Takes $x$, `(..., n)`; returns $f$, $g$ and $H$. `with_jacobian` makes one from the
            residuals alone.
        start: The first $x$, with the batch axes.
        lower: The least value of the unknowns: one number, or one for each.
        upper: Their greatest value. An unknown with two equal bounds is held.
        longest: The most that an unknown may change in one step.
        damping: $\varepsilon$.
        tolerance: Stop once a step lowers $f$ by less than this, or three in a row do not lower it.

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` is the estimate, and its `history`
            has "objective".

    Raises:
        InputError: If `start` is not an array of numbers, with the unknowns on its last axis.

    Examples:
        >>> import torch
        >>> from torchsep.solvers import GaussNewton, solve, with_jacobian
        >>> times = torch.linspace(0, 1, 9)
        >>> model = with_jacobian(lambda x: x[0] * (x[1] * times).exp() - 3 * (-2 * times).exp())
        >>> solution = solve(GaussNewton(model, torch.tensor([1.0, 0.0])), iterations=10)
        >>> solution.state.x.round(decimals=3)
        tensor([ 3., -2.])

    References:
        Nocedal and Wright (2006), "Numerical optimization", chapter 10.
    """

    def __init__(
        self,
        model: Model,
        start: Tensor,
        *,
        lower: float | Tensor = -math.inf,
        upper: float | Tensor = math.inf,
        longest: float | Tensor = math.inf,
        damping: float | Tensor = 1e-9,
        tolerance: float | None = None,
    ) -> None:
        start = as_tensor("The start", start)
        if not start.ndim:
            raise InputError("The start is one number. Give a vector of the unknowns.")
        self.model = full_precision(model)
        self.lower, self.upper = real_like(lower, start), real_like(upper, start)
        self.longest = real_like(longest, start)
        self.damping = real_like(damping, start)
        self.tolerance = tolerance
        self.first = start.clamp(self.lower, self.upper)

    def start(self) -> Quadratic:
        return self._at(self.first)

    def step(self, state: Quadratic, iteration: int) -> Quadratic:
        trial = self._at(state.x + state.share[..., None] * self._direction(state))
        return select(trial.value < state.value, trial, state._replace(share=state.share / _SHRINK))

    def measure(self, state: Quadratic) -> dict[str, Tensor]:
        return {"objective": state.value}

    def finished(self, previous: Quadratic, state: Quadratic) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        return {
            Stop.CONVERGED: (state.share == 1) & (previous.value - state.value < self.tolerance),
            Stop.STALLED: state.share < _SHRINK ** (0.5 - _TRIES),
        }

    def _at(self, x: Tensor) -> Quadratic:
        value, gradient, curvature = self.model(x)
        return Quadratic(x, value, gradient, curvature, torch.ones_like(value))

    def _direction(self, state: Quadratic) -> Tensor:
        """Minimise the model by active sets: hold the unknowns that press on their bounds."""
        least = (self.lower - state.x).maximum(-self.longest)
        most = (self.upper - state.x).minimum(self.longest)
        identity = torch.ones_like(state.x).diag_embed()
        curvature = state.curvature + self.damping * identity
        step = torch.zeros_like(state.x)
        for _ in range(_ROUNDS):
            slope = state.gradient + (curvature @ step[..., None])[..., 0]
            wanted = step - slope / curvature.diagonal(dim1=-2, dim2=-1)
            allowed = wanted.clamp(least, most)
            held = (allowed != wanted) | (least == most)
            system = identity.where(held[..., None], curvature)
            step = solve_small(system, allowed.where(held, -state.gradient))
        return step.clamp(least, most)


def with_jacobian(residuals: Callable[[Tensor], Tensor]) -> Model:
    """Return a model for `GaussNewton` of half the sum of the squares of `residuals(x)`.

    `x` is one vector, with no batch axes.

    Examples:
        >>> import torch
        >>> from torchsep.solvers import with_jacobian
        >>> with_jacobian(lambda x: 2 * x)(torch.tensor([3.0]))
        (tensor(18.), tensor([12.]), tensor([[4.]]))
    """

    def model(x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        values = residuals(x).flatten()
        jacobian = torch.func.jacfwd(residuals)(x).reshape(len(values), -1)
        return values.square().sum() / 2, values @ jacobian, jacobian.T @ jacobian

    return model

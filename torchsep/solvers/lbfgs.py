"""Limited-memory BFGS: Liu and Nocedal (1989)."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.arrays import as_tensor
from torchsep.errors import InputError, check_count
from torchsep.operators.autocast import full_precision
from torchsep.operators.vectors import inner, norm, ratio, trailing
from torchsep.solvers.driver import Solver, Stop
from torchsep.solvers.machinery.line_search import Objective, Point, strong_wolfe


class Pair(NamedTuple):
    """A step `s`, the change `y` in the gradient, and `1 / <s, y>`, or 0 if it is unusable."""

    s: Tensor
    y: Tensor
    rho: Tensor


class Memory(NamedTuple):
    """The current point, the latest pairs (newest first), and the scale of the inverse Hessian."""

    x: Tensor
    value: Tensor
    gradient: Tensor
    pairs: tuple[Pair, ...]
    scale: Tensor


class LBFGS(Solver[Memory]):
    r"""Minimise any smooth function $f$, by a quasi-Newton method.

    $$
    x \leftarrow x - t H \nabla f(x)
    $$

    $H$ estimates the inverse Hessian from the last few steps and their changes in the gradient. The
    length $t$ meets the strong Wolfe conditions, and each batch item has its own.

    Args:
        objective: Takes $x$; returns one value per batch item, and the gradient. `with_gradient`
            makes one from the value alone.
        start: The first $x$, with the batch axes.
        memory: How many pairs model the curvature.
        precondition: A symmetric positive map that resembles the inverse Hessian.
        tolerance: Stop once the gradient's norm is this fraction of the first one, or when the
            line search finds nothing lower.

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` is the estimate, and its `history`
            has "objective" and "gradient".

    Raises:
        InputError: If `memory` is under 1, or `start` is not an array of numbers.

    Examples:
        >>> import torch
        >>> from torchsep.solvers import LBFGS, solve, with_gradient
        >>> objective = with_gradient(lambda x: (x.exp() - 2 * x).sum())
        >>> solve(LBFGS(objective, torch.zeros(1)), iterations=10).state.x  # log 2
        tensor([0.6931])

    References:
        Liu and Nocedal (1989), "On the limited memory BFGS method for large scale optimization".
    """

    def __init__(
        self,
        objective: Objective,
        start: Tensor,
        *,
        memory: int = 8,
        precondition: Callable[[Tensor], Tensor] = lambda gradient: gradient,
        tolerance: float | None = None,
    ) -> None:
        self.objective, self.precondition, self.tolerance = objective, precondition, tolerance
        self.memory = check_count("memory", memory)
        start = as_tensor("The start", start, complex=True)
        self.first = Point(start, *full_precision(objective)(start))
        self.axes = start.ndim - self.first.value.ndim

    def start(self) -> Memory:
        x, value, gradient = self.first
        nothing = x.new_zeros(()).expand_as(x)
        pairs = (Pair(nothing, nothing, torch.zeros_like(value)),) * self.memory
        length = norm(self.precondition(gradient), self.axes)
        return Memory(x, value, gradient, pairs, ratio(torch.ones_like(length), length))

    def step(self, state: Memory, iteration: int) -> Memory:
        direction = self._direction(state, state.pairs[:iteration])
        point = strong_wolfe(self.objective, Point(*state[:3]), direction)
        s, y = point.x - state.x, point.gradient - state.gradient
        curvature = inner(s, y, self.axes)
        usable = curvature > torch.finfo(curvature.dtype).tiny ** 0.5
        pair = Pair(s, y, ratio(usable.to(curvature.dtype), curvature * usable))
        scale = ratio(curvature, inner(y, self.precondition(y), self.axes) * usable)
        return Memory(*point, (pair, *state.pairs[:-1]), torch.where(usable, scale, state.scale))

    def _direction(self, state: Memory, pairs: tuple[Pair, ...]) -> Tensor:
        """The two-loop recursion."""
        q, alphas = -state.gradient, []
        for s, y, rho in pairs:
            alphas.append(rho * inner(s, q, self.axes))
            q = torch.addcmul(q, trailing(-alphas[-1], self.axes), y)
        q = trailing(state.scale, self.axes) * self.precondition(q)
        for (s, y, rho), alpha in zip(pairs[::-1], alphas[::-1], strict=True):
            q = torch.addcmul(q, trailing(alpha - rho * inner(y, q, self.axes), self.axes), s)
        return q

    def measure(self, state: Memory) -> dict[str, Tensor]:
        return {"objective": state.value, "gradient": norm(state.gradient, self.axes)}

    def finished(self, previous: Memory, state: Memory) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        goal = self.tolerance * norm(self.first.gradient, self.axes)
        return {
            Stop.CONVERGED: norm(state.gradient, self.axes) <= goal,
            Stop.STALLED: norm(state.x - previous.x, self.axes) == 0,
        }


def with_gradient(function: Callable[[Tensor], Tensor]) -> Objective:
    """Return an objective for `LBFGS` from a function that gives one value per batch item.

    Examples:
        >>> import torch
        >>> from torchsep.solvers import with_gradient
        >>> objective = with_gradient(lambda x: x.square().sum())
        >>> objective(torch.tensor([1.0, 2.0]))
        (tensor(5.), tensor([2., 4.]))
    """

    def objective(x: Tensor) -> tuple[Tensor, Tensor]:
        try:
            value, pull_back, *_ = torch.func.vjp(function, x)
        except RuntimeError as error:
            if "saved tensor hooks" not in str(error):
                raise
            raise InputError(
                "torch cannot checkpoint an objective from with_gradient. Write its gradient out, "
                'or use differentiate="unroll".'
            ) from error
        return value, pull_back(torch.ones_like(value))[0]

    return objective

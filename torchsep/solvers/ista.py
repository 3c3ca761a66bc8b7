"""Iterative soft thresholding, plain and accelerated.

ISTA: Daubechies, Defrise and De Mol (2004). FISTA: Beck and Teboulle (2009).
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.operators import LinearOperator
from torchsep.operators.vectors import inner, magnitude, norm, ratio, trailing
from torchsep.proximal import soft_threshold
from torchsep.solvers.arguments import posed, suited
from torchsep.solvers.driver import Solver, Stop
from torchsep.solvers.history import L1_OBJECTIVE

Shrink = Callable[[Tensor, Tensor], Tensor]
Penalty = Callable[[Tensor], Tensor]


class Iterate(NamedTuple):
    """The estimate `x` and its residual `y - A x`, and the same for the next step's origin."""

    x: Tensor
    residual: Tensor
    origin: Tensor
    origin_residual: Tensor


class ISTA(Solver[Iterate]):
    """Minimise `||y - A x||^2 / 2 + ||weights x||_1`, at one `A` and one `A^H` a step.

    Args:
        operator: `A`.
        observed: `y`, `(..., *operator.output_shape)`.
        weights: Non-negative; broadcasts to `x`.
        trust: A weight on each squared residual; broadcasts to `y`.
        start: The first `x`; zero by default.
        step_size: Broadcasts to `x`. By default just under `1 / (||A||^2 max(trust))`.
        tolerance: Stop once a step changes `x` by less than this fraction of its norm.
        shrink: Called as `shrink(x, threshold)`: another proximal operator, or a denoiser.
        penalty: What that shrink minimises in place of `||weights x||_1`, as a function of `x` with
            one value per batch item. Without it, the history has only an "l1_objective".
    """

    def __init__(
        self,
        operator: LinearOperator,
        observed: Tensor,
        weights: float | Tensor,
        *,
        trust: Tensor | None = None,
        start: Tensor | None = None,
        step_size: float | Tensor | None = None,
        tolerance: float | None = None,
        shrink: Shrink = soft_threshold,
        penalty: Penalty | None = None,
    ) -> None:
        operator, observed = posed(operator, observed)
        weights, start, step_size = (
            suited(values, observed, operator.input_shape) for values in (weights, start, step_size)
        )
        trust, self.penalty = suited(trust, observed, operator.output_shape), penalty
        self.operator, self.observed, self.weights = operator, observed, weights
        self.initial, self.tolerance, self.shrink = start, tolerance, shrink
        self.trust, self.axes = trust, len(operator.input_shape)
        if step_size is None:  # the estimate of the norm is from below
            curvature = operator.norm(like=observed).square()
            if trust is not None:
                outputs = tuple(range(-len(operator.output_shape), 0))
                curvature = curvature * trust.expand_as(observed).amax(outputs)
            step_size = trailing(ratio(torch.full_like(curvature, 0.95), curvature), self.axes)
        self.step_size = step_size
        self.threshold = observed.real.new_ones(()) * step_size * weights

    def start(self) -> Iterate:
        x = self.initial
        if x is None:
            x, residual = self.operator.zeros_for(self.observed), self.observed
        else:
            residual = self.observed - self.operator(x)
            x = x.expand(self.operator.zeros_for(residual).shape)
        return Iterate(x, residual, x, residual)

    def step(self, state: Iterate, iteration: int) -> Iterate:
        x, residual, *_ = self._descend(state.origin, state.origin_residual)
        if momentum := self.momentum(iteration):
            origin = torch.lerp(x, state.x, -momentum)
            return Iterate(x, residual, origin, torch.lerp(residual, state.residual, -momentum))
        return Iterate(x, residual, x, residual)

    def fixed_point_step(self) -> Callable[[Iterate], Iterate]:
        return lambda state: self._descend(state.x, state.residual)

    def _descend(self, x: Tensor, residual: Tensor) -> Iterate:
        descent = x + self.step_size * self.operator.adjoint(self._trusted(residual))
        x = self.shrink(descent, self.threshold)
        residual = self.observed - self.operator(x)
        return Iterate(x, residual, x, residual)

    def _trusted(self, residual: Tensor) -> Tensor:
        return residual if self.trust is None else self.trust * residual

    def measure(self, state: Iterate) -> dict[str, Tensor]:
        axes = len(self.operator.output_shape)
        misfit = inner(state.residual, self._trusted(state.residual), axes)
        if self.penalty is not None:
            return {"objective": misfit / 2 + self.penalty(state.x), "misfit": misfit.sqrt()}
        penalty = (self.weights * magnitude(state.x)).sum(tuple(range(-self.axes, 0)))
        name = "objective" if self.shrink is soft_threshold else L1_OBJECTIVE
        return {name: misfit / 2 + penalty, "misfit": misfit.sqrt()}

    def finished(self, previous: Iterate, state: Iterate) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        change = norm(state.x - previous.origin, self.axes)
        return {Stop.CONVERGED: change <= self.tolerance * norm(state.x, self.axes)}


class FISTA(ISTA):
    """`ISTA` with momentum: the error in the objective falls as `1 / k^2`, not `1 / k`.

    The momentum is Chambolle and Dossal's (2015), for which the estimates converge too.
    """

    def momentum(self, iteration: int) -> float:
        return iteration / (iteration + 4)

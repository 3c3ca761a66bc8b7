"""Iterative soft thresholding, plain and accelerated.

ISTA: Daubechies, Defrise and De Mol (2004). FISTA: Beck and Teboulle (2009).
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.operators import LinearOperator
from torchsep.operators.vectors import inner, norm, ratio, trailing, weighted_sizes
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
    r"""Iterative soft thresholding, for a sparse solution of a linear problem.

    It minimises $\frac{1}{2} \|y - A x\|^2 + \|w x\|_1$. Each step applies $A$ and $A^H$ once, and
    then the soft threshold $T$:

    $$
    x \leftarrow T_{\tau w} (x + \tau A^H (y - A x)).
    $$

    Args:
        operator: $A$.
        observed: $y$, `(..., *operator.output_shape)`.
        weights: $w$, which is not negative and broadcasts to $x$.
        trust: A weight on each squared residual; broadcasts to $y$.
        start: The first $x$; zero by default.
        step_size: $\tau$, which broadcasts to $x$. By default it is just under $1 / \|A\|^2$,
            divided by the largest `trust`.
        tolerance: Stop once a step changes $x$ by less than this fraction of its norm.
        shrink: Called as `shrink(x, threshold)`: another proximal operator, or a denoiser.
        penalty: What that shrink minimises in place of $\|w x\|_1$, as a function of $x$ with
            one value per batch item. Without it, the history has only an "l1_objective".

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` is the estimate, and its `history`
            has "objective" and "misfit".

    Raises:
        InputError: If the data does not have the operator's shape.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Matrix
        >>> from torchsep.solvers import ISTA, solve
        >>> A, y = Matrix(torch.eye(3)), torch.tensor([3.0, 0.5, -2.0])
        >>> solve(ISTA(A, y, weights=1.0), iterations=20).state.x.round(decimals=3)
        tensor([ 2.,  0., -1.])

    References:
        Daubechies, Defrise and De Mol (2004), "An iterative thresholding algorithm for linear
        inverse problems with a sparsity constraint".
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
        penalty = weighted_sizes(self.weights, state.x).sum(tuple(range(-self.axes, 0)))
        name = "objective" if self.shrink is soft_threshold else L1_OBJECTIVE
        return {name: misfit / 2 + penalty, "misfit": misfit.sqrt()}

    def finished(self, previous: Iterate, state: Iterate) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        change = norm(state.x - previous.origin, self.axes)
        return {Stop.CONVERGED: change <= self.tolerance * norm(state.x, self.axes)}


class FISTA(ISTA):
    r"""`ISTA` with momentum, whose error in the objective falls as $1 / k^2$ and not as $1 / k$.

    It minimises $\frac{1}{2} \|y - A x\|^2 + \|w x\|_1$. Step $k$ starts from a point $z$ a little
    beyond the last estimate:

    $$
    x_{k+1} = T_{\tau w} (z + \tau A^H (y - A z)), \qquad
    z \leftarrow x_{k+1} + \frac{k}{k + 4} (x_{k+1} - x_k).
    $$

    Args:
        operator: $A$.
        observed: $y$, `(..., *operator.output_shape)`.
        weights: $w$, which is not negative and broadcasts to $x$.
        trust: A weight on each squared residual; broadcasts to $y$.
        start: The first $x$; zero by default.
        step_size: $\tau$, which broadcasts to $x$. By default it is just under $1 / \|A\|^2$,
            divided by the largest `trust`.
        tolerance: Stop once a step changes $x$ by less than this fraction of its norm.
        shrink: Called as `shrink(x, threshold)`: another proximal operator, or a denoiser.
        penalty: What that shrink minimises in place of $\|w x\|_1$, as a function of $x$ with
            one value per batch item. Without it, the history has only an "l1_objective".

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` is the estimate, and its `history`
            has "objective" and "misfit".

    Raises:
        InputError: If the data does not have the operator's shape.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Matrix
        >>> from torchsep.solvers import FISTA, solve
        >>> A, y = Matrix(torch.eye(3)), torch.tensor([3.0, 0.5, -2.0])
        >>> solve(FISTA(A, y, weights=1.0), iterations=20).state.x.round(decimals=3)
        tensor([ 2.,  0., -1.])

    References:
        Beck and Teboulle (2009), "A fast iterative shrinkage-thresholding algorithm for linear
        inverse problems". The momentum is that of Chambolle and Dossal (2015), for which the
        estimates converge too.
    """

    def momentum(self, iteration: int) -> float:
        return iteration / (iteration + 4)

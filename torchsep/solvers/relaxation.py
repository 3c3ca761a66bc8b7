"""Block relaxation with cooling: Elad, Starck, Querre and Donoho (2005)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.operators import LinearOperator
from torchsep.operators.vectors import inner, norm, ratio, real_like, trailing, weighted_sizes
from torchsep.proximal import soft_threshold
from torchsep.solvers.arguments import posed, suited
from torchsep.solvers.driver import Solver, Stop
from torchsep.solvers.history import L1_OBJECTIVE
from torchsep.solvers.ista import Shrink


class Blocks(NamedTuple):
    """Each block's `x_j` and `A_j x_j`, what they leave of `y`, and the multiplier in use."""

    x: tuple[Tensor, ...]
    parts: tuple[Tensor, ...]
    residual: Tensor
    multiplier: Tensor
    correlation: Tensor


class BlockRelaxation(Solver[Blocks]):
    r"""Split data into sparse parts, by thresholding each in turn while the threshold falls.

    It minimises

    $$
    \frac{1}{2} \| y - \sum_j A_j x_j\|^2 + \lambda \sum_j \|w_j x_j\|_1 .
    $$

    A step sets $\lambda$, and then updates each block with the others fixed:

    $$
    x_j \leftarrow T_{\lambda w_j} (x_j + A_j^H (y - \sum_i A_i x_i)).
    $$

    One block gives cooled iterative thresholding.

    Args:
        operators: The $A_j$, each of norm at most 1.
        observed: $y$.
        weights: The $w_j$, each broadcasting to its $x_j$.
        multipliers: $\lambda$ at each step, `(..., steps)`. The last one holds from then on.
        start: The first $x_j$; zero by default.
        sweeps: Passes over the blocks in each step.
        noise_norm: Stop once the misfit's norm is at most this.
        decorrelate: Stop once the correlation of $y - A_2 x_2$ and $y - A_1 x_1$ stops falling.
        shrink: Called as `shrink(x, threshold)`. One for all blocks, or one each.
        penalty: What those shrinks minimise in place of the l1 norms, as a function of all $x_j$.
            Without it, the history has only an "l1_objective".

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` holds each $x_j$, and
            `state.parts` each $A_j x_j$. Its `history` has "objective", "misfit" and, for several
            blocks, "correlation".

    Raises:
        InputError: If the data does not have the operators' shape.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Cosine, Identity
        >>> from torchsep.solvers import BlockRelaxation, solve
        >>> y = torch.ones(64)
        >>> y[10] += 5  # a spike on a constant
        >>> frames = [Identity((64,)).H, Cosine((64,)).H]
        >>> solver = BlockRelaxation(frames, y, [1.0, 1.0], torch.logspace(0.5, -3, 30))
        >>> spikes, waves = solve(solver, 30).state.parts
        >>> round(float(spikes[10]), 1), round(float(waves[10]), 1)
        (5.0, 1.0)

    References:
        Elad, Starck, Querre and Donoho (2005), "Simultaneous cartoon and texture image inpainting
        using morphological component analysis".
    """

    def __init__(
        self,
        operators: Sequence[LinearOperator],
        observed: Tensor,
        weights: Sequence[float | Tensor],
        multipliers: Tensor,
        *,
        start: Sequence[Tensor] | None = None,
        sweeps: int = 1,
        noise_norm: float | Tensor | None = None,
        decorrelate: bool = False,
        shrink: Shrink | Sequence[Shrink] = soft_threshold,
        penalty: Callable[[tuple[Tensor, ...]], Tensor] | None = None,
    ) -> None:
        operators, (observed, *_) = zip(*(posed(each, observed) for each in operators), strict=True)
        shapes = [operator.input_shape for operator in operators]
        weights = [suited(w, observed, shape) for w, shape in zip(weights, shapes, strict=True)]
        if start is not None:
            start = [suited(x, observed, shape) for x, shape in zip(start, shapes, strict=True)]
        multipliers, self.penalty = real_like(multipliers, observed), penalty
        self.operators, self.observed, self.weights = operators, observed, weights
        self.initial = start or [operator.zeros_for(observed) for operator in operators]
        self.axes = len(operators[0].output_shape)
        self.multipliers = multipliers.expand(*observed.shape[: -self.axes], -1)
        self.sweeps = sweeps
        self.shrinks = shrink if isinstance(shrink, Sequence) else [shrink] * len(operators)
        self.noise_norm, self.decorrelate = noise_norm, decorrelate

    def start(self) -> Blocks:
        parts = tuple(A(x) for A, x in zip(self.operators, self.initial, strict=True))
        first = self.multipliers[..., 0]
        unbeaten = torch.full_like(first, torch.inf)
        return Blocks(tuple(self.initial), parts, self.observed - sum(parts), first, unbeaten)

    def step(self, state: Blocks, iteration: int) -> Blocks:
        x, parts, residual = list(state.x), list(state.parts), state.residual
        multiplier = self.multipliers[..., min(iteration, self.multipliers.shape[-1] - 1)]
        for _ in range(self.sweeps):
            for j, operator in enumerate(self.operators):
                threshold = trailing(multiplier, len(operator.input_shape)) * self.weights[j]
                x[j] = self.shrinks[j](x[j] + operator.adjoint(residual), threshold)
                parts[j] = operator(x[j])
                residual = self.observed - sum(parts)
        first, last = (parts[0] + residual).detach(), (parts[-1] + residual).detach()
        sizes = norm(first, self.axes) * norm(last, self.axes)
        correlation = ratio(inner(first, last, self.axes), sizes)
        return Blocks(tuple(x), tuple(parts), residual, multiplier, correlation)

    def fixed_point_step(self) -> Callable[[Blocks], Blocks]:
        if self.noise_norm is not None or self.decorrelate:
            raise InputError(
                "Relaxation that stops at the noise level or on the correlation reaches no fixed "
                'point. Turn those rules off (stop="never"), or use differentiate="checkpoint".'
            )
        return lambda state: self.step(state, self.multipliers.shape[-1])

    def measure(self, state: Blocks) -> dict[str, Tensor]:
        misfit = norm(state.residual, self.axes)
        norms = (
            weighted_sizes(weights, x).flatten(misfit.ndim).sum(-1)
            for weights, x in zip(self.weights, state.x, strict=True)
        )
        penalty = sum(norms) if self.penalty is None else self.penalty(state.x)
        is_known = self.penalty is not None or all(each is soft_threshold for each in self.shrinks)
        name = "objective" if is_known else L1_OBJECTIVE
        measures = {name: misfit.square() / 2 + state.multiplier * penalty, "misfit": misfit}
        return measures | ({"correlation": state.correlation} if len(state.x) > 1 else {})

    def finished(self, previous: Blocks, state: Blocks) -> dict[Stop, Tensor]:
        rules = {}
        if self.noise_norm is not None:
            rules[Stop.NOISE_LEVEL] = norm(state.residual, self.axes) <= self.noise_norm
        if self.decorrelate:
            rules[Stop.DECORRELATED] = state.correlation >= previous.correlation
        return rules


def cooling(first: Tensor, last: Tensor, steps: int) -> Tensor:
    """Return multipliers that fall by a constant factor from `first` to `last`: `(..., steps)`."""
    remaining = torch.linspace(0, 1, steps, dtype=first.dtype, device=first.device).flip(0)
    return last[..., None] * (first / last)[..., None] ** remaining

"""Basis pursuit denoising, by the method of multipliers around FISTA."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.operators import LinearOperator
from torchsep.operators.vectors import inner, norm, ratio, real_like, trailing, weighted_sizes
from torchsep.proximal import project_l2_ball, soft_threshold
from torchsep.solvers.arguments import posed, suited
from torchsep.solvers.driver import Solver, Stop
from torchsep.tracing import is_readable

_FIRST_THRESHOLD = 0.1  # of the least one that leaves x at zero
_FIRST_SLACK = 0.5
_TIGHTENING = 0.8  # of the slack, as the threshold halves: without it, x can freeze too early
_ROUNDING = 8  # times the precision: a change this small, beside the data, is no change


class Pursuit(NamedTuple):
    """The estimate `x` and its residual, the same for the next step's origin, and what steers."""

    x: Tensor
    residual: Tensor
    origin: Tensor
    origin_residual: Tensor
    multiplier: Tensor
    threshold: Tensor
    slack: Tensor  # how short a step must be, beside the multiplier's, for that to be taken
    last_move: Tensor  # of the multiplier
    streak: Tensor  # steps since the momentum began


class BasisPursuit(Solver[Pursuit]):
    r"""The sparsest solution that explains the data to within its noise.

    $$
    \min_x \|w x\|_1 \quad \text{subject to} \quad \|y - A x\| \le \sigma
    $$

    `FISTA` asks for a threshold, which is hard to guess. This asks for the noise, which can be
    measured. With $E(r)$ the part of a residual beyond the length $\sigma$, each step is one of
    FISTA, and applies $A$ and $A^H$ once:

    $$
    x \leftarrow T_{\tau \mu w} (x + \tau A^H E(y - A x + z)) .
    $$

    Whenever $x$ has nearly settled, the multiplier moves: $z \leftarrow E(y - A x + z)$. If its
    moves do not halve, $\mu$ and $z$ do. The misfit reaches $\sigma$ only in the limit, so check
    the history. If no $x$ fits so closely, the estimate tends to that of least squares.

    Args:
        operator: $A$.
        observed: $y$, `(..., *operator.output_shape)`.
        sigma: $\sigma$, the l2 norm of the noise: its RMS times the root of the number of samples.
            One number, or one per batch item. Zero asks for an exact fit.
        weights: $w$, which is not negative and broadcasts to $x$.
        tolerance: Stop once $x$ and $z$ would move by less than this fraction of $x$ and $y$.

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` is the estimate, and its `history`
            has "misfit" and "objective", the l1 norm.

    Raises:
        InputError: If the data does not have the operator's shape, or `sigma` is negative.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Matrix
        >>> from torchsep.solvers import BasisPursuit, solve
        >>> A, y = Matrix(torch.eye(3)), torch.tensor([3.0, 1.0, -4.0])
        >>> solve(BasisPursuit(A, y, sigma=3.0), iterations=100).state.x.round(decimals=3)
        tensor([ 1.,  0., -2.])

    References:
        Chen, Donoho and Saunders (1998), "Atomic decomposition by basis pursuit". Van den Berg and
        Friedlander (2008), "Probing the Pareto frontier for basis pursuit solutions", solve the
        same problem by SPGL1. The momentum restarts as in O'Donoghue and Candes (2015).
    """

    def __init__(
        self,
        operator: LinearOperator,
        observed: Tensor,
        sigma: float | Tensor,
        *,
        weights: float | Tensor = 1.0,
        tolerance: float | None = None,
    ) -> None:
        self.operator, observed = posed(operator, observed)
        self.inputs = len(self.operator.input_shape)
        self.outputs = len(self.operator.output_shape)
        self.weights = real_like(suited(weights, observed, self.operator.input_shape), observed)
        self.tolerance = tolerance
        length = self.operator.norm(like=observed)  # from below
        self.step_size = ratio(torch.full_like(length, 0.95), length.square())
        size = norm(self.operator.check_output(observed), self.outputs)
        self.sigma = _checked(sigma, size)
        self.size, *_ = torch.broadcast_tensors(size, self.sigma, length)
        self.observed = observed.expand(*self.size.shape, *self.operator.output_shape)

    def start(self) -> Pursuit:
        y = self.observed
        pull = ratio(self.operator.adjoint(y).abs(), self.weights)
        threshold = _FIRST_THRESHOLD * pull.flatten(-self.inputs).amax(-1)
        x = self.operator.zeros_for(y)
        slack = torch.full_like(self.size, _FIRST_SLACK)
        never = torch.full_like(self.size, torch.inf)
        return Pursuit(x, y, x, y, torch.zeros_like(y), threshold, slack, never, 0 * slack)

    def step(self, state: Pursuit, iteration: int) -> Pursuit:
        x, residual, multiplier = self._descend(state, state.origin, state.origin_residual)
        with torch.no_grad():
            move = norm(multiplier - state.multiplier, self.outputs)
            stride = ratio(norm(x - state.origin, self.inputs), self.step_size.sqrt())
            is_done = stride + move <= _ROUNDING * torch.finfo(move.dtype).eps * self.size
            has_settled = is_done | (stride <= state.slack * move)
            is_slow = has_settled & ~is_done & (move > state.last_move / 2)
            has_turned = inner(state.origin - x, x - state.x, self.inputs) > 0
            streak = torch.where(has_turned | is_done, 0, state.streak + 1)
            cooling = torch.where(is_slow, 0.5, torch.ones_like(move))
            momentum = streak / (streak + 3)
        multiplier = torch.where(trailing(has_settled, self.outputs), multiplier, state.multiplier)
        return Pursuit(
            x=x,
            residual=residual,
            origin=x + trailing(momentum, self.inputs) * (x - state.x),
            origin_residual=residual
            + trailing(momentum, self.outputs) * (residual - state.residual),
            multiplier=trailing(cooling, self.outputs) * multiplier,
            threshold=cooling * state.threshold,
            slack=torch.where(is_slow, _TIGHTENING * state.slack, state.slack),
            last_move=torch.where(has_settled, move.detach(), state.last_move),
            streak=streak,
        )

    def fixed_point_step(self) -> Callable[[Pursuit], Pursuit]:
        def step(state: Pursuit) -> Pursuit:
            held = Pursuit(*(tensor.detach() for tensor in state))
            # Scaling both leaves the solution, and derivatives settle soonest with |z| at sigma.
            scale = ratio(self.sigma.detach(), norm(held.multiplier, self.outputs)).clamp_min(1)
            gain = trailing(scale, self.outputs)
            scaled = held._replace(
                multiplier=gain * state.multiplier, threshold=scale * held.threshold
            )
            x, residual, multiplier = self._descend(scaled, state.x, state.residual)
            return held._replace(x=x, residual=residual, multiplier=multiplier / gain)

        return step

    def measure(self, state: Pursuit) -> dict[str, Tensor]:
        objective = weighted_sizes(self.weights, state.x).flatten(-self.inputs).sum(-1)
        return {"objective": objective, "misfit": norm(state.residual, self.outputs)}

    def finished(self, previous: Pursuit, state: Pursuit) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        move = self._excess(state.residual + state.multiplier) - state.multiplier
        fits = norm(move, self.outputs) <= self.tolerance * self.size
        change = norm(state.x - previous.origin, self.inputs)
        return {Stop.CONVERGED: fits & (change <= self.tolerance * norm(state.x, self.inputs))}

    def _descend(self, state: Pursuit, x: Tensor, residual: Tensor) -> tuple[Tensor, ...]:
        """Return the next estimate, its residual, and the multiplier that would follow."""
        step_size = trailing(self.step_size, self.inputs)
        descent = x + step_size * self.operator.adjoint(self._excess(residual + state.multiplier))
        level = step_size * trailing(state.threshold, self.inputs)
        x = soft_threshold(descent, level.clamp_min(torch.finfo(level.dtype).tiny) * self.weights)
        residual = self.observed - self.operator(x)
        return x, residual, self._excess(residual + state.multiplier)

    def _excess(self, residual: Tensor) -> Tensor:
        return residual - project_l2_ball(residual, self.sigma, self.outputs)


def _checked(sigma: float | Tensor, size: Tensor) -> Tensor:
    """Return `sigma` as a tensor that goes with the data's norms."""
    try:
        levels = real_like(sigma, size)
        torch.broadcast_shapes(levels.shape, size.shape)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"sigma is no number, nor one for each item of a batch of {tuple(size.shape)}. "
            "Give the l2 norm of each item's noise."
        ) from error
    if is_readable(levels) and not (levels >= 0).all():
        raise InputError("sigma is negative or NaN. Give the l2 norm of the noise, or zero.")
    return levels

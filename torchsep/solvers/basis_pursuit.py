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
from torchsep.solvers.machinery.states import select
from torchsep.tracing import is_readable

_FIRST_THRESHOLD = 0.1  # of the least one that leaves x at zero
_STABLE = 1.3  # over the curvature along a step: with momentum, 4 / 3 would diverge
_GROWTH = 1.1  # of the step size, while it is under 1 over that curvature
_RETREAT = 0.7  # after a step that was too long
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
    step_size: Tensor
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
    moves do not halve, $\mu$ and $z$ do. $\tau$ follows the curvature along the steps, and a step
    that proves too long is tried again.

    The misfit reaches $\sigma$ only in the limit, so check the history. If no $x$ fits so closely,
    the estimate tends to that of least squares.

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
        pull = self.operator.adjoint(observed)
        steepness = norm(self.operator(pull), self.outputs)
        self.sigma = _checked(sigma, steepness)
        batch = torch.broadcast_shapes(self.sigma.shape, steepness.shape)
        self.observed = observed.expand(*batch, *self.operator.output_shape)
        self.size = norm(self.observed, self.outputs)
        self.first_step_size = ratio(norm(pull, self.inputs), steepness).square().expand(batch)
        greatest = ratio(pull.abs(), self.weights).flatten(-self.inputs).amax(-1)
        self.first_threshold = _FIRST_THRESHOLD * greatest.expand(batch)

    def start(self) -> Pursuit:
        x = self.operator.zeros_for(self.observed)
        return Pursuit(
            x=x,
            residual=self.observed,
            origin=x,
            origin_residual=self.observed,
            multiplier=torch.zeros_like(self.observed),
            threshold=self.first_threshold,
            step_size=self.first_step_size,
            slack=torch.ones_like(self.size),
            last_move=torch.full_like(self.size, torch.inf),
            streak=torch.zeros_like(self.size),
        )

    def step(self, state: Pursuit, iteration: int) -> Pursuit:
        x, residual, multiplier = self._descend(state, state.origin, state.origin_residual)
        with torch.no_grad():  # all in the units of the data
            stride = ratio(norm(x - state.origin, self.inputs), state.step_size.sqrt())
            effect = norm(residual - state.origin_residual, self.outputs)
            move = norm(multiplier - state.multiplier, self.outputs)
            rounding = _ROUNDING * torch.finfo(move.dtype).eps * self.size
            is_done = stride + move <= rounding
            has_settled = is_done | (stride <= state.slack * move)
            is_slow = has_settled & ~is_done & (move > state.last_move / 2)
            has_turned = inner(state.origin - x, x - state.x, self.inputs) > 0
            is_short = _GROWTH**0.5 * effect + rounding < stride
            is_too_long = effect > _STABLE**0.5 * stride + rounding

        streak = torch.where(has_turned | is_done, 0, state.streak + 1)
        momentum = streak / (streak + 3)
        cooling = torch.where(is_slow, 0.5, torch.ones_like(move))
        multiplier = torch.where(trailing(has_settled, self.outputs), multiplier, state.multiplier)
        taken = Pursuit(
            x=x,
            residual=residual,
            origin=_beyond(x, state.x, trailing(momentum, self.inputs)),
            origin_residual=_beyond(residual, state.residual, trailing(momentum, self.outputs)),
            multiplier=trailing(cooling, self.outputs) * multiplier,
            threshold=cooling * state.threshold,
            step_size=torch.where(is_short, _GROWTH * state.step_size, state.step_size),
            slack=torch.where(is_slow, _TIGHTENING * state.slack, state.slack),
            last_move=torch.where(has_settled, move.detach(), state.last_move),
            streak=streak,
        )
        return select(is_too_long, state._replace(step_size=_RETREAT * state.step_size), taken)

    def fixed_point_step(self) -> Callable[[Pursuit], Pursuit]:
        length = self.operator.norm(like=self.observed).detach()  # from below
        step_size = ratio(torch.full_like(length, 0.95), length.square())

        def step(state: Pursuit) -> Pursuit:
            held = Pursuit(*(tensor.detach() for tensor in state))
            # Scaling both leaves the solution, and derivatives settle soonest with |z| at sigma.
            scale = ratio(self.sigma.detach(), norm(held.multiplier, self.outputs)).clamp_min(1)
            gain = trailing(scale, self.outputs)
            scaled = held._replace(
                multiplier=gain * state.multiplier,
                threshold=scale * held.threshold,
                step_size=step_size,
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
        is_still = change <= self.tolerance * norm(state.x, self.inputs)
        was_taken = state.step_size >= previous.step_size
        return {Stop.CONVERGED: fits & is_still & was_taken}

    def _descend(self, state: Pursuit, x: Tensor, residual: Tensor) -> tuple[Tensor, ...]:
        """Return the next estimate, its residual, and the multiplier that would follow."""
        step_size = trailing(state.step_size, self.inputs)
        descent = x + step_size * self.operator.adjoint(self._excess(residual + state.multiplier))
        level = step_size * trailing(state.threshold, self.inputs)
        x = soft_threshold(descent, level.clamp_min(torch.finfo(level.dtype).tiny) * self.weights)
        residual = self.observed - self.operator(x)
        return x, residual, self._excess(residual + state.multiplier)

    def _excess(self, residual: Tensor) -> Tensor:
        return residual - project_l2_ball(residual, self.sigma, self.outputs)


def _beyond(new: Tensor, old: Tensor, momentum: Tensor) -> Tensor:
    return torch.addcmul(new, new - old, momentum)


def _checked(sigma: float | Tensor, size: Tensor) -> Tensor:
    """Return `sigma` as a tensor that goes with one `size` for each batch item."""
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

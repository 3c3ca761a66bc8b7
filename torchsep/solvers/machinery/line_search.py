"""A batched line search for the strong Wolfe conditions: Nocedal and Wright (2006), section 3.5."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.operators.vectors import inner, trailing
from torchsep.solvers.machinery.states import select

Objective = Callable[[Tensor], tuple[Tensor, Tensor]]

DECREASE = 1e-4
CURVATURE = 0.9
EVALUATIONS = 20


class Point(NamedTuple):
    """A point, with the objective's value and gradient there."""

    x: Tensor
    value: Tensor
    gradient: Tensor


def strong_wolfe(objective: Objective, origin: Point, direction: Tensor) -> Point:
    """Return a point along `direction` that meets the conditions, or else the lowest one seen.

    Each batch item brackets its own step. Steps are built from powers of two, so they are locally
    constant in the inputs and need no derivative. The host waits for the device once an evaluation.
    """
    axes = direction.ndim - origin.value.ndim
    slope = inner(origin.gradient, direction, axes).detach()
    rounding = torch.finfo(slope.dtype).eps * origin.value.detach().abs()
    low, high, step = (torch.full_like(slope, value) for value in (0, torch.inf, 1))
    best, done = origin, ~(slope < 0)
    for _ in range(EVALUATIONS):
        x = origin.x + trailing(step, axes) * direction
        trial = Point(x, *objective(x))
        with torch.no_grad():
            rise, new_slope = trial.value - origin.value, inner(trial.gradient, direction, axes)
            decreases = (rise <= DECREASE * step * slope + rounding) & ~done
            flat = decreases & (new_slope.abs() <= -CURVATURE * slope)
            better = flat | (decreases & (trial.value < best.value))
            done = done | flat | (step * slope.abs() <= rounding)
        best = select(better, trial, best)
        if done.is_meta or done.all():
            break
        with torch.no_grad():
            short = decreases & (new_slope < 0)
            low, high = torch.where(short, step, low), torch.where(short, high, step)
            # From the origin, a parabola tells roughly how far to fall back.
            fraction = (-step * slope / (2 * (rise - step * slope))).nan_to_num(0).clamp(2**-6, 0.5)
            fraction = torch.where((low == 0) & ~short, fraction.log2().round().exp2(), 0.5)
            step = torch.where(high.isinf(), 4 * step, low + fraction * (high - low)) * ~done
    return best

"""Projections onto convex sets. Each is the identity inside its set.

A ball's `radius` is not negative, and is one number or one per batch item.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from torchsep.operators import Frame
from torchsep.operators.vectors import magnitude, norm, ratio, real_like, running_sum, trailing
from torchsep.proximal.shrinkage import soft_threshold

_SORTED = 256  # the longest vector that a CPU sorts
_STRIDE = 17  # of the sample that gives a longer one its first guess
_NEWTON_STEPS = 64  # each quarters the product of the excess and the count, or better


def project_l2_ball(x: Tensor, radius: float | Tensor, axes: int = 1) -> Tensor:
    """Project the last `axes` axes onto `||x||_2 <= radius`."""
    size = norm(x, axes)
    return x * trailing(1 - ratio((size - radius).relu(), size), axes)


def project_l1_ball(x: Tensor, radius: float | Tensor, axes: int = 1) -> Tensor:
    """Project the last `axes` axes, real or complex, onto `||x||_1 <= radius`."""
    sizes = (magnitude(x) if x.is_complex() else x.abs()).flatten(-axes)
    threshold = trailing(_threshold(sizes, radius), axes)
    shrunk = soft_threshold(x, threshold)
    # Inside the ball the derivative is one, at an exact zero too.
    return torch.where(threshold > 0, shrunk, x) if x.requires_grad else shrunk


def project_l12_ball(x: Tensor, radius: float | Tensor, axes: int = 2) -> Tensor:
    """Project the last `axes` axes so that the rows' l2 norms sum to at most `radius`.

    A row lies along the last axis.
    """
    sizes = norm(x, 1)
    threshold = trailing(_threshold(sizes[..., None].flatten(-axes), radius), axes - 1)
    return project_l2_ball(x, (sizes - threshold).relu())


def project_bands(coefficients: Tensor, radii: Tensor, frame: Frame) -> Tensor:
    """Project each band of `(..., frame.size)` onto its l1 ball. `radii` is `(..., bands)`."""
    parts, first = [], 0
    for block in frame.blocks(coefficients):
        bands = block.flatten(coefficients.ndim)
        radius = radii.narrow(-1, first, bands.shape[-2])
        parts.append(project_l1_ball(bands, radius).flatten(-2))
        first += bands.shape[-2]
    return torch.cat(parts, -1)


def project_variation(x: Tensor, bound: float | Tensor, axis: int, parity: int) -> Tensor:
    """Project onto `|x[i + 1] - x[i]| <= bound` along `axis`, for even `i` (`parity` 0) or odd (1).

    Bounded variation is the intersection of the two sets; give a solver both. `x` is real, and
    `bound` broadcasts to it with a length of one along `axis`.
    """
    axis %= x.ndim
    pairs = (x.shape[axis] - parity) // 2
    before, paired, after = x.tensor_split([parity, parity + 2 * pairs], axis)
    left, right = paired.unflatten(axis, (pairs, 2)).unbind(axis + 1)
    move = soft_threshold(right - left, bound) / 2
    paired = torch.stack([left + move, right - move], axis + 1).flatten(axis, axis + 1)
    return torch.cat([before, paired, after], axis)


def dual_prox(
    prox: Callable[[Tensor, Tensor], Tensor], x: Tensor, step: float | Tensor = 1.0
) -> Tensor:
    """Return the proximal operator of `step g*` at `x`, by Moreau's identity.

    `g*` is the convex conjugate of `g`, and `prox(x, step)` the proximal operator of `step g`. A
    projection ignores its step. `step` is above zero.
    """
    step = real_like(step, x)
    return x - step * prox(x / step, 1 / step)


def _threshold(sizes: Tensor, radius: float | Tensor) -> Tensor:
    """Return the least `t >= 0` with `sum(relu(sizes - t)) <= radius`, over the last axis."""
    radius = real_like(radius, sizes)
    length = sizes.shape[-1]
    if length <= _SORTED or sizes.device.type != "cpu":
        totals = running_sum(sizes.sort(descending=True).values)
        counts = torch.arange(1, length + 1, device=sizes.device)
        return ((totals - radius[..., None]) / counts).amax(-1).relu()

    # Newton's method on a convex, piecewise linear function ends exactly, far sooner than a sort.
    sample = sizes.detach()[..., ::_STRIDE].contiguous()
    guess = _threshold(sample, radius.detach() * (sample.shape[-1] / length))
    threshold, previous = guess, None
    for step in range(_NEWTON_STEPS):
        threshold = threshold.detach()
        excess = (sizes - threshold[..., None]).relu_()
        total = excess.sum(-1)
        count = (excess.detach().sign() if excess.requires_grad else excess.sign_()).sum(-1)
        threshold = (threshold + (total - radius) / count.clamp_min(1)).relu()
        if step == 0:  # a guess above every size gives no slope: begin again from below
            threshold = threshold * (count > 0)
        elif previous is not None and (count == previous if step == 1 else count >= previous).all():
            break
        previous = count if step < 2 or previous is None else count.minimum(previous)
    return threshold

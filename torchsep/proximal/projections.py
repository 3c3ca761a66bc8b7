"""Projections onto convex sets. Each is the identity inside its set.

A ball's `radius` is not negative, and is one number or one per batch item.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from torchsep.operators import Frame
from torchsep.operators.vectors import magnitude, norm, ratio, real_like, running_sum, trailing
from torchsep.proximal.shrinkage import soft_threshold
from torchsep.tracing import is_readable, is_traced

_SORTED = 256  # the longest vector that a CPU sorts
_STRIDE = 17  # of the sample that gives a longer one its first guess
_NEWTON_STEPS = 64  # each quarters the product of the excess and the count, or better


def project_l2_ball(x: Tensor, radius: float | Tensor, axes: int = 1) -> Tensor:
    r"""Project the last `axes` axes onto $\|x\|_2 \le$ `radius`.

    Examples:
        >>> import torch
        >>> from torchsep.proximal import project_l2_ball
        >>> project_l2_ball(torch.tensor([3.0, 4.0]), 1.0)
        tensor([0.6000, 0.8000])
    """
    size = norm(x, axes)
    return x * trailing(1 - ratio((size - radius).relu(), size), axes)


def project_l1_ball(x: Tensor, radius: float | Tensor, axes: int = 1) -> Tensor:
    r"""Project the last `axes` axes, real or complex, onto $\|x\|_1 \le$ `radius`.

    Examples:
        >>> import torch
        >>> from torchsep.proximal import project_l1_ball
        >>> project_l1_ball(torch.tensor([3.0, 2.0, 0.5]), 3.0)
        tensor([2., 1., 0.])
    """
    if x.is_complex():  # the moduli cost the most, so they serve the shrinkage too
        sizes = magnitude(x)
        threshold = trailing(_threshold(sizes.flatten(-axes), radius), axes)
        return x * ((sizes - threshold).relu_() / sizes)
    threshold = trailing(_threshold(x.abs().flatten(-axes), radius), axes)
    shrunk = soft_threshold(x, threshold)
    # Inside the ball the derivative is one, at an exact zero too.
    return torch.where(threshold > 0, shrunk, x) if x.requires_grad or is_traced() else shrunk


def project_l12_ball(x: Tensor, radius: float | Tensor, axes: int = 2) -> Tensor:
    """Project the last `axes` axes so that the rows' l2 norms sum to at most `radius`.

    A row lies along the last axis.

    Examples:
        >>> import torch
        >>> from torchsep.proximal import project_l12_ball
        >>> project_l12_ball(torch.tensor([[3.0, 4.0], [0.0, 1.0]]), 2.5).tolist()
        [[1.5, 2.0], [0.0, 0.0]]
    """
    sizes = norm(x, 1)
    threshold = trailing(_threshold(sizes[..., None].flatten(-axes), radius), axes - 1)
    return project_l2_ball(x, (sizes - threshold).relu())


def project_bands(coefficients: Tensor, radii: Tensor, frame: Frame) -> Tensor:
    """Project each band of `(..., frame.size)` onto its l1 ball. `radii` is `(..., bands)`.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Wavelet
        >>> from torchsep.proximal import project_bands
        >>> frame = Wavelet((4,), "haar", levels=1)
        >>> project_bands(torch.tensor([3.0, 1.0, 3.0, 1.0]), torch.tensor([1.0, 9.0]), frame)
        tensor([1., 0., 3., 1.])
    """
    parts, first = [], 0
    for block in frame.blocks(coefficients):
        bands = block.flatten(coefficients.ndim)
        radius = radii.narrow(-1, first, bands.shape[-2])
        parts.append(project_l1_ball(bands, radius).flatten(-2))
        first += bands.shape[-2]
    return torch.cat(parts, -1)


def project_variation(x: Tensor, bound: float | Tensor, axis: int, parity: int) -> Tensor:
    r"""Bound the differences within every other pair of neighbours along `axis`.

    This projects onto $|x_{i+1} - x_i| \le$ `bound`, for even $i$ (`parity` 0) or odd $i$ (1).
    Bounded variation is the intersection of the two sets; give a solver both. `x` is real, and
    `bound` broadcasts to it with a length of one along `axis`.

    Examples:
        >>> import torch
        >>> from torchsep.proximal import project_variation
        >>> project_variation(torch.tensor([0.0, 3.0, 9.0, 9.5]), 1.0, axis=0, parity=0)
        tensor([1.0000, 2.0000, 9.0000, 9.5000])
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
    r"""Return the proximal operator of a function's convex conjugate, by Moreau's identity.

    $$
    \operatorname{prox}_{s g^*}(x) = x - s \operatorname{prox}_{g / s}(x / s)
    $$

    Args:
        prox: `prox(x, step)` is the proximal operator of `step` times $g$. A projection ignores
            its step.
        x: Where to take it.
        step: $s$, above zero.

    Examples:
        >>> import torch
        >>> from torchsep.proximal import dual_prox, soft_threshold
        >>> dual_prox(soft_threshold, torch.tensor([3.0, 0.5, -2.0]))  # a clip to [-1, 1]
        tensor([ 1.0000,  0.5000, -1.0000])
    """
    step = real_like(step, x)
    return x - step * prox(x / step, 1 / step)


def _threshold(sizes: Tensor, radius: float | Tensor) -> Tensor:
    """Return the least `t >= 0` with `sum(relu(sizes - t)) <= radius`, over the last axis."""
    radius = real_like(radius, sizes)
    length = sizes.shape[-1]
    if length <= _SORTED or sizes.device.type != "cpu" or not is_readable(sizes, radius):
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

"""Complex least squares in the curvelet domain: Kumar, Kumar, Hampson, Hartley and Thompson."""

import math

import torch
from torch import Tensor

from torchsep.errors import check_choice
from torchsep.methods.base import Method
from torchsep.methods.frames import FrameOption, check_frame, frame_for
from torchsep.methods.linear_algebra import solve_small
from torchsep.methods.options import Number, Sizes, check_number, check_sizes, number, per_axis
from torchsep.methods.problem import Problem
from torchsep.methods.result import Estimate
from torchsep.methods.tapers import Tapers
from torchsep.operators.vectors import power, trailing


class Wedge(Method):
    """Scale and rotate each prediction's coefficients `M` to fit the data's `d`, window by window:

        f = argmin ||d - M f||^2 + damping ||d - M 1||^2 ||f - 1||^2

    The gains are damped towards one, the global match, and the more so where that leaves much.

    Args:
        fit: One gain per prediction for the whole "domain", for each "wedge", or for "windows"
            in each wedge.
        window: `(traces, samples)` of the data, or a size per axis. Windows overlap by half, and
            every wedge has the same number.
        damping: 0 gives plain least squares, which over-fits in small windows.
        frame: A name, a frame, or a function from a shape to a frame. Real coefficients have no
            phase, and are only scaled.
    """

    def __init__(
        self,
        *,
        fit: str = "windows",
        window: Sizes = (32, 96),
        damping: Number = 0.5,
        frame: FrameOption = "curvelet",
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(ndim=ndim, match=match)
        self.fit = check_choice("fit", fit, ("windows", "wedge", "domain"))
        self.window = check_sizes("window", window, minimum=2)
        self.damping = check_number("damping", damping)
        self.frame = check_frame(frame)

    def estimate(self, problem: Problem) -> Estimate:
        frame = frame_for(self.frame, problem.data)
        matched = problem.predictions.sum(1)
        models, left = frame(problem.predictions), frame(problem.data - matched)[:, None]
        split = (lambda c: [c[:, :, None]]) if self.fit == "domain" else frame.blocks
        window = per_axis("window", self.window, problem.ndim)
        extent = getattr(frame, "frame", frame).shape
        counts = [max(round(2 * side / size), 1) for side, size in zip(extent, window, strict=True)]

        corrections: list[Tensor] = []
        filters: list[Tensor] = []
        for model, target in zip(split(models), split(left), strict=True):
            grid = model.shape[3:]
            local = self.fit == "windows" and len(grid) == problem.ndim
            tapers = Tapers(grid, counts if local else [1] * len(grid), model)
            changes = _fit(model, target, tapers, number(self.damping, model))
            corrections.append((tapers.blend(changes) * model).sum(1).flatten(1))
            filters += (1 + changes).unbind(2)
        return Estimate(matched + frame.adjoint(torch.cat(corrections, 1)), filters=filters)


def _fit(models: Tensor, target: Tensor, tapers: Tapers, damping: Tensor) -> Tensor:
    """Return `f - 1` in each window: `(batch, count, wedges, *grid)` to `(..., *windows)`."""
    count, eps = models.shape[1], torch.finfo(models.dtype).eps
    right = tapers.sums(models.conj() * target)
    points = math.prod(models.shape[3:]) / math.prod(right.shape[3:])
    ridge = damping * tapers.sums(power(target)) + eps**2 * points
    if count == 1:
        return right / (tapers.sums(power(models)) + ridge)
    gram = tapers.sums(models.conj()[:, :, None] * models[:, None]).movedim((1, 2), (-2, -1))
    ridge = ridge[:, 0] + 10 * eps * gram.diagonal(dim1=-2, dim2=-1).real.sum(-1)
    identity = torch.eye(count, dtype=ridge.dtype, device=ridge.device)
    return solve_small(gram + trailing(ridge, 2) * identity, right.movedim(1, -1)).movedim(-1, 1)

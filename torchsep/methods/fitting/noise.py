"""The level of white noise, and the misfit that it explains."""

import torch
from torch import Tensor

from torchsep.methods.core.options import Number, option_value
from torchsep.methods.core.problem import Problem
from torchsep.operators.vectors import lower_median, ratio

_MEDIAN_OF_GAUSSIAN = 0.6745  # the median magnitude of unit Gaussian noise
_DIFFERENCES = {-1: (4, 70), -2: (2, 6)}  # axis: the order, and its gain in the power of noise


def noise_level(problem: Problem, given: Number | None) -> Tensor:
    """Return sigma for each gather: `given` in the data's units, or else estimated.

    The estimate is the median size of high-order differences, which band-limited events barely
    reach. Noise that shares their band goes unseen.
    """
    if given is not None:
        return ratio(option_value(given, problem.data), problem.scale)
    detail, live = problem.data, problem.live
    for axis, (order, gain) in _DIFFERENCES.items():
        if detail.shape[axis] > order:
            detail = detail.diff(order, axis) / gain**0.5
            live = live.unfold(axis, order + 1, 1).all(-1)
    sizes = torch.where(live, detail.abs(), torch.nan).flatten(1)
    return lower_median(sizes).nan_to_num() / _MEDIAN_OF_GAUSSIAN


def noise_norm(problem: Problem, level: Tensor) -> Tensor:
    """Return epsilon: the chi-squared mean of the noise's energy plus two standard deviations."""
    samples = problem.live.flatten(1).sum(1).to(level.dtype)
    return level * (samples + 2 * (2 * samples).sqrt()).sqrt()

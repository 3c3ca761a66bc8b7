"""The one smooth step that every taper is made of."""

import math

import torch
from torch import Tensor


def ramp(position: Tensor) -> Tensor:
    """Rise as a squared sine from 0, where `position` is at most 0, to 1, where it is at least 1.

    `ramp(x) + ramp(1 - x)` is one, so tapers that overlap by their ramps sum to one.
    """
    return torch.sin(math.pi / 2 * position.clamp(0, 1)).square()

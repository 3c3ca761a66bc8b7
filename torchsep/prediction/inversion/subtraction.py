"""The last, local subtraction, followed only as far as the prediction needs it.

Any local method takes a little of the primaries, even when its prediction is exact. What it changes
is then small beside the primaries. A change that is large beside them, and the more so beside the
multiples, is mending a real error. So the odds of following the method grow with

    change / primaries    near the sample, and over the whole shot
    primaries / multiples over the whole shot
    the share of the way to the receiver where no shot was fired

The powers of these were fitted by logistic regression, on ten of our modelled lines and on seven
whose predictions were spoiled in time and amplitude.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from torchsep.methods import Separation
from torchsep.prediction.inversion.misfit import local_mean

Subtract = Callable[[Tensor, Tensor], Separation]

_CELL = (12, 0.2)  # channels and seconds


def subtract_locally(
    method: Subtract, data: Tensor, prediction: Tensor, unshot: Tensor, interval: float
) -> Tensor:
    """Return the multiples of a `(channels, samples)` shot. `unshot` is `(channels,)`."""
    gain = 0.1 + interval * torch.arange(data.shape[-1]).to(data)
    local = method(data * gain.sqrt(), prediction * gain.sqrt()).multiples / gain.sqrt()
    local = local * (prediction != 0).cummax(-1).values  # no multiple precedes the first
    parts = torch.stack([local - prediction, data - local, data - prediction, prediction]) * gain
    floor = 1e-4 * (data * gain).square().mean() + 1e-20
    cell = _CELL[0], max(round(_CELL[1] / interval), 1)
    change, primaries, left, multiples = local_mean(parts.square(), cell) + floor
    mending, where = ((change - 0.9 * floor) / primaries).log(), multiples / (multiples + left)

    def over_shot(values: Tensor) -> Tensor:
        return (values * where).sum() / where.sum()

    odds = (
        7.5
        + 0.8 * mending
        + 2.6 * over_shot(mending)
        - 0.85 * over_shot((multiples / primaries).log())
    )
    return torch.lerp(prediction, local, torch.sigmoid(odds + 3.8 * unshot[:, None].sqrt()))

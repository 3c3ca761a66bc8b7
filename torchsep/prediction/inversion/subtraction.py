"""The last, local subtraction, followed only as far as the prediction needs it.

A local method may take a little of the primaries, even when its prediction is exact. What it
changes is then small beside the primaries. A change that is large beside them, and that leaves much
less, is mending a real error. So the odds of following the method grow with these energies:

    left by the prediction / left by the method    near the sample
    change / primaries                             over the whole shot
    primaries / multiples                          over the whole shot
    left by the prediction / its fit by chance     over the whole shot

and with the share of the way to the receiver where no shot was fired. The fit by chance is that of
one filter on a prediction that is far too late. It is large where the multiples are few and lie
along the primaries. The powers were fitted by logistic regression, on 18 of our modelled lines
and on seven whose predictions were spoiled in time and amplitude.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.methods import Auto, Global, Separation
from torchsep.methods.auto.network import Refiner
from torchsep.prediction.inversion.misfit import local_mean

Subtract = Callable[[Tensor, Tensor], Separation]

_CELL = (12, 0.2)  # channels and seconds
_TOO_LATE = (0.116, 0.188)  # seconds
# The log odds, and the powers above: for `auto`, which restrains itself, and for other methods.
_RESTRAINED = (-2.2, 19.4, 1.4, 0.3, 1.5, 6.0)
_FREE = (2.5, 2.9, 3.75, 1.9, 0.8, 3.5)


def subtract_locally(
    method: Subtract, data: Tensor, prediction: Tensor, unshot: Tensor, interval: float
) -> Tensor:
    """Return the multiples of a `(channels, samples)` shot. `unshot` is `(channels,)`."""
    gain = 0.1 + interval * torch.arange(data.shape[-1]).to(data)
    local = method(data * gain.sqrt(), prediction * gain.sqrt()).multiples / gain.sqrt()
    local = local * (prediction != 0).cummax(-1).values  # no multiple precedes the first
    parts = torch.stack([local - prediction, data - local, data - prediction, prediction])
    parts = torch.cat([parts, _by_chance(data - prediction, prediction, gain.sqrt(), interval)])
    floor = 1e-4 * (data * gain).square().mean() + 1e-20
    cell = _CELL[0], max(round(_CELL[1] / interval), 1)
    change, primaries, left, multiples, *chances = local_mean((parts * gain).square(), cell) + floor
    where = multiples / (multiples + left)

    def over_shot(ratio: Tensor) -> Tensor:
        return (ratio.log() * where).sum() / where.sum()

    terms = [
        (left / primaries).log(),
        over_shot((change - 0.9 * floor) / primaries),
        over_shot(primaries / multiples),
        over_shot(left / (torch.stack(chances).mean(0) - 0.9 * floor)),
        unshot[:, None].sqrt(),
    ]
    inner = getattr(method, "method", method)  # of an `Unrolled`
    restrained = isinstance(inner, Auto) and isinstance(inner.network, Refiner)
    start, *powers = _RESTRAINED if restrained else _FREE
    odds = sum((p * term for p, term in zip(powers, terms, strict=True)), left.new_full((), start))
    return torch.lerp(prediction, local, torch.sigmoid(odds))


def _by_chance(left: Tensor, prediction: Tensor, weights: Tensor, interval: float) -> Tensor:
    """Return what the global match takes of `left`, given a prediction that is too late."""
    delays = [min(round(seconds / interval), left.shape[-1]) for seconds in _TOO_LATE]
    late = torch.stack(
        [functional.pad(prediction, (delay, 0)).narrow(-1, 0, left.shape[-1]) for delay in delays]
    )
    return Global()((left + late) * weights, late * weights).multiples / weights - late

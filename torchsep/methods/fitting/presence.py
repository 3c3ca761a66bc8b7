"""Which predicted events the data holds, and how far the others have shrunk the global match."""

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import ratio, trailing

_CELL = (8, 4)  # traces and samples. Three by three of them are compared at a time.


def present_gain(data: Tensor, matched: Tensor) -> Tensor:
    """Return the gain that fits `matched` to the data only where the two look alike.

    It is near one for a sound match. Both are `(batch, *shape)`, the data of unit RMS, and the
    result is `(batch,)`.
    """
    weights = inverse_envelope(data)
    both, model, _, likeness = _compare(weights * data, weights * matched)
    top, bottom = ((likeness**3 * x + 1e-3 * _floor(model)).sum(1) for x in (both, model))
    return top / bottom


def firmness(data: Tensor, matched: Tensor) -> Tensor:
    """Return a factor for a method's pull towards the match: one, unless that was shrunk.

    Any prediction looks like the data somewhere. So where both have events, a good share of them
    must be closely alike.
    """
    gain = present_gain(data, matched).clamp_min(1)
    share = _resemblance(data, trailing(gain, data.ndim - 1) * matched)
    return gain ** (-4 * ramp((share - 0.25) / 0.2) * ramp(gain - 1.5))


def useful(data: Tensor, matched: Tensor) -> Tensor:
    """Fade out those of `(batch, count, *shape)` that fit only by chance, beside the best one."""
    if matched.shape[1] == 1:
        return matched
    rests = (data - matched.sum(1))[:, None] + matched
    shares = _resemblance(rests.flatten(0, 1), matched.flatten(0, 1)).view(len(data), -1) + 0.01
    kept = ramp((shares / shares.amax(1, keepdim=True) - 0.2) / 0.2)
    return trailing(kept, data.ndim - 1) * matched


def _resemblance(data: Tensor, matched: Tensor) -> Tensor:
    """Return the share of the events of both that are closely alike."""
    _, model, observed, likeness = _compare(data, matched)
    overlap = torch.minimum(observed, model)
    alike = (ramp((likeness - 0.6) / 0.2) * overlap).sum(1)
    return ratio(alike, (overlap + 0.03 * observed).sum(1))


def _compare(data: Tensor, matched: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Return the product, both energies and the squared correlation, as `(batch, places)`."""
    products = torch.stack([data * matched, matched**2, data**2], 1).flatten(1, -3)
    cell = [min(*pair) for pair in zip(_CELL, data.shape[-2:], strict=True)]
    local = functional.avg_pool2d(products, cell, ceil_mode=True)
    local = functional.avg_pool2d(functional.pad(local, (1, 1, 1, 1)), 3, 1)
    both, model, observed = local.view(len(data), 3, -1).unbind(1)
    likeness = both.relu().square() / ((model + _floor(model)) * (observed + 1e-6))
    return both, model, observed, likeness


def _floor(model: Tensor) -> Tensor:
    return 1e-3 * model.mean(1, keepdim=True) + 1e-20

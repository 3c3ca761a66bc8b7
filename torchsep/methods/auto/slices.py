"""From any problem to the single gathers, with one prediction each, that the networks take."""

from collections.abc import Callable

import torch
from torch import Tensor

from torchsep.methods.core.problem import Problem, rms
from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.operators.vectors import inner, ratio, trailing

Refine = Callable[[Tensor, Tensor, Tensor], Tensor]
"""Takes `(batch, traces, samples)` data of unit RMS, prediction and live samples to multiples."""

_CHUNK = 2**18  # samples refined at a time, which bounds the networks' memory
_WIDE = 192  # traces
_SMOOTH = 0.8  # the correlation of neighbouring traces above which every other one is enough


def by_slices(refine: Refine, problem: Problem, axis: int = -2) -> Tensor:
    """Refine the sum of the predictions, in slices that hold time and one other `axis`."""
    data = problem.data
    arrays = torch.stack([data, problem.predictions.sum(1), problem.live.to(data.dtype)])
    arrays, parts = arrays.transpose(-2, axis), []
    gathers = max(_CHUNK // arrays.shape[-2:].numel(), 1)
    for data, prediction, live in arrays.flatten(1, -3).split(gathers, 1):
        scale = trailing(rms(data, 2), 2)
        parts.append(scale * refine(ratio(data, scale), ratio(prediction, scale), live))
    return torch.cat(parts).view(arrays.shape[1:]).transpose(-2, axis)


@torch.no_grad()
def folding(multiples: Tensor) -> Tensor:
    """Return the `(batch, traces)` order in which to refine gathers with about these multiples.

    A wide, finely sampled gather goes out along its even traces and back along its odd ones. Each
    window then spans twice the distance, and tells closer dips apart.
    """
    traces = torch.arange(multiples.shape[1], device=multiples.device)
    if len(traces) < _WIDE:
        return traces.expand(len(multiples), -1)
    x = ratio(multiples, trailing(rms(multiples, 2), 2))
    x = x * inverse_envelope(x)
    smooth = inner(x[:, 1:], x[:, :-1], 2) > _SMOOTH * inner(x, x, 2)
    return torch.where(smooth[:, None], torch.cat([traces[::2], traces[1::2].flip(0)]), traces)


def in_order(x: Tensor, order: Tensor) -> Tensor:
    """Put the traces of `(batch, ..., traces, samples)` in a `(batch, traces)` order."""
    return x.gather(-2, order.view(len(x), *[1] * (x.ndim - 3), -1, 1).expand_as(x))

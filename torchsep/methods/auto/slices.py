"""From any problem to the single gathers that the networks take."""

from collections.abc import Callable

import torch
from torch import Tensor

from torchsep.methods.core.problem import Problem, rms
from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.operators.vectors import inner, ratio, trailing

Refine = Callable[[Tensor, Tensor, Tensor], Tensor]
"""Takes the data, predictions and live samples of gathers of unit RMS to their multiples."""

_CHUNK = 2**18  # samples refined at a time, which bounds the networks' memory
_WIDE = 192  # traces
_SMOOTH = 0.8  # the correlation of neighbouring traces above which every other one is enough


def by_slices(refine: Refine, problem: Problem, axis: int = -2) -> Tensor:
    """Return the multiples, from slices that hold time and one other `axis`."""
    arrays = [problem.data, problem.live.to(problem.data.dtype), *problem.predictions.unbind(1)]
    turned, parts = torch.stack(arrays).transpose(-2, axis), []
    for chunk in turned.flatten(1, -3).split(max(_CHUNK // turned.shape[-2:].numel(), 1), 1):
        scale = trailing(rms(chunk[0], 2), 2)
        predictions = ratio(chunk[2:], scale).transpose(0, 1)
        parts.append(scale * refine(ratio(chunk[0], scale), predictions, chunk[1]))
    return torch.cat(parts).view(turned.shape[1:]).transpose(-2, axis)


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

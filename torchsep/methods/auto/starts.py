"""Four ways to match a prediction to a whole gather. The network chooses among them."""

import torch
from torch import Tensor

from torchsep.methods.core.problem import rms
from torchsep.methods.fitting.delays import delayed, wavelet_delay
from torchsep.methods.fitting.matching import TAPS, global_match, inverse_envelope
from torchsep.methods.fitting.presence import present_gain, useful
from torchsep.methods.fitting.warping import smooth_warp
from torchsep.operators.seismic.resampling import resample
from torchsep.operators.vectors import inner, ratio, trailing

STARTS = 4
RESTORED = 2  # the start that nothing has shrunk


def far_delay(data: Tensor, predictions: Tensor) -> Tensor:
    """Return `wavelet_delay` for one prediction of each gather, or zero if that aligns better.

    A prediction that drifts correlates poorly where it is, so a far delay could win by chance.
    """
    delays = wavelet_delay(data, predictions, TAPS)
    both = torch.cat([predictions, delayed(predictions, delays)])[:, 0]
    here, there = smooth_warp(data.repeat(2, 1, 1), both, terms=2).fit.chunk(2)
    return delays * (there > here)[:, None]


def merged(data: Tensor, matched: Tensor, raw: Tensor) -> Tensor:
    """Take `(batch, count, *shape)` to two sums: of the matched, and of the raw only scaled.

    A network that saw the first alone would take it for a prediction that needed no filter.
    """
    matched, axes = useful(data, matched), data.ndim - 1
    factors = ratio(inner(matched, raw, axes), inner(raw, raw, axes))
    return torch.stack([matched.sum(1), (trailing(factors, axes) * raw).sum(1)], 1)


def starts(data: Tensor, predictions: Tensor, live: Tensor, *, match: bool) -> Tensor:
    """Return `(batch, 4, traces, samples)` first guesses, from one prediction or the `merged` two.

    They are the global match; that after a smooth warp; that scaled back up, if events that the
    data lacks have shrunk it; and one factor alone, which fits the least by chance. Without
    `match`, the prediction is only warped.
    """
    prediction, raw = predictions[:, 0], predictions[:, -1]
    times = torch.arange(data.shape[-1], dtype=data.dtype, device=data.device)
    warp = smooth_warp(data, ratio(prediction, trailing(rms(prediction, 2), 2)))
    warped = resample(prediction, times - warp.delays)
    if not match:
        return torch.stack([prediction, warped, prediction, prediction], 1) * live[:, None]
    plain, aligned = (global_match(data, x[:, None], live)[0][:, 0] for x in (prediction, warped))
    weighted = live * inverse_envelope(data - plain).square() * raw
    factor = ratio(*((weighted * x).sum((1, 2), keepdim=True) for x in (data, raw)))
    restored = trailing(present_gain(data, plain * live), 2) * plain
    return torch.stack([plain, aligned, restored, factor * raw], 1) * live[:, None]

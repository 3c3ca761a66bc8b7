"""Four ways to match a prediction to a whole gather. The network chooses among them."""

from dataclasses import replace

import torch
from torch import Tensor

from torchsep.methods.core.problem import Problem, matched, moved, rms
from torchsep.methods.fitting.delays import delayed, wavelet_delay
from torchsep.methods.fitting.matching import TAPS, global_match, inverse_envelope
from torchsep.methods.fitting.presence import present_gain, useful
from torchsep.methods.fitting.warping import smooth_warp
from torchsep.methods.wedge import Wedge
from torchsep.operators.seismic.resampling import resample
from torchsep.operators.vectors import inner, ratio, trailing

STARTS = 4
RESTORED = 2  # the start that nothing has shrunk
_DAMPING = 0.3  # of the gains of several predictions


def prepared(problem: Problem, *, match: bool) -> Problem:
    """Return the problem with the predictions that `starts` takes: its parts, and then their sum.

    A gather's one prediction is only brought within reach. Others are matched here, jointly.
    """
    data = problem.data
    parts = problem.predictions
    if not match:
        whole = parts.sum(1)
    elif problem.ndim == 2 and parts.shape[1] == 1:
        problem = moved(problem, far_delay(data, parts))
        parts = problem.predictions
        whole = parts[:, 0]
    else:
        problem = matched(problem)
        assert problem.delays is not None
        raw = delayed(parts, problem.delays)
        parts = useful(data, problem.predictions)
        whole = _scaled_sum(parts, raw)
    return replace(problem, predictions=torch.cat([parts, whole[:, None]], 1))


def far_delay(data: Tensor, predictions: Tensor) -> Tensor:
    """Return `wavelet_delay` for one prediction of each gather, or zero if that aligns better.

    A prediction that drifts correlates poorly where it is, so a far delay could win by chance.
    """
    delays = wavelet_delay(data, predictions, TAPS)
    both = torch.cat([predictions, delayed(predictions, delays)])[:, 0]
    here, there = smooth_warp(data.repeat(2, 1, 1), both, terms=2).fit.chunk(2)
    return delays * (there > here)[:, None]


def _scaled_sum(filtered: Tensor, raw: Tensor) -> Tensor:
    """Sum `(batch, count, *shape)` raw predictions, each scaled to its filtered self."""
    axes = raw.ndim - 2
    factors = ratio(inner(filtered, raw, axes), inner(raw, raw, axes))
    return (trailing(factors, axes) * raw).sum(1)


def starts(data: Tensor, predictions: Tensor, live: Tensor, *, match: bool) -> Tensor:
    """Return `(batch, 4, traces, samples)` first guesses, from `prepared` predictions.

    They are the global match; that after alignment; that scaled back up, if events that the data
    lacks have shrunk it; and one factor alone, which fits the least by chance. Without `match`,
    the prediction stands as it is for all but the second.
    """
    parts = predictions[:, :-1]
    raw = predictions[:, -1]
    prediction = parts.sum(1)
    warped = _warped(data, prediction) if parts.shape[1] == 1 else _each_fitted(data, parts, live)
    if not match:
        return torch.stack([prediction, warped, prediction, prediction], 1) * live[:, None]
    plain, aligned = (global_match(data, x[:, None], live)[0][:, 0] for x in (prediction, warped))
    weighted = live * inverse_envelope(data - plain).square() * raw
    factor = ratio(*((weighted * x).sum((1, 2), keepdim=True) for x in (data, raw)))
    restored = trailing(present_gain(data, plain * live), 2) * plain
    return torch.stack([plain, aligned, restored, factor * raw], 1) * live[:, None]


def _warped(data: Tensor, prediction: Tensor) -> Tensor:
    times = torch.arange(data.shape[-1], dtype=data.dtype, device=data.device)
    warp = smooth_warp(data, ratio(prediction, trailing(rms(prediction, 2), 2)))
    return resample(prediction, times - warp.delays)


def _each_fitted(data: Tensor, parts: Tensor, live: Tensor) -> Tensor:
    """Give each prediction its own warp, and its own gains in windows of each wedge, as Kumar does.

    The gains are solved jointly, so where two predict the same event the better one prevails.
    """
    rests = (data - parts.sum(1))[:, None] + parts
    warped = _warped(rests.flatten(0, 1), parts.flatten(0, 1)).view_as(parts)
    aligned, _ = global_match(data, warped, live)
    problem = Problem(data, aligned * live[:, None], live > 0, data.new_ones(len(data)))
    fitted = Wedge(damping=_DAMPING, match=False).estimate(problem).multiples
    assert fitted is not None
    return fitted

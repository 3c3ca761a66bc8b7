"""From the user's arrays to the one form that every method works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torchsep.arrays import Array, as_samples
from torchsep.errors import InputError
from torchsep.methods.fitting.delays import delayed, wavelet_delay
from torchsep.methods.fitting.matching import TAPS, global_match
from torchsep.operators.vectors import norm, trailing

Arrays = Array | Sequence[Array]


@dataclass(frozen=True)
class Problem:
    """A batch of gathers, each scaled to unit RMS.

    Attributes:
        data: `(batch, *shape)`.
        predictions: `(batch, count, *shape)`.
        live: `(batch, *shape)`, false where the data is muted.
        scale: `(batch,)`, the RMS that the data had.
        delays: `(batch, count)`, the samples by which `prepare` delayed each prediction, if it did.
    """

    data: Tensor
    predictions: Tensor
    live: Tensor
    scale: Tensor
    delays: Tensor | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one gather or volume."""
        return tuple(self.data.shape[1:])

    @property
    def ndim(self) -> int:
        """2 for gathers, 3 for volumes."""
        return self.data.ndim - 1


def moved(problem: Problem, delays: Tensor) -> Problem:
    """Return the problem with its predictions later by `(batch, count)` samples."""
    total = delays if problem.delays is None else problem.delays + delays
    return replace(problem, predictions=delayed(problem.predictions, delays), delays=total)


def muted(problem: Problem) -> Problem:
    """Return the problem with its predictions muted like the data."""
    return replace(problem, predictions=problem.predictions * problem.live[:, None])


def matched(problem: Problem) -> Problem:
    """Return the problem with its predictions after the global match, and `muted`."""
    problem = moved(problem, wavelet_delay(problem.data, problem.predictions, TAPS))
    predictions, _ = global_match(problem.data, problem.predictions, problem.live)
    return muted(replace(problem, predictions=predictions))


def as_tensors(data: Array, prediction: Arrays, ndim: int) -> tuple[Tensor, Tensor]:
    """Check the input. Return the data `(..., *shape)` and predictions `(..., count, *shape)`."""
    data = as_samples("The data", data)
    if data.ndim < ndim or data.numel() == 0:
        raise InputError(
            f"The data has shape {tuple(data.shape)}, but ndim={ndim} needs at least {ndim} axes, "
            "none of them empty. Give (traces, samples), or (shots, traces, samples) for ndim=3."
        )
    if torch.compiler.is_exporting():
        _check_export(data)
    several = isinstance(prediction, list | tuple)
    arrays = list(prediction) if several else [prediction]
    if not arrays:
        raise InputError("The list of predictions is empty. Give at least one.")
    predictions = []
    for number, array in enumerate(arrays, 1):
        name = f"Prediction {number}" if several else "The prediction"
        predictions.append(as_samples(name, array))
        if predictions[-1].shape != data.shape:
            raise InputError(
                f"{name} has shape {tuple(predictions[-1].shape)} but the data has "
                f"{tuple(data.shape)}. Give them the same traces and samples, with time last; "
                "several predictions go in a list."
            )
    return data, torch.stack([p.to(data.device) for p in predictions], -ndim - 1)


def _check_export(data: Tensor) -> None:
    """Refuse the ways to export that cannot build frames and windows once, for one shape."""
    if torch.compiler.is_dynamo_compiling():
        raise InputError(
            "A method cannot be exported with strict=True, which would trace the building of its "
            "frames and windows. Give strict=False."
        )
    if not all(isinstance(side, int) for side in data.shape):
        raise InputError(
            "A method cannot be exported with dynamic shapes: its frames and windows are built for "
            "one shape. Leave out dynamic_shapes, and export a program for each shape."
        )


def as_problem(data: Tensor, predictions: Tensor, ndim: int, *, raw: bool) -> Problem:
    """Flatten the batch, find the mutes and scale. `raw` predictions each get their own scale."""
    shape = data.shape[-ndim:]
    data = data.reshape(-1, *shape)
    live = _live(data.detach())
    predictions = predictions.reshape(len(data), -1, *shape)
    scale = rms(data, ndim)
    divisor = _divisor(rms(predictions, ndim) if raw else scale[:, None], ndim)
    return Problem(
        data / _divisor(scale, ndim), (predictions / divisor).to(data.dtype), live, scale
    )


def rms(x: Tensor, ndim: int) -> Tensor:
    """Return the RMS over the last `ndim` axes, with no overflow at any amplitude."""
    peak = x.detach().abs().amax(tuple(range(-ndim, 0)))
    return peak * (norm(x / _divisor(peak, ndim), ndim) / x.shape[-ndim:].numel() ** 0.5)


def _divisor(scale: Tensor, ndim: int) -> Tensor:
    return trailing(torch.where(scale > 0, scale, 1), ndim)


def _live(data: Tensor) -> Tensor:
    """An exact zero is muted, unless it is a lone zero crossing in data rounded to whole steps."""
    size = data.abs()
    live = size > 0
    flat = torch.where(live, size, torch.inf).flatten(1)
    rounded = (flat == flat.amin(1, keepdim=True)).count_nonzero(1) > 8  # the smallest step recurs
    live[..., 1:-1] |= live[..., :-2] & live[..., 2:] & trailing(rounded, data.ndim - 1)
    return live

"""Losses of an estimate against the true primaries. Lower is better."""

import inspect
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.methods.fitting.matching import inverse_envelope

Loss = Callable[..., Tensor]


def snr_loss(estimate: Tensor, primaries: Tensor, ndim: int = 2) -> Tensor:
    """Return minus the SNR in dB, as `metrics.snr` gives it, with a gradient.

    It is the mean over a batch of gathers, each the last `ndim` axes. It stays finite: an exact
    estimate counts as 120 dB.

    Examples:
        >>> import torch
        >>> from torchsep.training import snr_loss
        >>> snr_loss(0.9 * torch.ones(4, 8), torch.ones(4, 8)).round()
        tensor(-20.)
    """
    if estimate.shape != primaries.shape:
        raise InputError(
            f"The estimate has shape {tuple(estimate.shape)} and the primaries "
            f"{tuple(primaries.shape)}. Compare tensors of one shape."
        )
    axes = tuple(range(-min(ndim, estimate.ndim), 0))
    peak = torch.maximum(primaries.abs(), estimate.abs()).detach().amax(axes, keepdim=True)
    peak = torch.where(peak > 0, peak, 1)
    error, signal = ((x / peak).square().sum(axes) for x in (estimate - primaries, primaries))
    return 10 * (error / signal.clamp_min(1e-12) + 1e-12).log10().mean()


def balance(data: Tensor) -> Tensor:
    """Return weights under which quiet parts count for more than their energy, so they teach."""
    return inverse_envelope(data[None] / data.std().clamp_min(1e-30))[0]


def balanced_loss(estimate: Tensor, primaries: Tensor, data: Tensor, ndim: int = 2) -> Tensor:
    """Return the error under `balance` in dB, down to -30: the mean over a batch of gathers.

    Examples:
        >>> import torch
        >>> from torchsep.training import balanced_loss
        >>> primaries = torch.ones(4, 64)
        >>> bool(balanced_loss(0.9 * primaries, primaries, data=primaries) < -19)
        True
    """
    if data.ndim > ndim:
        gathers = zip(estimate, primaries, data, strict=True)
        return torch.stack([balanced_loss(*each, ndim) for each in gathers]).mean()
    weights = balance(data)
    error = (weights * (estimate - primaries).square()).sum()
    return 10 * (error / (weights * primaries.square()).sum().clamp_min(1e-30) + 1e-3).log10()


def evaluate(loss: Loss, estimate: Tensor, primaries: Tensor, data: Tensor, ndim: int) -> Tensor:
    """Call a loss, with `data` and `ndim` too if it leaves them open. Return its mean."""
    try:
        named = inspect.signature(getattr(loss, "forward", loss)).parameters
    except ValueError:  # one of torch's built-in functions
        named = {}  # type: ignore[assignment]
    wanted = named.keys() - (loss.keywords if isinstance(loss, partial) else {})
    extras = {key: value for key, value in (("data", data), ("ndim", ndim)) if key in wanted}
    value = loss(estimate, primaries.to(estimate.dtype), **extras)
    if not isinstance(value, Tensor):
        raise InputError(
            f"The loss returned a {type(value).__name__}, which has no gradient. Return a tensor; "
            "for the SNR, use torchsep.training.snr_loss."
        )
    return value.mean()

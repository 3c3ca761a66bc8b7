"""Scores of an estimate against the truth. Each takes tensors or NumPy arrays."""

import math

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError


def relative_error(truth: Array, estimate: Array) -> float:
    """Return the norm of `truth - estimate`, divided by that of `truth`.

    Examples:
        >>> import torch
        >>> from torchsep.metrics import relative_error
        >>> relative_error(torch.ones(4), 0.75 * torch.ones(4))
        0.25
    """
    truth, estimate = on_host("The truth", truth), on_host("The estimate", estimate)
    if truth.shape != estimate.shape:
        raise InputError(
            f"The truth has shape {tuple(truth.shape)} and the estimate {tuple(estimate.shape)}. "
            "Compare arrays of one shape."
        )
    return float((truth - estimate).norm() / truth.norm())


def snr(truth: Array, estimate: Array) -> float:
    r"""Return the signal-to-noise ratio in dB, $-20 \log_{10}$ of the `relative_error`.

    Examples:
        >>> import torch
        >>> from torchsep.metrics import snr
        >>> round(snr(torch.ones(4), 0.9 * torch.ones(4)), 3)
        20.0
    """
    error = relative_error(truth, estimate)
    return -20 * math.log10(error) if error else math.inf

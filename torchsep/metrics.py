"""Scores of an estimate against the truth. Each takes tensors or NumPy arrays."""

import math

import numpy as np
import torch

from torchsep.errors import InputError

Array = torch.Tensor | np.ndarray


def relative_error(truth: Array, estimate: Array) -> float:
    """Return `||truth - estimate|| / ||truth||`."""
    truth, estimate = _as_double(truth), _as_double(estimate)
    if truth.shape != estimate.shape:
        raise InputError(
            f"The truth has shape {tuple(truth.shape)} and the estimate {tuple(estimate.shape)}. "
            "Compare arrays of one shape."
        )
    return float((truth - estimate).norm() / truth.norm())


def snr(truth: Array, estimate: Array) -> float:
    """Return the signal-to-noise ratio in dB, `-20 log10(relative_error)`."""
    error = relative_error(truth, estimate)
    return -20 * math.log10(error) if error else math.inf


def _as_double(array: Array) -> torch.Tensor:
    if isinstance(array, torch.Tensor):
        return array.detach().cpu().double()
    return torch.from_numpy(np.array(array, dtype=np.float64))

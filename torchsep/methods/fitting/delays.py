"""Whole-sample delays of predictions, for errors that a short filter cannot reach."""

import torch
from torch import Tensor

from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.vectors import norm, ratio, trailing

FARTHEST = 80
"""The samples that the global match looks for a late or early wavelet: 160 ms at 2 ms."""

_APART = 8  # samples by which a prediction must still follow the data's strongest arrival


def bulk_shift(data: Tensor, predictions: Tensor, reach: int) -> Tensor:
    """Return the delay of each prediction's strongest correlation with the data, of either sign.

    The delays are `(batch, count)` samples, of at most `reach`.
    """
    reach = min(reach, data.shape[-1] - 1)
    if reach == 0:
        return data.new_zeros(predictions.shape[:2], dtype=torch.int64)
    lags = torch.arange(-reach, reach + 1, device=data.device)
    peak, best = _correlations(data, predictions, lags).real.abs().max(-1)
    return lags[best] * (peak > 0)


def wavelet_delay(data: Tensor, predictions: Tensor, taps: int) -> Tensor:
    """Return the delays that bring predictions within reach of a filter of `taps`; else zero.

    A raw prediction is late by its wavelet's delay. But one that is advanced by the sea floor's
    time fits the primaries too. So a far delay must correlate twice as well as none, and may not
    bring the prediction up to the data's strongest arrival.
    """
    reach = min(FARTHEST, data.shape[-1] // 4)
    lags = torch.arange(-reach, reach + 1, device=data.device)
    beyond = (lags.abs() - taps // 4).clamp_min(0)
    fit = _correlations(data, predictions, lags).abs()
    significant = fit > 0.05 + 6 / data[0].numel() ** 0.5
    allowed = significant & (lags >= _APART - _lead(data, predictions)[..., None])
    handicap = (1.15 + beyond / 20).clamp_max(2)
    best = torch.where(beyond == 0, fit, fit * allowed / handicap).argmax(-1)
    return lags[best] * (beyond[best] > 0) * (fit.amax(-1) > 0)


def delayed(predictions: Tensor, delays: Tensor) -> Tensor:
    """Move `(batch, count, *shape)` later by `(batch, count)` samples."""
    samples = predictions.shape[-1]
    source = torch.arange(samples, device=delays.device) - trailing(delays, predictions.ndim - 2)
    inside = (source >= 0) & (source < samples)
    return predictions.gather(-1, source.clamp(0, samples - 1).expand_as(predictions)) * inside


@torch.no_grad()
def _correlations(data: Tensor, predictions: Tensor, lags: Tensor) -> Tensor:
    """Return `(batch, count, lags)` complex coefficients, whose size does not depend on phase."""
    length = 2 * fast_length(data.shape[-1] // 2 + len(lags) // 4 + 1)
    balanced = torch.stack([x * inverse_envelope(x) for x in (data, *predictions.unbind(1))], 1)
    balanced = balanced.flatten(2, -2)
    spectra, sizes = torch.fft.rfft(balanced, length), norm(balanced, 2)
    products = (spectra[:, 1:].conj() * spectra[:, :1]).sum(2)
    analytic = 2 * torch.fft.ifft(pad_to(products, [length]))[..., lags]
    return ratio(analytic, (sizes[:, 1:] * sizes[:, :1])[..., None])


@torch.no_grad()
def _lead(data: Tensor, predictions: Tensor) -> Tensor:
    """Return by how many samples predictions follow the data's peak, where they follow it most."""
    peaks = data.abs().argmax(-1)[:, None]
    size = predictions.abs()
    starts = (size >= 0.5 * size.amax(-1, keepdim=True)).to(torch.uint8).argmax(-1)
    leads = ((starts - peaks) * data.any(-1)[:, None]).flatten(2).sort(-1).values
    return leads[..., leads.shape[-1] * 9 // 10]

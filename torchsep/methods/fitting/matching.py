"""The global match: one filter per prediction, for a whole gather."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import fast_length
from torchsep.operators.small_systems import precise, solve_small

TAPS = 31
DAMPING = 1e-4
REWEIGHTINGS = 2


def global_match(
    data: Tensor,
    predictions: Tensor,
    live: Tensor,
    taps: int = TAPS,
    damping: float | Tensor = DAMPING,
    reweightings: int = REWEIGHTINGS,
) -> tuple[Tensor, Tensor]:
    """Fit `data` by `sum_j f_j * prediction_j`, in the damped least-squares sense.

    Each reweighting fits what is left, divided by its own envelope, so that the filters are decided
    where multiples stand alone and not by their chance overlap with the strongest primaries.

    `data` and `live`, its unmuted samples, are `(batch, *shape)`. Returns the filtered predictions,
    `(batch, count, *shape)`, and the centred filters `(batch, count, taps)`.
    """
    samples = data.shape[-1]
    reach = min(taps // 2, samples // 4)
    length = 2 * fast_length(samples // 2 + reach + 1)
    spectra = torch.fft.rfft(predictions.flatten(2, -2), length)
    filters = data.new_zeros(*predictions.shape[:2], 2 * reach + 1)
    left = data
    for _ in range(max(reweightings, 1)):
        weights = live * inverse_envelope(left) if reweightings else live
        traces = torch.cat([predictions, left[:, None]], 1) * weights[:, None]
        filters = filters + _least_squares(traces.flatten(2, -2), reach, length, damping)
        centred = functional.pad(filters, (0, length - 2 * reach - 1)).roll(-reach, -1)
        matched = torch.fft.irfft(spectra * torch.fft.rfft(centred)[:, :, None], length)
        matched = matched[..., :samples].reshape(predictions.shape)
        left = data - matched.sum(1)
    return matched, functional.pad(filters, (taps // 2 - reach,) * 2)


def filtered(traces: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Convolve each of `(traces, samples)` with a centred filter."""
    kept = slice(len(taps) // 2, len(taps) // 2 + traces.shape[-1])
    return np.stack([np.convolve(trace, taps)[kept] for trace in traces]).astype(traces.dtype)


def inverse_envelope(x: Tensor) -> Tensor:
    """One over the RMS in about 24 traces by 24 samples, with a floor. `x` is at most unit RMS."""
    gathers = x.flatten(1, -2).unflatten(1, (-1, x.shape[-2]))
    cell = (min(8, x.shape[-2]), min(8, x.shape[-1]))
    local = functional.avg_pool2d(gathers.square(), cell, ceil_mode=True)
    local = functional.avg_pool2d(functional.pad(local, (1, 1, 1, 1), "replicate"), 3, 1)
    weights = (local + 0.1 * local.mean((1, 2, 3), keepdim=True) + 1e-6).rsqrt()
    return functional.interpolate(weights, x.shape[-2:], mode="bilinear").reshape(x.shape)


def _least_squares(traces: Tensor, reach: int, length: int, damping: float | Tensor) -> Tensor:
    """Fit the last of `(batch, count + 1, traces, samples)` by the others, through correlations."""
    lags = torch.arange(-reach, reach + 1, device=traces.device)
    spectra = torch.fft.rfft(traces, length)
    products = (spectra[:, :-1, None].conj() * spectra[:, None]).sum(-2)
    correlations = torch.fft.irfft(precise(products), length)
    gram = correlations[:, :, :-1][..., lags[:, None] - lags].transpose(2, 3)
    gram = gram.flatten(3).flatten(1, 2) - _overhang(traces[:, :-1], reach)
    energy = correlations[..., 0].diagonal(dim1=1, dim2=2).repeat_interleave(len(lags), 1)
    ridge = torch.where(energy > 0, (damping + torch.finfo(traces.dtype).eps) * energy, 1)
    right = correlations[:, :, -1][..., lags]
    return solve_small(gram + ridge.diag_embed(), right.flatten(1)).view_as(right).to(traces.dtype)


def _overhang(traces: Tensor, reach: int) -> Tensor | float:
    """What the correlations count beyond the ends of the record, where nothing was recorded."""
    if reach == 0:
        return 0.0
    head = functional.pad(traces[..., :reach].mT, (0, 0, 2 * reach, 0))
    tail = functional.pad(traces[..., -reach:].mT, (0, 0, 0, 2 * reach))
    ends = precise(torch.cat([head, tail], -1))
    rows = torch.stack([ends[:, :, start : start + reach] for start in range(2 * reach, -1, -1)], 2)
    rows = rows.flatten(3).flatten(1, 2)
    return rows @ rows.mT

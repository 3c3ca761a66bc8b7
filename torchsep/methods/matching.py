"""The global match: one least-squares filter per prediction, for a whole gather."""

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import fast_length
from torchsep.operators.vectors import power, ratio

TAPS = 41
DAMPING = 1e-4


def global_match(
    data: Tensor, predictions: Tensor, taps: int = TAPS, damping: float | Tensor = DAMPING
) -> tuple[Tensor, Tensor]:
    """Minimise `||data - sum_j f_j * prediction_j||^2 + damping sum_j ||prediction_j||^2 ||f_j||^2`.

    Takes `(batch, *shape)` and `(batch, count, *shape)`. Returns the filtered predictions, and the
    centred filters `(batch, count, taps)`. The normal equations come from correlations by FFT.
    """
    count, samples = predictions.shape[1], data.shape[-1]
    reach = min(taps // 2, samples // 4)
    length = 2 * fast_length(samples // 2 + reach + 1)
    lags = torch.arange(-reach, reach + 1, device=data.device)
    traces = predictions.flatten(2, -2)
    spectra = torch.fft.rfft(traces, length)
    target = torch.fft.rfft(data.flatten(1, -2), length)

    def correlate(first: Tensor, second: Tensor) -> Tensor:
        return torch.fft.irfft(precise((first.conj() * second).sum(-2)), length)

    right = correlate(spectra, target[:, None])[..., lags].flatten(1)
    gram = correlate(spectra[:, :, None], spectra[:, None])[..., lags[:, None] - lags]
    gram = gram.transpose(2, 3).flatten(3).flatten(1, 2) - _overhang(traces, reach)
    energy = precise(power(traces).sum((2, 3))).repeat_interleave(len(lags), 1)
    floor = damping + torch.finfo(data.dtype).eps
    ridge = torch.diag_embed(torch.where(energy > 0, floor * energy, 1))
    filters = solve_small(gram + ridge, right).unflatten(1, (count, -1)).to(data.dtype)

    response = torch.fft.rfft(functional.pad(filters, (0, length - len(lags))).roll(-reach, -1))
    matched = torch.fft.irfft(spectra * response[:, :, None], length)[..., :samples]
    return matched.reshape(predictions.shape), functional.pad(filters, (taps // 2 - reach,) * 2)


def _overhang(traces: Tensor, reach: int) -> Tensor | float:
    """What the correlations count beyond the ends of the record, where nothing was recorded."""
    if reach == 0:
        return 0.0
    head = functional.pad(traces[..., :reach], (2 * reach, 0))
    tail = functional.pad(traces[..., -reach:], (0, 2 * reach))
    rows = torch.cat([head, tail], 2).unfold(-1, 2 * reach + 1, 1).flip(-1)
    rows = precise(rows.permute(0, 1, 4, 2, 3).flatten(3).flatten(1, 2))
    return rows @ rows.mT


def precise(x: Tensor) -> Tensor:
    """Return `x` in double precision, on devices that have it."""
    if x.device.type == "mps":
        return x
    return x.to(torch.complex128 if x.is_complex() else torch.float64)


def solve_small(matrices: Tensor, right: Tensor) -> Tensor:
    """Solve a batch of small regular systems, `(..., n, n)` and `(..., n)`, with no host sync."""
    if matrices.shape[-1] == 1:
        return ratio(right, matrices[..., 0])
    return torch.linalg.solve_ex(matrices, right[..., None]).result[..., 0]

"""PyWavelets' orthogonal filters, made orthonormal to rounding error, and Meyer's banks."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pywt
import torch
from torch import Tensor

from torchsep.errors import InputError

_REMEDY = "Give an orthogonal one: 'haar', 'db1' to 'db38', 'sym2' to 'sym20', 'coif1' to 'coif17'."


def wavelets_per_axis(wavelet: str | Sequence[str], ndim: int) -> tuple[str, ...]:
    """Return one name for each axis, from one name for all or a sequence of them."""
    if isinstance(wavelet, str) or not isinstance(wavelet, Sequence):
        return (_check_name(wavelet),) * ndim
    if len(wavelet) != ndim:
        raise InputError(
            f"There are {len(wavelet)} wavelets for {ndim} axes. Give one name, or one per axis."
        )
    return tuple(_check_name(name) for name in wavelet)


def orthonormal_filters(name: str) -> Tensor:
    """Return the low-pass `h` and the high-pass `g[k] = (-1)^k h[taps - 1 - k]`: `(2, taps)`.

    They are PyWavelets' `rec_lo` and `rec_hi`, in float64: analysis correlates with them.
    """
    low = _low_pass(_check_name(name))
    high = [(-1) ** k * tap for k, tap in enumerate(reversed(low))]
    return torch.tensor([low, high], dtype=torch.float64, device="cpu")


def _check_name(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"A wavelet is given by name, not as a {type(name).__name__}. {_REMEDY}")
    if name not in pywt.wavelist(kind="discrete"):
        raise InputError(f"PyWavelets has no discrete wavelet {name!r}. {_REMEDY}")
    if name == "dmey":
        raise InputError(
            "'dmey' is a truncated filter, orthonormal only to 0.2 %, so its adjoint would not "
            "undo it. Give a long symlet, such as 'sym20', for a similar response."
        )
    if not pywt.Wavelet(name).orthogonal:
        raise InputError(f"{name!r} is biorthogonal, so its adjoint would not undo it. {_REMEDY}")
    return name


@cache
def _low_pass(name: str) -> tuple[float, ...]:
    """Move the tabulated taps the least distance to `sum_k h[k] h[k + 2 m] = (m == 0)`.

    Some tables hold only ten digits. One Newton step doubles that. The sum of the high-pass is
    kept at zero, so that a constant leaves no detail.
    """
    low = np.array(pywt.Wavelet(name).rec_lo)
    taps = len(low)
    shifts = np.stack([np.eye(taps, k=lag) for lag in range(0, taps, 2)])
    signs = (-1.0) ** np.arange(taps)
    errors = np.append(shifts @ low @ low - np.eye(len(shifts))[0], signs @ low)
    slopes = np.vstack([shifts @ low + low @ shifts, signs])
    # Long filters have tiny end taps: without a cut-off, rounding error would drive the step.
    return tuple((low - np.linalg.lstsq(slopes, errors, rcond=1e-6)[0]).tolist())


def filter_responses(name: str, frequencies: Tensor) -> Tensor:
    """Return the spectra of the two filters, centred as in `Wavelet`: `(2, frequencies)`.

    Frequencies are in cycles per sample.
    """
    filters = orthonormal_filters(name).to(torch.complex128)
    taps = filters.shape[1]
    lags = torch.arange(taps, dtype=torch.float64, device="cpu") + 1 - taps // 2
    return filters @ torch.exp(-2j * torch.pi * lags[:, None] * frequencies)


def meyer_responses(bands: int, frequencies: Tensor) -> Tensor:
    """Return the spectra of an orthonormal bank of equal bands: `(bands, frequencies)`.

    Neighbours cross over smoothly. They are even and odd in turn, which cancels their aliasing.
    """
    index = torch.arange(bands, device="cpu")[:, None]
    place = (2 * bands * frequencies.abs() - 0.5).clamp(0, bands - 1)
    distance = (place - index).abs().clamp(max=1)
    windows = torch.cos(torch.pi / 2 * distance**2 * (3 - 2 * distance))
    symmetry = torch.where(index % 2 == 1, 1j * frequencies.sign(), 1)
    return bands**0.5 * windows * symmetry * torch.exp(-1j * torch.pi * (bands - 1) * frequencies)

"""The inverse real FFT, made to mean the same on every device."""

import torch
from torch import Tensor


def real_signal(
    spectrum: Tensor, length: int | None = None, norm: str | None = None, *, consume: bool = False
) -> Tensor:
    """Return `irfft` along the last axis, without the imaginary parts at zero and Nyquist.

    A CPU drops them by itself, but cuFFT and rocFFT may not. With `consume` they are dropped in
    `spectrum`, which saves a copy.
    """
    columns = spectrum.shape[-1]
    length = length or 2 * (columns - 1)
    spectrum = spectrum if consume else spectrum.resolve_conj().clone()
    for column in self_conjugate(length):
        if column < columns:
            torch.view_as_real(spectrum)[..., column, 1].zero_()
    return torch.fft.irfft(spectrum, length, norm=norm)


def self_conjugate(samples: int) -> tuple[int, ...]:
    """The columns of a real FFT that are their own opposite: zero and, if it exists, Nyquist."""
    return (0,) if samples % 2 else (0, samples // 2)

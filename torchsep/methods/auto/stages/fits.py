"""Least squares in windows of the gather: `left ~ g1 model + g2 tilted`, for complex `g`.

`model` is the present multiples, `left` is the data less them, and `tilted` is the model with its
spectrum tilted, which gives a delay.
"""

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.methods.auto.stages.layers import blur, halve, stretch
from torchsep.methods.auto.stages.signals import CELL, cross, energy, spectrum, waveform
from torchsep.operators.vectors import power

SIZES = 3  # windows of about 24 x 48, 48 x 96 and 96 x 192 samples


def basis(multiples: Tensor, live: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return the analytic multiples, them tilted about their mean frequency, and that mean."""
    spectra = spectrum(multiples)
    frequencies = torch.linspace(0, 0.5, spectra.shape[-1], dtype=live.dtype, device=live.device)
    density = power(spectra).sum(2, keepdim=True) + 1e-9
    density = density / density.sum(-1, keepdim=True)
    mean = (density * frequencies).sum(-1, keepdim=True)
    width = ((density * (frequencies - mean).square()).sum(-1, keepdim=True) + 1e-5).sqrt()
    tilted = spectra * (2 * ((frequencies - mean) / (2 * width)).tanh())
    others = waveform(torch.cat([-1j * spectra, tilted, -1j * tilted], 1), live)
    return torch.cat([multiples, others[:, :1]], 1), others[:, 1:], mean


def dip(z: Tensor) -> Tensor:
    """The product of neighbouring traces: its phase is the dip, and its size the coherence."""
    return functional.avg_pool2d(cross(z[:, :, 1::2], z[:, :, ::2]), (1, CELL[1]))


def window_fits(products: Tensor) -> list[Tensor]:
    """Solve the damped 2 x 2 normal equations at each size. Returns the conjugates of `g1, g2`."""
    sums, fits = halve(products), []
    for _ in range(SIZES):
        sums = halve(sums)
        mm, tt, ll, lm, lt, tm = blur(sums).split([1, 1, 1, 2, 2, 2], 1)
        ridge = 0.1 * ll + 0.01 * (mm + tt) + 1e-4
        mm, tt = mm + ridge, tt + ridge
        ml, tl, mt = (torch.cat([z[:, :1], -z[:, 1:]], 1) for z in (lm, lt, tm))
        fit = torch.cat([tt * ml - cross(tl, tm), mm * tl - cross(ml, mt)], 1)
        fits.append(stretch(fit / (mm * tt - energy(tm)), products))
    return fits

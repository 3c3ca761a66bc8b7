"""The stage that refits the multiples' amplitude, phase and timing in windows of the gather."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.methods.auto.layers import UNet, blur, halve, stretch
from torchsep.methods.auto.signals import (
    CELL,
    FLOOR,
    MEMORY,
    Evidence,
    cross,
    energy,
    level,
    shares,
    spectrum,
    waveform,
)
from torchsep.operators.vectors import power

SIZES = 3  # windows of about 24 x 48, 48 x 96 and 96 x 192 samples


class LocalStage(nn.Module):
    """Fit `left ~ g1 model + g2 tilted` by weighted least squares, for complex `g`, in three sizes.

    `model` is the present multiples, `left` is the data less them, and `tilted` is the model with
    its spectrum tilted, which gives a delay. A U-Net then decides how far to follow each fit, and
    leaves the next stage its weights.
    """

    def __init__(self) -> None:
        super().__init__()
        self.network = UNet(19 + 4 * SIZES + MEMORY, SIZES + 5 + MEMORY)

    def forward(
        self, evidence: Evidence, multiples: Tensor, memory: Tensor, bias: Tensor
    ) -> tuple[Tensor, Tensor]:
        model, tilted, frequency = _basis(multiples, evidence.live)
        left, first = evidence.data - model, evidence.prediction
        # Each cell's products are named by their factors: left, model, tilted, first prediction.
        ll, mm, tt, ff = (_cells(energy(z)) for z in (left, model, tilted, first))
        pairs = (left, model), (left, tilted), (tilted, model), (model, first)
        lm, lt, tm, mf = (_cells(cross(a, b)) for a, b in pairs)
        floor = FLOOR + 1e-3 * blur(ll + mm + ff)
        total = ll + mm + ff + floor
        energies = torch.cat([ll, mm, tt, ff, (ll + mm + 2 * lm[:, :1]).relu()], 1) + floor
        of_left, of_model, of_tilted, of_first, of_data = energies.split(1, 1)

        weights = (4 * memory[:, :1].tanh()).exp() / (of_left + 0.1 * of_model)
        fits = _fits(weights * torch.cat([mm, tt, ll, lm, lt, tm], 1))
        dip_left, dip_model = _dip(left) / of_left, _dip(model) / of_model
        agreement = cross(dip_left, dip_model)
        around = stretch(blur(halve(halve(total))), total)
        features = [
            level(torch.cat([of_left, of_model, of_first, of_data, around], 1) / total),
            0.2 * total.log() + 0.4,
            1.5 * lm * (of_left * of_model).rsqrt(),
            1.5 * lt * (of_left * of_tilted).rsqrt(),
            mf * (of_model * of_first).rsqrt(),
            tm[:, :1] / (of_model + of_tilted),
            agreement[:, :1],
            agreement[:, 1:].square(),
            energy(dip_left),
            energy(dip_model),
            ((frequency + 0.01).log() + 2.3).expand_as(total),
            _cells(evidence.live),
            *((2 * fit).tanh() for fit in fits),
            memory,
        ]
        outputs = self.network(torch.cat(features, 1))
        gates, direct, back, logits, note = outputs.split([SIZES, 2, 1, 2, MEMORY], 1)

        gains = functional.pad(0.3 * direct, (0, 0, 0, 0, 0, 2))
        for gate, fit in zip(gates.split(1, 1), fits, strict=True):
            gains = gains + (0.3 + gate) * fit
        keep, absorb = shares(logits, mm / of_left, bias)
        fields = stretch(torch.cat([gains, 0.3 * back, keep * (1 - absorb), absorb], 1), multiples)
        factors, keep, absorb = fields.split([5, 1, 1], 1)
        terms = torch.cat([model, tilted, first[:, :1] - multiples], 1)
        multiples = multiples + (factors * terms).sum(1, keepdim=True)
        return keep * multiples + absorb * evidence.data[:, :1], memory + note


def _basis(multiples: Tensor, live: Tensor) -> tuple[Tensor, Tensor, Tensor]:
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


def _cells(x: Tensor) -> Tensor:
    return functional.avg_pool2d(x, CELL)


def _dip(z: Tensor) -> Tensor:
    """The product of neighbouring traces: its phase is the dip, and its size the coherence."""
    return functional.avg_pool2d(cross(z[:, :, 1::2], z[:, :, ::2]), (1, CELL[1]))


def _fits(products: Tensor) -> list[Tensor]:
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

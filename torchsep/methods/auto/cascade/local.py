"""The stage that refits the multiples' amplitude, phase and timing in windows of the gather."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.methods.auto.cascade.evidence import FLOOR, MEMORY, Evidence
from torchsep.methods.auto.stages.fits import SIZES, basis, dip, window_fits
from torchsep.methods.auto.stages.layers import UNet, blur, halve, stretch
from torchsep.methods.auto.stages.signals import (
    cells,
    cross,
    energy,
    level,
    shares,
)


class LocalStage(nn.Module):
    """A U-Net decides how far to follow each of `window_fits`, and leaves the next its weights."""

    def __init__(self) -> None:
        super().__init__()
        self.network = _Network(19 + 4 * SIZES + MEMORY, SIZES + 5 + MEMORY)

    def forward(
        self, evidence: Evidence, multiples: Tensor, memory: Tensor, bias: Tensor
    ) -> tuple[Tensor, Tensor]:
        model, tilted, frequency = basis(multiples, evidence.live)
        left, first = evidence.data - model, evidence.prediction
        # Each cell's products are named by their factors: left, model, tilted, first prediction.
        ll, mm, tt, ff = (cells(energy(z)) for z in (left, model, tilted, first))
        pairs = (left, model), (left, tilted), (tilted, model), (model, first)
        lm, lt, tm, mf = (cells(cross(a, b)) for a, b in pairs)
        floor = FLOOR + 1e-3 * blur(ll + mm + ff)
        total = ll + mm + ff + floor
        energies = torch.cat([ll, mm, tt, ff, (ll + mm + 2 * lm[:, :1]).relu()], 1) + floor
        of_left, of_model, of_tilted, of_first, of_data = energies.split(1, 1)

        weights = (4 * memory[:, :1].tanh()).exp() / (of_left + 0.1 * of_model)
        fits = window_fits(weights * torch.cat([mm, tt, ll, lm, lt, tm], 1))
        dip_left, dip_model = dip(left) / of_left, dip(model) / of_model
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
            cells(evidence.live),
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


class _Network(UNet):
    """A U-Net with the mean over the whole gather at its bottom."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, (24, 32, 48, 48), whole=(48, 48))

    def forward(self, x: Tensor) -> Tensor:
        levels = self.descend(self.enter(x))
        return self.ascend(levels, self.whole(levels[-1].mean((2, 3), keepdim=True)))

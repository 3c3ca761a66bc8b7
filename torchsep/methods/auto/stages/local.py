"""The stage that refits the multiples' amplitude, phase and timing in windows of the gather."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.methods.auto.stages.fits import SIZES, basis, dip, window_fits
from torchsep.methods.auto.stages.layers import (
    Convolution,
    UNet,
    blur,
    capped,
    halve,
    stretch,
    tamed,
)
from torchsep.methods.auto.stages.signals import cells, cross, energy, level, shares
from torchsep.methods.auto.stages.state import FLOOR, NOTES, SUMMARY, Given, State
from torchsep.methods.auto.starts import STARTS

_WIDTHS = (24, 40, 56, 64)
_OUTPUTS = (SIZES, 2, 1, 1, STARTS, 2, NOTES)


class LocalStage(nn.Module):
    """A U-Net decides how far to follow each of `window_fits`.

    One that `chooses` may also go over to any of the starts. A stage in the middle may not, or it
    learns to throw away the work of those before it.
    """

    def __init__(self, *, chooses: bool) -> None:
        super().__init__()
        self.chooses = chooses
        self.network = _Network(17 + 3 * STARTS + 4 * SIZES + NOTES, SUMMARY + 3 * STARTS + 2)

    def forward(self, given: Given, state: State) -> State:
        model, tilted, frequency = basis(state.multiples, given.live)
        seen = _observe(given, model, tilted, state.notes[:, :1])
        pitch = ((frequency + 0.01).log() + 2.3).expand_as(seen.where)
        features = torch.cat([*seen.features, pitch, tamed(state.notes)], 1)
        known = torch.cat([tamed(state.summary), seen.facts], 1)
        outputs, told = self.network(features, known, seen.where)
        gates, direct, follow, stay, go, logits, note = outputs.split(_OUTPUTS, 1)

        gains = functional.pad(0.3 * direct, (0, 0, 0, 0, 0, 2))
        for gate, fit in zip(gates.split(1, 1), seen.fits, strict=True):
            gains = gains + (0.3 + gate) * fit
        gains = 2 * torch.sigmoid(2 * follow) * gains
        factors, terms = torch.cat([1 + gains[:, :1], gains[:, 1:]], 1), [model, tilted]
        if self.chooses:
            stay, go = torch.softmax(2 * torch.cat([stay + 2, go], 1), 1).split([1, STARTS], 1)
            factors, terms = torch.cat([stay * factors, go], 1), [*terms, given.starts[:, :, 0]]
        keep, absorb = shares(logits, seen.dominance, given.bias)
        fields = stretch(torch.cat([keep * (1 - absorb) * factors, absorb], 1), model)
        multiples = (fields * torch.cat([*terms, given.data[:, :1]], 1)).sum(1, keepdim=True)
        return State(multiples, state.notes + note, state.summary + told)


class _Seen(NamedTuple):
    features: list[Tensor]  # of each cell
    facts: Tensor  # of the whole gather
    fits: list[Tensor]
    where: Tensor  # from 0 to 1: how much a cell tells of the prediction
    dominance: Tensor


def _observe(given: Given, model: Tensor, tilted: Tensor, trust: Tensor) -> _Seen:
    """Each cell's products are named by their factors: left, model, tilted, data and start."""
    left = given.data - model
    ll, mm, tt = (cells(energy(z)) for z in (left, model, tilted))
    lm, lt, tm = (cells(cross(a, b)) for a, b in ((left, model), (left, tilted), (tilted, model)))
    dd, ss, rests = given.energies.split([1, STARTS, STARTS], 1)
    moves = cells((given.starts - model[:, None]).square().sum(2))  # from the model to each start
    towards = (ll + moves - rests) / 2  # the product of such a move with what is left
    predicted = mm + ss.mean(1, keepdim=True)
    floor = FLOOR + 3e-4 * blur(ll + predicted)
    total = ll + predicted + floor
    sizes = torch.cat([ll, mm, tt, dd, ss, moves], 1) + floor
    of_left, of_model, of_tilted, of_data, others = sizes.split([1, 1, 1, 1, 2 * STARTS], 1)

    noise = of_left + 0.1 * of_model
    fits = window_fits((4 * trust.tanh()).exp() / noise * torch.cat([mm, tt, ll, lm, lt, tm], 1))
    dip_left, dip_model = dip(left) / of_left, dip(model) / of_model
    agreement = cross(dip_left, dip_model)
    around = stretch(blur(halve(halve(total))), total)
    partners = torch.cat([of_model, of_model, of_tilted, of_tilted, others[:, STARTS:]], 1)
    features = [
        level(torch.cat([of_left, of_model, of_data, around, others], 1) / total),
        0.2 * total.log() + 0.4,
        1.5 * torch.cat([lm, lt, towards], 1) * (of_left * partners).rsqrt(),
        tm[:, :1] / (of_model + of_tilted),
        agreement[:, :1],
        agreement[:, 1:].square(),
        energy(dip_left),
        energy(dip_model),
        cells(given.live),
        predicted / total,
        (2 * torch.cat(fits, 1)).tanh(),
    ]
    where = predicted / (total + 0.01 * predicted.mean((2, 3), keepdim=True))
    scaled = torch.cat([moves, towards, ll, mm], 1) / (noise + 0.03 * moves.mean(1, keepdim=True))
    dominance = (0.7 * mm + 0.3 * predicted) / of_left
    return _Seen(features, _facts(scaled, where), fits, where, dominance)


def _facts(products: Tensor, where: Tensor) -> Tensor:
    """Say of the whole gather how far each start lies, and how well it would fit what is left."""
    moves, towards, left, model = _mean(products, where).split([STARTS, STARTS, 1, 1], 1)
    moves, left, model = moves + 1e-4, left + 1e-4, model + 1e-4
    facts = [
        level(moves / left),
        (towards / moves).tanh(),
        (4 * towards * (moves * left).rsqrt()).tanh(),
        level(left / model),
        level(where.mean((2, 3))[..., None] + 1e-4) + 0.5,
    ]
    return torch.cat(facts, 1)


def _mean(x: Tensor, where: Tensor) -> Tensor:
    return ((x * where).sum((2, 3)) / (where.sum((2, 3)) + 1e-3))[..., None]


class _Network(UNet):
    """A U-Net that reads what is known of the whole gather, and adds to it."""

    def __init__(self, inputs: int, known: int) -> None:
        super().__init__(inputs, sum(_OUTPUTS), _WIDTHS, (known + _WIDTHS[1] + _WIDTHS[-1], 64))
        self.hear = Convolution(known, _WIDTHS[0], 1)
        self.tell = Convolution(64, SUMMARY + _WIDTHS[-1] + sum(_OUTPUTS), 1, silent=True)

    def forward(self, x: Tensor, known: Tensor, where: Tensor) -> tuple[Tensor, Tensor]:
        levels, where = self.descend(self.enter(x) + self.hear(known)[..., None]), halve(where)
        means = _mean(levels[1], where), _mean(levels[3], halve(halve(where)))
        whole = tamed(functional.silu(self.whole(torch.cat([known, *map(tamed, means)], 1))))
        summary, below, shift = self.tell(whole).split([SUMMARY, _WIDTHS[-1], sum(_OUTPUTS)], 1)
        return capped(self.ascend(levels, below[..., None]) + 0.3 * shift[..., None]), summary

"""Where each cell lies: its time and offset from the first multiple, and how its events dip.

The sea floor's first multiple is where the prediction begins, so no headers are needed.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.methods.auto.stages.fits import dip
from torchsep.methods.auto.stages.layers import Convolution, blur, halve, stretch
from torchsep.methods.auto.stages.signals import cross, energy, level
from torchsep.methods.auto.stages.state import FLOOR, NOTES, SUMMARY, Given, State
from torchsep.methods.auto.starts import STARTS
from torchsep.operators.vectors import running_sum

WEAKEST = 0.25  # the least strength that is trained

_BEGUN = 0.01  # of a trace's predicted energy, at which the multiples have half begun
_JUST_BEFORE = 8  # cells of 8 samples
_WIDTH = 24


class Bearings(nn.Module):
    """Note what tells a primary from a multiple where the prediction's phase is wrong.

    Just before the first multiple the data shows how strong the primaries are. After it, an event
    that is flatter than the prediction is likely a primary, and more so at far offsets.

    It also tells the later stages of a strength under one, for which they learn to spare more.
    """

    def __init__(self) -> None:
        super().__init__()
        self.look = Convolution(10, _WIDTH, 3)
        self.note = Convolution(_WIDTH, NOTES, 1, silent=True)
        self.warn = nn.Parameter(0.3 * torch.randn(SUMMARY, 1))

    def forward(self, given: Given, state: State) -> State:
        data, starts, rests = halve(given.energies).split([1, STARTS, STARTS], 1)
        predicted, left = starts.mean(1, keepdim=True), rests[:, :1]
        features = [*_times(data, predicted, left), *_dips(given.data, given.starts[:, 0])]
        # At the default strength, this form gives the mean of the slopes on both sides.
        caution = ((given.bias.abs() - given.bias) / 2).clamp_max(-math.log(WEAKEST))
        features.append(caution.expand_as(data))
        note = self.note(functional.silu(self.look(torch.cat(features, 1))))
        summary = state.summary + caution * self.warn.to(data)
        return State(state.multiples, state.notes + stretch(note, state.notes), summary)


def _times(data: Tensor, predicted: Tensor, left: Tensor) -> list[Tensor]:
    """Say how long ago the multiples began, and how strong the data was before that."""
    so_far = running_sum(predicted)
    begun = so_far / (so_far + _BEGUN * so_far[..., -1:] + FLOOR)
    soon = functional.pad(begun, (0, _JUST_BEFORE), value=1)[..., _JUST_BEFORE:]
    before = (1 - begun).square() * soon
    seen = before.sum(-1, keepdim=True)
    quiet = (before * data).sum(-1, keepdim=True) / (seen + 0.1)
    known = (seen / (seen + 1)).expand_as(data)
    near = blur(torch.cat([data, left], 1)) + 1e-3 * blur(data + predicted) + FLOOR
    return [
        begun,
        0.5 * running_sum(begun).log1p() - 1,
        known,
        known * level((quiet / near).clamp(1e-3, 1e3)),
    ]


def _dips(data: Tensor, model: Tensor) -> list[Tensor]:
    """Say how steep the model is, as it grows with offset, and whether what is left is flatter."""
    dips = []
    for signal in (data - model, model):
        product = blur(halve(dip(signal)))
        dips.append(product * (energy(product) + FLOOR**2).rsqrt())
    of_left, of_model = dips
    steeper = cross(of_left, of_model)[:, 1:] * (4 * of_model[:, 1:]).tanh()
    return [of_model[:, :1], of_left[:, :1], 2 * of_model[:, 1:].abs(), 2 * steeper]

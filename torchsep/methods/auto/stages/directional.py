"""The stage that refits the multiples by dip and frequency, where crossing events lie apart."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.methods.auto.stages.layers import Convolution, capped, tamed
from torchsep.methods.auto.stages.patches import Patches
from torchsep.methods.auto.stages.pools import FITS, Pools, kept_pools, placed, taken
from torchsep.methods.auto.stages.signals import cross, energy, level, shares
from torchsep.methods.auto.stages.state import FLOOR, NOTES, SUMMARY, Given, State
from torchsep.methods.auto.starts import RESTORED

_WIDTH = 40
_ONE_IN = 8  # of a patch's coefficients are refitted


class DirectionalStage(nn.Module):
    """Fit a complex gain to each coefficient of `Patches` of a `size`, over several `Pools`.

    One perceptron, shared by all coefficients, weighs each in the fits and decides how far it
    follows them. Where the phase cannot be mended, it may take the data's coefficient whole.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        super().__init__()
        self.size = size
        self.hear = Convolution(NOTES + SUMMARY, _WIDTH, 1)
        self.first = Convolution(25, _WIDTH, 1)
        self.weigh = Convolution(_WIDTH, 1, 1, silent=True)
        self.fitted = Convolution(3 * FITS, _WIDTH, 1)
        self.second = Convolution(_WIDTH, _WIDTH, 1)
        self.patch = Convolution(_WIDTH, _WIDTH, 3)
        self.whole = Convolution(_WIDTH + SUMMARY, _WIDTH, 1)
        self.third = Convolution(_WIDTH, _WIDTH, 1)
        self.last = Convolution(_WIDTH, FITS + 5, 1, silent=True)
        self.note = Convolution(_WIDTH, NOTES, 1, silent=True)
        self.tell = Convolution(_WIDTH, SUMMARY, 1, silent=True)

    def forward(self, given: Given, state: State) -> State:
        multiples, notes, summary = state.multiples, state.notes, tamed(state.summary)
        patches, grid = Patches(multiples.shape[2:], self.size, multiples), notes.shape[2:]
        pools = kept_pools(patches.counts, patches.bins, tuple(grid), notes.dtype, notes.device)
        chosen = _Chosen(patches, pools, given, multiples)

        heard = tamed(pools.to_patches(notes)).flatten(2)
        heard = self.hear(torch.cat([heard, summary.expand(-1, -1, heard.shape[-1])], 1))
        hidden = self.first.plus(chosen.features, heard).relu_()
        real, imaginary, explained = chosen.fits((4 * self.weigh(hidden).tanh()).exp())
        fitted = self.fitted((3 * torch.cat([real, imaginary, explained], 1)).tanh())
        hidden = hidden + self.second(hidden).add_(fitted).relu_()
        of_patch, of_gather = map(tamed, chosen.means(hidden))
        of_gather = functional.silu(self.whole(torch.cat([of_gather, summary], 1)))
        of_patch = functional.silu(self.patch(of_patch) + of_gather[..., None])
        hidden = self.third.plus(hidden, of_patch.flatten(2)).relu_()
        gates, direct, follow, logits = capped(self.last(hidden)).split([FITS, 2, 1, 2], 1)

        gates = 0.12 + 0.5 * gates
        gain = torch.stack([(gates * real).sum(1), -(gates * imaginary).sum(1)], 1)
        gain = 2 * torch.sigmoid(2 * follow) * (gain + 0.3 * direct)
        keep, absorb = shares(logits, chosen.dominance, given.bias)
        data, model = chosen.data, chosen.model
        change = keep * (1 - absorb) * (model + cross(model, gain)) + absorb * data - model
        return State(
            multiples + patches.adjoint(chosen.placed(change))[:, None] * given.live,
            notes + pools.to_cells(self.note(tamed(of_patch))),
            state.summary + self.tell(tamed(of_gather)),
        )


class _Chosen:
    """The coefficients of each patch that hold most of the multiples: `(batch, channels, points)`.

    Each counts less as it nears the last place, so the result is continuous in the data.
    """

    def __init__(self, patches: Patches, pools: Pools, given: Given, multiples: Tensor) -> None:
        fixed = patches.forward(torch.cat([given.data[:, :1], given.starts[:, RESTORED, :1]], 1))
        model = patches.forward(multiples)
        moving = torch.cat([fixed[:, :1] - model, model], 1).square().sum(-2)  # left and model
        still = fixed.square().sum(-2)  # data and start
        near_moving, near_still = pools.near(moving), pools.near(still)
        predicted = near_moving[:, 1:] + 0.3 * near_still[:, 1:] + 1e-20
        score = predicted + moving[:, 1:] + predicted.sqrt() * (moving[:, :1] + 1e-20).sqrt()
        score, self.index = score.topk(score.shape[-1] // _ONE_IN, -1)
        self.pools, self.fade = pools, (1 - score[..., -1:] / score).flatten(2)

        self.data, self.model = (self.take(x[:, 0].movedim(-2, 1)) for x in (fixed, model))
        left = self.data - self.model
        self.products = torch.cat([energy(left), energy(self.model), cross(left, self.model)], 1)
        near = torch.cat([self.take(near_moving), self.take(near_still)], 1)
        predicted = near[:, 1:2] + 0.3 * near[:, 3:]
        floor = FLOOR + 3e-4 * (near[:, :1] + predicted)
        total = near[:, :1] + predicted + floor
        own, near = torch.cat([self.products[:, :2], self.take(still)], 1) + floor, near + floor
        wider = [self.take(pools.around(x)) for x in (near_moving, near_still)]
        patch = [near_moving.amax(-1), moving.mean(-1)]
        patch_sizes = floor + torch.cat(patch, 1).flatten(2).repeat_interleave(
            self.index.shape[-1], 2
        )
        features = [
            level(torch.cat([own, near, torch.cat(wider, 1) + floor, patch_sizes], 1) / total),
            0.2 * total.log() + 0.4,
            self.products[:, 2:] * (own[:, :1] * own[:, 1:2]).rsqrt(),
            2 * self.products[:, 2:] / (own[:, :1] + own[:, 1:2]),
            self.fade,
            self.take(pools.places.expand(len(left), -1, *patches.counts, -1)),
        ]
        self.features = torch.cat(features, 1)
        self.noise = 0.5 * own[:, :1] + near[:, :1] + 0.05 * near[:, 1:2]
        self.dominance = (self.products[:, 1:2] + 0.2 * predicted) / near[:, :1]
        self.where = self.fade * predicted / (total + 0.003 * predicted.mean(2, keepdim=True))

    def take(self, x: Tensor) -> Tensor:
        """Choose from `(batch, channels, *counts, bins)`."""
        return taken(x, self.index).flatten(2)

    def faded(self, x: Tensor) -> Tensor:
        """Take `(batch, channels, points)` to `(batch, channels, *counts, chosen)`."""
        return (self.fade * x).unflatten(2, self.index.shape[2:])

    def placed(self, z: Tensor) -> Tensor:
        """Return complex values as the coefficients of `Patches`."""
        return placed(self.faded(z), self.index, _ONE_IN * self.index.shape[-1]).movedim(1, -2)

    def means(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return means over each patch and over the gather, of where something is predicted."""
        sums, amounts = (
            y.unflatten(2, self.index.shape[2:]).sum(-1) for y in (x * self.where, self.where)
        )
        return sums / (amounts + 1), (sums.sum((2, 3)) / (amounts.sum((2, 3)) + 1))[..., None]

    def fits(self, trust: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Fit what is left by the model in each pool. Return the gains, and what they explain."""
        pooled = self.pools.sums(self.faded(trust / self.noise * self.products), self.index)
        left, model, real, imaginary = pooled.flatten(3).unbind(1)
        inverse = 1 / (model + 0.1 * left + 1e-4)
        real, imaginary = real * inverse, imaginary * inverse
        return real, imaginary, (real.square() + imaginary.square()) * model / (left + 1e-4)

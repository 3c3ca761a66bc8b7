"""The stage that refits the multiples wedge by wedge, where crossing events lie apart."""

from functools import lru_cache

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.methods.auto.cascade.evidence import FLOOR, MEMORY, Evidence
from torchsep.methods.auto.stages.layers import Convolution, blur, shrink
from torchsep.methods.auto.stages.signals import CELL, cross, level, shares
from torchsep.methods.core.frames import padded_shape
from torchsep.methods.fitting.tapers import Tapers, window_counts
from torchsep.operators import Curvelet, Padded
from torchsep.tracing import constant

WINDOWS = ((24, 48), (64, 128))  # traces and samples
CONTEXT = 4  # channels that a coefficient reads from the cells under it
WIDTH = 24


class DirectionalStage(nn.Module):
    """Fit a complex gain in windows of each wedge, under a reweighted, sparse misfit.

    One small perceptron, shared by all coefficients, decides how far each follows the fits.
    """

    def __init__(self) -> None:
        super().__init__()
        self.context = Convolution(MEMORY, 1 + CONTEXT, 1)
        self.network = nn.Sequential(
            Convolution(12 + 2 * len(WINDOWS) + CONTEXT, WIDTH, 1),
            nn.ReLU(inplace=True),
            Convolution(WIDTH, WIDTH, 1),
            nn.ReLU(inplace=True),
            Convolution(WIDTH, len(WINDOWS) + 4, 1, silent=True),
        )

    def forward(
        self, evidence: Evidence, multiples: Tensor, memory: Tensor, bias: Tensor
    ) -> tuple[Tensor, Tensor]:
        frame = _frame(tuple(multiples.shape[2:]))
        extent = frame.frame.shape
        both = frame(torch.cat([evidence.data[:, :1] - multiples, multiples], 1))
        left, model = torch.view_as_real(both).mT.contiguous().unbind(1)
        energies = torch.stack([left.square().sum(1), model.square().sum(1)], 1)
        products = torch.cat([energies, cross(left, model)], 1) / frame.atom_norms(left).square()

        rows, columns = (extent[i] // CELL[i] - memory.shape[2 + i] for i in (0, 1))
        context = functional.pad(self.context(memory), (0, columns, 0, rows), "replicate")
        blocks = [_surroundings(block, context, extent) for block in frame.blocks(products)]
        near, across, fits, context = torch.cat(blocks, 2).split([4, 2, 4, CONTEXT], 1)

        total = near[:, :2].sum(1, keepdim=True)
        floor = FLOOR + 1e-3 * total
        own, close, total = products[:, :2] + floor, near[:, :2] + floor, total + floor
        features = [
            level(torch.cat([own, close, across + floor], 1) / total),
            0.2 * total.log() + 0.4,
            products[:, 2:] * (own[:, :1] * own[:, 1:]).rsqrt(),
            1.5 * near[:, 2:] * (close[:, :1] * close[:, 1:]).rsqrt(),
            (2 * fits).tanh(),
            context,
            frame.spread(frame.table("levels", left)).expand_as(total),
        ]
        small, large, direct, logits = self.network(torch.cat(features, 1)).split([1, 1, 2, 2], 1)

        gain = (0.3 + small) * fits[:, :2] + (0.3 + large) * fits[:, 2:] + 0.3 * direct
        fitted = model + cross(model, torch.cat([gain[:, :1], -gain[:, 1:]], 1))
        keep, absorb = shares(logits, products[:, 1:2] / close[:, :1], bias)
        change = keep * (1 - absorb) * fitted + absorb * (left + model) - model
        change = frame.adjoint(torch.complex(*change.split(1, 1)))
        return multiples + change * evidence.live, memory


@lru_cache(maxsize=4)
@constant
def _frame(shape: tuple[int, ...]) -> Padded:
    """Little energy reaches the finest scale, and splitting it would double the work."""
    curvelet = Curvelet(padded_shape(shape), scales=4 + (shape[0] >= 48), finest="wavelet")
    frame = Padded(curvelet, shape)
    levels = [(band.scale - frame.scales + 3) / 2 for band in frame.bands]
    frame.register_table("levels", torch.tensor(levels, dtype=torch.float64, device="cpu"))
    return frame


def _surroundings(products: Tensor, context: Tensor, extent: tuple[int, ...]) -> Tensor:
    """For `(batch, 4, wedges, *grid)`: local means, means over wedges, the fits and the context."""
    wedges, grid = products.shape[2], products.shape[3:]
    context = shrink(context, grid)[:, :, None]
    near = blur(products.flatten(1, 2)).view_as(products)
    spread = products[:, :1] + near[:, :1] + 0.1 * near[:, 1:2] + FLOOR
    weighted = products * ((3 * context[:, :1].tanh()).exp() / spread)
    fits = []
    for window in WINDOWS:
        tapers = Tapers(grid, window_counts(extent, window), products)
        left, model, both = tapers.sums(weighted).split([1, 1, 2], 1)
        fits.append(tapers.blend(both / (model + 0.2 * left + 1e-4)))
    shared = near[:, :2].mean(2, keepdim=True), context[:, 1:]
    across, context = (x.expand(-1, -1, wedges, -1, -1) for x in shared)
    return torch.cat([near, across, *fits, context], 1).flatten(2)

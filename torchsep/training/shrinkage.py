"""A small learned replacement for the soft threshold of `Bayesian`."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from torchsep.errors import InputError, check_count
from torchsep.operators import Frame
from torchsep.operators.vectors import power
from torchsep.proximal import soft_threshold

_REACHES = (0.05, 0.2)  # of the neighbourhoods, as fractions of the gather
_FEATURES = 7 + 4 * len(_REACHES)
_QUIET = 1e-8  # a floor under powers, for data of unit RMS


class LearnedShrinkage(nn.Module):
    """Soft thresholding that looks at both components, and at each coefficient's neighbours.

    A perceptron reads local powers and coherences. It sets how much to move between the primaries
    and the multiples before they are thresholded: some of each coefficient, and some of the part
    of the primaries that the multiples explain nearby. Untrained, it is the soft threshold.

    Args:
        steps: The iterations, from 0, that each have a perceptron. The others only threshold.
        width: The units in each of the two hidden layers.

    Examples:
        >>> from torchsep.methods import Bayesian
        >>> from torchsep.training import LearnedShrinkage, Unrolled
        >>> network = Unrolled(Bayesian(iterations=3), shrink=LearnedShrinkage(steps=[2]))
        >>> sum(parameter.numel() for parameter in network.parameters())
        824
    """

    def __init__(self, steps: Sequence[int], width: int = 20) -> None:
        super().__init__()
        names = [str(check_count("step", step, minimum=0)) for step in steps]
        self.steps, self.width = sorted(set(map(int, names))), check_count("width", width)
        self.perceptrons = nn.ModuleDict({name: _Perceptron(width) for name in names})

    def forward(self, x: Tensor, threshold: Tensor, step: int, frame: Frame) -> Tensor:
        """Shrink `(batch, sources, size)`: the primaries, then one or more sets of multiples."""
        if x.ndim != 3:
            raise InputError(
                "LearnedShrinkage needs the primaries and multiples at once. Use it in Bayesian, "
                "or give a module of your own."
            )
        if str(step) in self.perceptrons:
            primaries, multiples = x[:, :1], x[:, 1:]
            features, leaks = _survey(primaries, multiples.sum(1, keepdim=True), threshold, frame)
            own, rival, shares = self.perceptrons[str(step)](features).tensor_split((1, 2), 1)
            moved = (rival + (shares * leaks).sum(1, keepdim=True)) * multiples
            moved = moved + own / multiples.shape[1] * primaries
            x = x + torch.cat([-moved.sum(1, keepdim=True), moved], 1)
        return soft_threshold(x, threshold)


class _Perceptron(nn.Module):
    """Acts along the middle axis of `(batch, features, size)`, and starts at zero."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.hidden = nn.ModuleList([nn.Linear(_FEATURES, width), nn.Linear(width, width)])
        self.output = nn.Linear(width, 2 + len(_REACHES))
        for parameter in self.output.parameters():
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor) -> Tensor:
        for layer in (*self.hidden, self.output):
            bias, weight = layer.bias.to(x)[:, None], layer.weight.to(x).expand(len(x), -1, -1)
            x = torch.baddbmm(bias, weight, x)
            x = x if layer is self.output else x.relu_()
        return x


def _survey(
    primaries: Tensor, multiples: Tensor, threshold: Tensor, frame: Frame
) -> tuple[Tensor, Tensor]:
    """Return the features, and the local regressions of the primaries on the multiples."""
    cross = primaries * multiples.conj()
    turned = cross.imag if cross.is_complex() else torch.zeros_like(cross)
    products = torch.cat([power(primaries), power(multiples), cross.real, turned], 1)
    own, rival, real, imaginary = _local_means(products, frame).unbind(1)
    own, rival = own + _QUIET, rival + _QUIET

    totals = products[:, :2].mean(2, keepdim=True) + _QUIET
    level = own[:, :1] + rival[:, :1]
    powers = torch.cat([products[:, :2], threshold[:, :2].square(), own, rival], 1) / level
    inverse = (own * rival).rsqrt()
    in_phase, quadrature = real * inverse, imaginary * inverse
    features = [
        (powers + 1e-3).log() / 2 + 1,
        2 * in_phase,
        4 * (in_phase.square() + quadrature.square()),
        products[:, 2:3] / (products[:, :1] + products[:, 1:2] + _QUIET) * 2,
        (level / totals.sum(1, keepdim=True) + 1e-3).log() / 3,
        (totals[:, :1] / totals[:, 1:]).log().div(3).tanh().expand_as(level) * 2,
    ]
    leaks = torch.complex(real, imaginary) if cross.is_complex() else real
    return torch.cat(features, 1), leaks / (rival + 0.1 * own)


def _local_means(values: Tensor, frame: Frame) -> Tensor:
    """Blur `(batch, channels, size)` within each band: `(batch, channels, reaches, size)`."""
    means: list[list[Tensor]] = [[] for _ in _REACHES]
    for block in frame.blocks(values):
        for blurred, reach in zip(means, _REACHES, strict=True):
            mean = block
            for side in block.shape[3:]:
                places = torch.arange(side, dtype=values.dtype, device=values.device)
                distance = (places[:, None] - places) / max(reach * side, 1)
                taper = (1 - distance.square() / 6).relu().square()
                mean = mean.movedim(3, -1) @ (taper / taper.sum(0))
            blurred.append(mean.flatten(2))
    return torch.stack([torch.cat(blurred, 2) for blurred in means], 2)

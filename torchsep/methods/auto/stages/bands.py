"""The stage that refits each frequency band by itself, in windows down to one trace wide."""

from functools import lru_cache

import torch
from torch import Tensor, nn
from torch.nn import functional

from torchsep.methods.auto.stages.layers import Convolution, capped, shrink, stretch, tamed
from torchsep.methods.auto.stages.patches import Frames
from torchsep.methods.auto.stages.pools import Smoothing, gaussian
from torchsep.methods.auto.stages.signals import cross, energy, level
from torchsep.methods.auto.stages.state import FLOOR, NOTES, SUMMARY, Given, State
from torchsep.tracing import constant

_WIDTH = 32
_GROUP = 4  # traces that share their gates
# Gaussian widths: in groups of traces, in samples, and in cycles per sample.
_WINDOWS = (
    (0.4, 40, 0.025),
    (1.5, 16, 0.06),
    (1.5, 80, 0.012),
    (7.0, 32, 0.012),
    (0.4, 120, 0.06),
)
_FITS = len(_WINDOWS) + 1  # the last window is also fitted on each trace alone
_RIDGE = 0.01  # of what is left, so that a band can grow five times


class BandStage(nn.Module):
    """Fit a complex gain to each band of the `Frames` of `size` samples, over several `_WINDOWS`.

    A match over the whole gather shrinks the bands in which the prediction is mistimed, and cannot
    follow channels that differ. A window that is narrow but long mends both, and holds too many
    events to take much of one primary. One perceptron, shared by all bands, weighs each place in
    the fits and decides how far it follows them.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        self.hear = Convolution(NOTES + SUMMARY, _WIDTH, 1)
        self.first = Convolution(10, _WIDTH, 1)
        self.weigh = Convolution(_WIDTH, 1, 1, silent=True)
        self.fitted = Convolution(4 * _FITS - 2, _WIDTH, 1)
        self.place = Convolution(_WIDTH, _WIDTH, 3)
        self.whole = Convolution(2 * _WIDTH, _WIDTH, 1)
        self.second = Convolution(_WIDTH, _WIDTH, 1)
        self.last = Convolution(_WIDTH, _FITS + 2, 1, silent=True)
        self.note = Convolution(_WIDTH, NOTES, 1, silent=True)
        self.tell = Convolution(_WIDTH, SUMMARY, 1, silent=True)

    def forward(self, given: Given, state: State) -> State:
        frames = Frames(state.multiples.shape[-1], self.size, state.multiples)
        model = frames.forward(state.multiples[:, 0])
        bands = _Bands(frames.forward(given.data[:, 0] - state.multiples[:, 0]), model)
        grid = bands.where.shape[2:]

        notes = tamed(shrink(state.notes, grid[:2])).flatten(2)
        summary = tamed(state.summary).expand(-1, -1, notes.shape[-1])
        heard = self.hear(torch.cat([notes, summary], 1))
        hidden = self.first.plus(bands.features.flatten(2), heard).relu_()
        trust = (4 * self.weigh(hidden).tanh()).exp().unflatten(2, grid)
        fits, own, evidence = bands.fits(trust)
        hidden = (hidden + self.fitted(evidence.flatten(2))).relu_().unflatten(2, grid)

        weighted = hidden * bands.where
        of_place = tamed(weighted.sum(-1) / (bands.where.sum(-1) + 0.3))
        of_band = tamed(weighted.sum((2, 3)) / (bands.where.sum((2, 3)) + 1))
        of_gather = of_band.mean(-1, keepdim=True)
        of_band = self.whole(torch.cat([of_band, of_gather.expand_as(of_band)], 1))
        of_place = functional.silu(self.place(of_place))
        hidden = self.second.plus(hidden.flatten(2), of_place.flatten(2)).unflatten(2, grid)
        hidden = (hidden + of_band[:, :, None, None]).relu_().flatten(2)
        outputs = capped(self.last(hidden)).unflatten(2, grid)
        gates, own_gate, direct, follow = outputs.split([_FITS - 1, 1, 1, 1], 1)

        pace = 2 * torch.sigmoid(2 * follow + given.bias)
        shared = ((0.05 + 0.5 * gates)[:, :, None] * fits).sum(1)
        shared = pace * (shared + functional.pad(0.3 * direct, (0, 0, 0, 0, 0, 0, 0, 1)))
        gains = shared[:, :, :, None] + (pace * (0.05 + 0.5 * own_gate))[:, :, :, None] * own
        change = frames.adjoint(cross(model, gains.flatten(2, 3) @ bands.windows.spread))
        return State(
            state.multiples + change[:, None] * given.live,
            state.notes + stretch(self.note(tamed(of_place)), state.notes),
            state.summary + self.tell(of_gather),
        )


class _Bands:
    """Products of what is left and the model: `(batch, channels, groups, frames, bands)`.

    A band is two frequencies of a frame.
    """

    def __init__(self, left: Tensor, model: Tensor) -> None:
        self.windows = _windows(*left.shape[2:], left.dtype, left.device)
        products = torch.cat([energy(left), energy(model), cross(model, left)], 1)
        self.by_trace = (products @ self.windows.gather).unflatten(2, (-1, _GROUP))
        self.products = self.by_trace.mean(3)
        own = self.products[:, :2]
        near = self.windows.sums(own, 1)
        broad = near.mean(-1, keepdim=True).expand_as(near)
        floor = FLOOR + 1e-4 * broad.sum(1, keepdim=True)
        total = near.sum(1, keepdim=True) + floor
        own, near = own + floor, near + floor
        features = [
            level(torch.cat([own, near, broad + floor], 1) / total),
            0.2 * total.log() + 0.4,
            1.5 * self.products[:, 2:] * (own[:, :1] * own[:, 1:]).rsqrt(),
            self.windows.pitch.expand_as(total),
        ]
        self.features = torch.cat(features, 1)
        self.noise = 0.5 * own[:, :1] + near[:, :1] + 0.05 * near[:, 1:]
        predicted = near[:, 1:] - floor
        self.where = predicted / (0.2 * total + 0.003 * predicted.mean((2, 3, 4), keepdim=True))

    def fits(self, trust: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return each window's gains, how each trace's differ from the last, and their evidence.

        The gains are conjugates, and `(batch, windows, 2, groups, frames, bands)`.
        """
        weights = trust / self.noise
        weighted = weights * self.products
        wide = [self.windows.sums(weighted, n) for n in range(len(_WINDOWS) - 1)]
        alone = self.windows.down(weights[:, :, :, None] * self.by_trace, -1)
        sums = torch.stack([*wide, alone.mean(3)], 1)
        left, model, both = sums.split([1, 1, 2], 2)
        fits = both / (model + _RIDGE * left + 1e-4)
        coherence = both * ((model + 1e-4) * (left + 1e-4)).rsqrt()

        lone_left, lone_model, lone_both = alone.split([1, 1, 2], 1)
        own = lone_both / (lone_model + _RIDGE * lone_left + 1e-4) - fits[:, -1, :, :, None]
        scatter = energy(own).mean(3)
        evidence = [
            (3 * coherence).flatten(1, 2).tanh(),
            (4 * coherence.square().sum(2)).tanh(),
            level((model[:, :, 0] + 1e-4) / (left[:, :, 0] + 1e-4)),
            (4 * scatter).tanh(),
            (4 * scatter * model[:, -1] / (left[:, -1] + 1e-4)).tanh(),
        ]
        return fits, own, torch.cat(evidence, 1)


class _Windows:
    """The `_WINDOWS` on a grid of frames.

    Attributes:
        gather: From frequencies to bands, from the right.
        spread: Back again, by interpolation.
        pitch: Each band's frequency, scaled for a network.
    """

    def __init__(self, traces: int, frames: int, bins: int, like: Tensor) -> None:
        bands = bins // 2
        steps = torch.arange(bins, dtype=like.dtype, device=like.device) + 0.5
        frequencies, centres = steps / 2, steps[:bands]  # in bands
        self.spread = (1 - (frequencies.clamp(0.5, bands - 0.5) - centres[:, None]).abs()).relu()
        self.gather = self.spread.T / 2
        self.pitch = (centres / bins).log() + 2.3
        self.means = [
            (
                Smoothing(traces // _GROUP, across, like),
                Smoothing(frames, samples / bins, like),
                gaussian(bands, max(cycles * bins, 0.4), like),
            )
            for across, samples, cycles in _WINDOWS
        ]

    def down(self, x: Tensor, number: int) -> Tensor:
        """Average over a window's time and frequency."""
        _, time, frequency = self.means[number]
        return time(x @ frequency, -2)

    def sums(self, x: Tensor, number: int) -> Tensor:
        """Average over all of a window."""
        across, _, _ = self.means[number]
        return across(self.down(x, number), -3)


@lru_cache(maxsize=64)
@constant
def _windows(
    traces: int, frames: int, bins: int, dtype: torch.dtype, device: torch.device
) -> _Windows:
    return _Windows(traces, frames, bins, torch.zeros((), dtype=dtype, device=device))

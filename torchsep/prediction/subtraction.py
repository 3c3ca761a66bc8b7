"""Adaptive subtraction: a local method mends what the prediction still gets wrong, shot by shot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_flag
from torchsep.methods import Blend, Method
from torchsep.methods.core.leakage import Tally, tally
from torchsep.methods.registry import as_method
from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.seismic.resampling import resized
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.checks import plain_torch
from torchsep.prediction.conditioning.block import Block, shot_blocks
from torchsep.prediction.conditioning.examination import likely_gain
from torchsep.prediction.pool import blocks
from torchsep.prediction.regularization.grid import line_source_gain
from torchsep.prediction.regularization.wavefield import Wavefield

_PITCH = 6.8  # samples in a period, at which `auto` does nearly as well as at more
_BATCH = 2**18  # samples
_CONTEXT = 6  # periods before the first multiple, that it sees


@plain_torch
def subtract(
    field: Wavefield | ArealWavefield,
    prediction: Tensor,
    method: str | Method = "auto",
    *,
    blend: bool = True,
) -> Tensor:
    """Return the multiples of a line, after a method has adapted their prediction to each shot.

    The method sees the shots without their noise, and under a gain that evens their amplitudes.

    Args:
        field: From `regularize`.
        prediction: `(shots, channels, samples)`, as from `SRME`.
        method: A name or an instance, as in `torchsep.separate`.
        blend: Change the prediction only where it seems wrong: `auto` takes it as matched, and any
            other method goes through `Blend`.

    Examples:
        >>> from torchsep.metrics import snr
        >>> from torchsep.prediction import Shots, regularize, subtract
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))
        >>> field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
        >>> true = line.data - line.primaries
        >>> snr(true, subtract(field, 0.6 * true)) > snr(true, 0.6 * true) + 4
        True
    """
    local = local_method(method)
    shots = field.shots
    shape = shots.shape
    if not isinstance(prediction, Tensor) or torch.atleast_2d(prediction)[None].shape[-3:] != shape:
        raise InputError(f"Give the prediction as a tensor of the data's shape, {shape}.")
    parts = []
    for run in shot_blocks(shots):
        block = Block.of(shots, field.fit, run)
        own = block.evened(prediction.flatten(0, -2)[block.shots.positions])
        multiples = Subtraction(block, own, field.unshot(run), local, blend).multiples()
        parts.append(block.restored(multiples))
    return shots.as_given(torch.cat(parts)).view_as(prediction)


def local_method(method: str | Method, **options: object) -> Method:
    """Return a method, given by name or built, if it can make the last subtraction."""
    built = as_method(method, options)
    if built.ndim != 2:
        raise InputError("The last subtraction works shot by shot. Leave out ndim=3.")
    return built


@dataclass(frozen=True, eq=False)
class Subtraction:
    """The adaptive subtraction of a block's quiet shots.

    Attributes:
        prediction: `(shots, channels, samples)`.
        distrust: That of `Blend`, `(shots, channels)`.
    """

    block: Block
    prediction: Tensor
    distrust: np.ndarray
    method: Method
    blend: bool

    def multiples(self) -> Tensor:
        """Return them in the prediction's shape."""
        quiet = self.block.quiet
        runs = _batches(self._counts, self._view.coarse)
        return torch.cat([self._adapted(quiet[own], own) for own in runs])

    def tally(self, multiples: Tensor) -> Tally:
        """Plant events in the middle shot, whose `multiples` are known, and count those kept."""
        middle = len(multiples) // 2
        own = slice(middle, middle + 1)
        shot = self.block.quiet[own]
        before = shot - multiples[own]
        return tally(lambda x: x - self._adapted(x, own), shot, self.prediction[own], 2, before)

    @cached_property
    def _view(self) -> "Seen":
        return Seen(self.block, self.prediction, self.method)

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.isfinite(self.block.shots.offsets).sum(1)

    def _adapted(self, shots: Tensor, own: slice) -> Tensor:
        """Return the multiples of `shots`, which stand in the block's `own` places."""
        view = self._view
        prediction = self.prediction[own]
        present = slice(self._counts[own.start])
        given = view.of(prediction[:, present])
        found = self._follower(self.distrust[own, present])(view.of(shots[:, present]), given)
        change = pad_to(view.back(found.multiples - given), prediction.shape[1:])
        begun = (prediction != 0).cummax(-1).values
        return prediction + change * begun * (shots != 0)

    def _follower(self, distrust: np.ndarray) -> Method:
        """Return the method, set to leave a good prediction as it is."""
        if not check_flag("blend", self.blend) or isinstance(self.method, Blend):
            return self.method
        if self.method.is_restrained:
            return self.method.without_match()
        period = self.block.fit.period / self._view.interval
        return Blend(self.method, period=period, distrust=torch.from_numpy(distrust))


def _batches(counts: np.ndarray, samples: int) -> Iterator[slice]:
    """Yield runs of shots that have as many traces, and are small enough to be taken at once."""
    for count, group in groupby(range(len(counts)), counts.__getitem__):
        first, *others = group
        for run in blocks(range(first, first + 1 + len(others)), _BATCH / (count * samples)):
            yield slice(run.start, run.stop)


class Seen:
    """Shots as a method sees them: under a gain.

    `auto` takes time in proportion to the samples, and none of its options counts them. So it gets
    no more than the band needs, from a little before the first multiple.
    """

    def __init__(self, block: Block, prediction: Tensor, method: Method) -> None:
        fit = block.fit
        self.samples = prediction.shape[-1]
        times = fit.interval * torch.arange(self.samples).to(prediction) - fit.delay
        self.gain = line_source_gain(times, fit, 0.5 - likely_gain(fit.decay))
        self.first = 0
        share = 1.0
        if method.is_restrained:
            floor = float(fit.floors[block.wider.numbers].min())
            self.first = min(
                max(round((1.8 * floor - _CONTEXT * fit.period) / fit.interval), 0),
                self.samples // 2,
            )
            share = max(_PITCH / fit.period, 2.2 * fit.top) * fit.interval
        self.length = 2 * fast_length((self.samples - self.first) // 2 + 32)
        self.coarse = (
            2 * fast_length(math.ceil(share * self.length / 2)) if share < 0.9 else self.length
        )
        self.interval = fit.interval * self.length / self.coarse

    def of(self, traces: Tensor) -> Tensor:
        """Take `(shots, channels, samples)` to what the method sees."""
        traces = (traces * self.gain)[..., self.first :]
        if self.coarse == self.length:
            return traces
        count = math.ceil(traces.shape[-1] * self.coarse / self.length)
        nearest = torch.arange(count, device=traces.device) * self.length // self.coarse
        return resized(traces, self.length, self.coarse)[..., :count] * (traces != 0)[..., nearest]

    def back(self, traces: Tensor) -> Tensor:
        """Undo `of`."""
        if self.coarse != self.length:
            traces = resized(traces, self.coarse, self.length)[..., : self.samples - self.first]
        return functional.pad(traces, (self.first, 0)) / self.gain

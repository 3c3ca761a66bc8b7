"""Adaptive subtraction: a local method mends what the prediction still gets wrong, shot by shot."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_flag
from torchsep.methods import Blend, Method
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
        blend: Follow the method only as far as `Blend` trusts it.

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
        parts.append(block.restored(adapted(block, own, field.unshot(run), local, blend=blend)))
    return shots.as_given(torch.cat(parts)).view_as(prediction)


def local_method(method: str | Method, **options: object) -> Method:
    """Return a method, given by name or built, if it can make the last subtraction."""
    built = as_method(method, options)
    if built.ndim != 2:
        raise InputError("The last subtraction works shot by shot. Leave out ndim=3.")
    return built


def adapted(
    block: Block, prediction: Tensor, distrust: np.ndarray, method: Method, *, blend: bool
) -> Tensor:
    """Return the multiples of a block's quiet shots, `(shots, channels, samples)`."""
    view = Seen(block, prediction, method)
    counts = np.isfinite(block.shots.offsets).sum(1)
    changes = []
    for shots in _batches(counts, view.coarse):
        own = slice(shots.start, shots.stop), slice(counts[shots.start])
        chosen = method
        if check_flag("blend", blend) and not isinstance(method, Blend):
            period = block.fit.period / view.interval
            chosen = Blend(method, period=period, distrust=torch.from_numpy(distrust[own]))
        given = view.of(prediction[own])
        change = view.back(chosen(view.of(block.quiet[own]), given).multiples - given)
        changes.append(pad_to(change, prediction.shape[1:]))
    begun = (prediction != 0).cummax(-1).values
    return prediction + torch.cat(changes) * begun * (block.quiet != 0)


def _batches(counts: np.ndarray, samples: int) -> Iterator[range]:
    """Yield runs of shots that have as many traces, and are small enough to be taken at once."""
    for count, group in groupby(range(len(counts)), counts.__getitem__):
        first, *others = group
        yield from blocks(range(first, first + 1 + len(others)), _BATCH / (count * samples))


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

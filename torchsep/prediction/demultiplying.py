"""From a recorded line to its primaries, with nothing to tune."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic

import torch
from torch import Tensor

from torchsep.arrays import Array, SameKind, like
from torchsep.errors import InputError, check_flag
from torchsep.methods import Method
from torchsep.prediction.checks import as_traces, plain_torch
from torchsep.prediction.fit import LineFit
from torchsep.prediction.regularization.wavefield import regularize
from torchsep.prediction.shots import Shots
from torchsep.prediction.srme import SRME
from torchsep.prediction.subtraction import local_method, subtract
from torchsep.prediction.surface.closed_loop import close_loop
from torchsep.prediction.surface.fitting import PASSES, fit_surface


@dataclass(frozen=True, repr=False)
class Demultiple(Generic[SameKind]):
    """A line in two parts that sum to it, each of the data's kind, shape, dtype and device.

    Attributes:
        primaries: All but the surface multiples: the direct wave and the noise stay in.
        multiples: The surface multiples.
        prediction: The same before the adaptive subtraction.
        fit: What was found for the line. With a `doubt`, the multiples are zero unless forced.
    """

    primaries: SameKind
    multiples: SameKind
    prediction: SameKind
    fit: LineFit

    def __repr__(self) -> str:
        return f"Demultiple(shape={tuple(self.primaries.shape)}, doubt={self.fit.doubt!r})"


@plain_torch
def demultiple(
    data: SameKind,
    sources: Array | None,
    offsets: Array,
    interval: float,
    method: str | Method | None = "auto",
    *,
    passes: int = PASSES,
    closed_loop: bool = True,
    velocity: float = 1500.0,
    sea_floor: float | Array | None = None,
    wavelet: Array | None = None,
    source_depth: float | None = None,
    streamer_depth: float | None = None,
    spreading: float | None = None,
    aperture: float | None = None,
    fit: LineFit | None = None,
    force: bool = False,
    blend: bool = True,
    **options: Any,
) -> Demultiple[SameKind]:
    """Predict the surface multiples of a 2-D marine line from the line alone, and subtract them.

    It is `regularize`, `fit_surface`, `close_loop`, `SRME` and `subtract` in turn. Whatever they
    estimate can be given instead. If the prediction is in doubt, it warns and removes nothing.

    Gradients reach the data and the method's parameters. With `fit` they are exact. Without it they
    leave out how the estimates move with the data, and the backward pass warns of that.

    Args:
        data: `(shots, channels, samples)`, from the time of the shot, with no NMO. A dead or absent
            trace is zero. One gather may be `(channels, samples)`.
        sources: Metres along the line, `(shots,)`, in any order and spacing; or x and y,
            `(shots, 2)`. With None each gather is taken by itself, over a flat earth.
        offsets: Receiver less source in metres: `(channels,)` for a towed streamer, or
            `(shots, channels)` for any spread. With x and y they have a last axis of 2 as well.
        interval: Seconds between samples.
        method: The adaptive subtraction: a name or an instance, as in `torchsep.separate`, or None.
        passes: The most that are taken. They stop when one no longer helps. 1 is plain SRME.
        closed_loop: Invert for the start of the line, after the passes.
        velocity: Of water, in metres per second.
        sea_floor: Its two-way time in seconds: one, or one for each shot.
        wavelet: The source's signature at the data's interval, as in `fit_surface`.
        source_depth: In metres.
        streamer_depth: In metres.
        spreading: A half for a point source, less the power of any gain of time that was applied.
        aperture: Metres by which a multiple may bounce ahead of the spread.
        fit: That of an earlier result, on data in the same units. Nothing is then fitted again.
        force: Go on despite a doubt.
        blend: Follow the method only as far as `Blend` trusts it.
        **options: The arguments of the named method's class.

    Examples:
        >>> from torchsep.metrics import snr
        >>> from torchsep.prediction import demultiple
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))
        >>> shot, truth = line.data[8], line.primaries[8]
        >>> result = demultiple(shot, None, line.offsets, line.interval, "windowed")
        >>> result.fit.doubt is None, snr(truth, result.primaries) > snr(truth, shot)
        (True, True)
    """
    local = _method(method, options)
    with _tracking(data):
        shots = Shots.of(data, sources, offsets, interval, velocity)
        field = regularize(shots, sea_floor=sea_floor, fit=fit)
        fit = fit_surface(
            field,
            wavelet=wavelet,
            source_depth=source_depth,
            streamer_depth=streamer_depth,
            spreading=spreading,
            aperture=aperture,
            passes=passes,
        )
        if fit.declines(check_flag("force", force)):
            warnings.warn(f"Nothing was removed, as {fit.doubt}.", stacklevel=4)
            return _result(data, None, None, fit)
        if check_flag("closed_loop", closed_loop):
            field = close_loop(field, fit)
            fit = field.fit
        prediction = SRME(fit.surface, aperture=fit.aperture, passes=fit.passes)(field)
        multiples = prediction if local is None else subtract(field, prediction, local, blend=blend)
        return _result(data, multiples, prediction, fit)


def _method(method: str | Method | None, options: dict[str, Any]) -> Method | None:
    if method is None and options:
        raise InputError(f"With no method, {', '.join(options)} would be ignored. Name a method.")
    return None if method is None else local_method(method, **options)


def _tracking(data: Array) -> AbstractContextManager:
    """No gradient can reach an array."""
    return nullcontext() if isinstance(data, Tensor) else torch.no_grad()


def _result(
    data: Array, multiples: Tensor | None, prediction: Tensor | None, fit: LineFit
) -> Demultiple:
    recorded = as_traces("data", data, ())
    removed, predicted = (
        0 * recorded if x is None else x.view_as(recorded) for x in (multiples, prediction)
    )
    as_given = partial(like, data, dtype=True)
    return Demultiple(as_given(recorded - removed), as_given(removed), as_given(predicted), fit)

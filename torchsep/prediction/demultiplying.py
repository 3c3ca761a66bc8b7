"""From a recorded line to its primaries, with nothing to tune."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array, SameKind, like
from torchsep.errors import InputError, check_flag
from torchsep.methods import Method
from torchsep.prediction.areal.streamer.slopes import check_slopes, fit_slopes
from torchsep.prediction.checks import as_traces, plain_torch
from torchsep.prediction.conditioning.examination import fit_for
from torchsep.prediction.conditioning.repairs import repairs
from torchsep.prediction.fit import LineFit
from torchsep.prediction.navigation.lines import for_line
from torchsep.prediction.regularization.tow import by_trace
from torchsep.prediction.regularization.wavefield import regularize
from torchsep.prediction.shots import Shots, lines_of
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
            Of several lines, it is that of the one with the most shots.
        fits: That of each line, in the order of their first shots, and then that of any lone shots.
    """

    primaries: SameKind
    multiples: SameKind
    prediction: SameKind
    fit: LineFit
    fits: tuple[LineFit, ...] = ()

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
    velocity: float | None = None,
    sea_floor: float | Array | None = None,
    wavelet: Array | None = None,
    source_depth: float | None = None,
    streamer_depth: float | Array | None = None,
    spreading: float | None = None,
    aperture: float | None = None,
    bathymetry: Array | None = None,
    slopes: bool = True,
    fit: LineFit | None = None,
    force: bool = False,
    blend: bool = True,
    **options: Any,
) -> Demultiple[SameKind]:
    """Predict the surface multiples of a marine line or survey from itself, and subtract them.

    It is `regularize`, `fit_surface`, `fit_slopes`, `close_loop`, `SRME` and `subtract` in turn.
    Whatever they estimate can be given instead. If the prediction is in doubt, it warns and removes
    nothing. Several cables are predicted in 3-D, and so is one over a sea floor that slopes across.

    Gradients reach the data and the method's parameters. With `fit` they are exact. Without it they
    leave out how the estimates move with the data, and the backward pass warns of that.

    Args:
        data: `(shots, channels, samples)`, from the time of the shot, with no NMO. A dead or absent
            trace is zero. One gather may be `(channels, samples)`.
        sources: Metres along the line, `(shots,)`, in any order and spacing; or x and y,
            `(shots, 2)`, which may be of several lines. In the order of firing, a fix that is NaN,
            frozen or off the line is mended. With None each gather is taken over a flat earth.
        offsets: Receiver less source in metres: `(channels,)` for a towed streamer, or
            `(shots, channels)` for any spread. With x and y they have a last axis of 2 as well;
            a shot may then have several cables. Without it, the streamer trails the shots, which
            must be in the order of firing.
        interval: Seconds between samples.
        method: The adaptive subtraction: a name or an instance, as in `torchsep.separate`, or None.
        passes: The most that are taken. They stop when one no longer helps. 1 is plain SRME.
        closed_loop: Invert for the start of the line, after the passes.
        velocity: Of water, in metres per second. By default, that of the direct wave.
        sea_floor: Its two-way time in seconds: one, or one for each shot.
        wavelet: The source's signature at the data's interval, as in `fit_surface`.
        source_depth: In metres.
        streamer_depth: In metres. One is held. One for each channel or each trace is a start for
            the fit, and gives the shape of a streamer that is not level; zero is unknown.
        spreading: A half for a point source, less the power of any gain of time that was applied.
        aperture: Metres by which a multiple may bounce ahead of the spread, or in 3-D beside it.
        bathymetry: For one streamer, `(points, 3)`: x, y and the water's depth, in metres.
        slopes: Take one streamer to 3-D, if that explains its multiples better.
        fit: That of an earlier result, on data in the same units. Nothing is then fitted again.
        force: Go on despite a doubt.
        blend: Let the method change the prediction only where that seems wrong, as in `subtract`.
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
    tow = by_trace(streamer_depth, tuple(np.shape(data)[:-1]))
    known: dict[str, Any] = {
        "wavelet": wavelet,
        "source_depth": source_depth,
        "streamer_depth": streamer_depth if tow is None else None,
        "spreading": spreading,
        "aperture": aperture,
        "passes": passes,
    }

    def solved(members: np.ndarray, shots: Shots, own: LineFit | None, count: int) -> _Solved:
        floors = for_line(sea_floor, members, count)
        depths = None if tow is None else tow.reshape(count, -1)[members]
        field = regularize(shots, sea_floor=floors, streamer_depth=depths, fit=own)
        found = fit_surface(field, **known)
        if check_flag("slopes", slopes) and (own is None or own.ndim == 3):
            field = fit_slopes(field, found, bathymetry=bathymetry, **known)
            found = field.fit
        if found.declines(check_flag("force", force)):
            return _Solved(members, shots, None, None, found)
        if check_flag("closed_loop", closed_loop):
            field = close_loop(field, found)
            found = field.fit
        prediction = SRME(found.surface, aperture=found.aperture, passes=found.passes)(field)
        multiples = prediction if local is None else subtract(field, prediction, local, blend=blend)
        return _Solved(members, shots, multiples, prediction, found)

    with _tracking(data):
        lines = lines_of(data, sources, offsets, interval, velocity)
        every = [shots for _, shots in lines]
        check_slopes(every, bathymetry, fit, is_wanted=slopes)
        count = sum(len(members) for members, _ in lines)
        parts = [solved(members, x, fit_for(x, fit, every), count) for members, x in lines]
        for part in parts:
            for note in part.notes(is_alone=len(parts) == 1):
                warnings.warn(f"{note[0].upper()}{note[1:]}.", stacklevel=4)
        return _result(data, parts)


class _Solved(NamedTuple):
    """One line: which shots it has, and what was found. With a doubt, there are no tensors."""

    members: np.ndarray
    shots: Shots
    multiples: Tensor | None
    prediction: Tensor | None
    fit: LineFit

    def notes(self, *, is_alone: bool) -> Iterator[str]:
        yield from repairs(
            self.fit, partial(self.shots.named, name=lambda x: f"shot {self.members[x]}")
        )
        if self.multiples is None:
            where = "" if is_alone else f" from shots {self.members[0]} to {self.members[-1]}"
            yield f"nothing was removed{where}, as {self.fit.doubt}"


def _method(method: str | Method | None, options: dict[str, Any]) -> Method | None:
    if method is None and options:
        raise InputError(f"With no method, {', '.join(options)} would be ignored. Name a method.")
    return None if method is None else local_method(method, **options)


def _tracking(data: Array) -> AbstractContextManager:
    """No gradient can reach an array."""
    return nullcontext() if isinstance(data, Tensor) else torch.no_grad()


def _result(data: Array, parts: list[_Solved]) -> Demultiple:
    recorded = as_traces("data", data, ())
    shots = recorded.reshape(-1, *recorded.shape[-2:])
    order = np.argsort(np.concatenate([part.members for part in parts]))

    def gathered(tensors: list[Tensor | None]) -> Tensor:
        pairs = zip(parts, tensors, strict=True)
        filled = [0 * shots[part.members] if x is None else x for part, x in pairs]
        return (torch.cat(filled)[order] if filled[1:] else filled[0]).view_as(recorded)

    removed = gathered([part.multiples for part in parts])
    predicted = gathered([part.prediction for part in parts])
    longest = max(parts, key=lambda part: len(part.members))
    as_given = partial(like, data, dtype=True)
    return Demultiple(
        as_given(recorded - removed),
        as_given(removed),
        as_given(predicted),
        longest.fit,
        tuple(part.fit for part in parts),
    )

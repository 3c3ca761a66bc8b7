"""From a recorded line to its primaries, with nothing to tune."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array, SameKind, like, on_host
from torchsep.errors import InputError, check_count, check_flag, check_positive
from torchsep.methods import Method
from torchsep.methods.registry import as_method
from torchsep.operators.autocast import full_precision
from torchsep.prediction.checks import as_traces
from torchsep.prediction.inversion.calibration import PASSES, LineFit, calibrate
from torchsep.prediction.inversion.elimination import around, eliminate, stretches, usual_length
from torchsep.prediction.reconstruction.recording import Recording
from torchsep.prediction.reconstruction.shots import Shots


@dataclass(frozen=True, repr=False)
class Demultiple(Generic[SameKind]):
    """A line in two parts that sum to it, each of the data's kind, shape, dtype and device.

    Attributes:
        primaries: All but the surface multiples: the direct wave and the noise stay in.
        multiples: The surface multiples.
        prediction: The same before the last, local subtraction.
        fit: What was found for the line. If it has a `doubt`, the multiples are zero.
    """

    primaries: SameKind
    multiples: SameKind
    prediction: SameKind
    fit: LineFit

    def __repr__(self) -> str:
        return f"Demultiple(shape={tuple(self.primaries.shape)}, doubt={self.fit.doubt!r})"


@full_precision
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
    **options: Any,
) -> Demultiple[SameKind]:
    """Predict the surface multiples of a 2-D marine line from the line alone, and subtract them.

    The shots are cleaned and put on regular stations, with their near offsets. The wavelet, the
    ghosts and the obliquity are fitted for the line, by iterated SRME. What was not recorded is
    then inverted for, and a local method mends what the prediction still gets wrong.

    Gradients reach the data and the method's parameters. What is fitted by iteration, such as the
    wavelet, is held fixed for them.

    Args:
        data: `(shots, channels, samples)`, from the time of the shot, with no gain or NMO. A dead
            or absent trace is zero. One gather may be `(channels, samples)`.
        sources: Metres along the line, `(shots,)`, in any order and spacing. With None each gather
            is taken by itself, over a flat earth.
        offsets: Receiver less source in metres: `(channels,)` for a towed streamer, or
            `(shots, channels)` for any spread.
        interval: Seconds between samples.
        method: The last subtraction: a name or an instance, as in `torchsep.separate`, or None.
        passes: The most that are taken. They stop when one no longer helps. 1 is plain SRME.
        closed_loop: Invert for the near offsets and for the start of the line, after the passes.
        velocity: Of water, in metres per second.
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
    passes, closed_loop = check_count("passes", passes), check_flag("closed_loop", closed_loop)
    if method is None and options:
        raise InputError(f"With no method, {', '.join(options)} would be ignored. Name a method.")
    methods = [] if method is None else [check_local(as_method(method, options))]
    tracked = torch.is_grad_enabled() and isinstance(data, Tensor)
    # The closed loop needs autograd, even if the caller does not.
    with torch.inference_mode(False), torch.set_grad_enabled(tracked), _geometry_on_host():
        recorded = as_traces("data", data, ("channels", "samples"))
        recorded = recorded.clone() if recorded.is_inference() else recorded
        shots = as_shots(recorded, sources, offsets, interval, velocity)
        found, fit = line_multiples(shots, methods, passes, closed_loop)
        prediction, multiples = (found[row].view(recorded.shape) for row in (0, -1))
        parts = [like(data, x, dtype=True) for x in (recorded - multiples, multiples, prediction)]
    return Demultiple(parts[0], parts[1], parts[2], fit)


def line_multiples(
    shots: Shots, methods: Sequence[Method], passes: int, closed_loop: bool
) -> tuple[Tensor, LineFit]:
    """Return `(1 + methods, traces, samples)`: one prediction, and what each method makes of it."""
    recording = Recording.examine(shots)
    calibration = calibrate(recording, passes)
    found = [
        eliminate(*around(calibration, each), methods, closed_loop=closed_loop)
        for each in stretches(recording, usual_length(recording))
    ]
    order = np.argsort(shots.positions.ravel())
    return torch.cat(found, 1).flatten(1, 2)[:, order], calibration.fit


def _geometry_on_host() -> AbstractContextManager:
    """What is made without a device is geometry, which meets NumPy's, so it must be the host's."""
    return nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu")


def check_local(method: Method) -> Method:
    """Return a method if it can make the last subtraction."""
    if method.ndim != 2:
        raise InputError("The last subtraction works shot by shot. Leave out ndim=3.")
    return method


def as_shots(
    data: Tensor, sources: Array | None, offsets: Array, interval: float, velocity: float = 1500.0
) -> Shots:
    """Check the arguments of `demultiple`, and put the shots in their order along the line."""
    if data.ndim > 3:
        raise InputError(f"data has shape {tuple(data.shape)}. Give (shots, channels, samples).")
    shape = (1, *data.shape[:-1])[-2:]
    distances = _lengths("offsets", offsets, [shape[1:], shape])
    places = None if sources is None else _lengths("sources", sources, [shape[:1]])
    positions = np.arange(shape[0] * shape[1]).reshape(shape)
    distances = np.broadcast_to(distances, shape)
    if not np.ptp(distances, axis=1).any():
        raise InputError("All traces of a shot have one offset. Give each channel's, in metres.")
    shots = Shots(
        *Shots.arrange(places, list(distances), list(positions)),
        fetch=data.flatten(0, -2).__getitem__,
        samples=data.shape[-1],
        interval=check_positive("interval", interval),
        velocity=check_positive("velocity", velocity),
    ).checked()
    if places is not None and np.ptp(places) < max(shots.reach) / 2:
        raise InputError(
            f"The sources span {np.ptp(places):g} m, under half of the longest offset. Give them "
            "in metres, or give sources=None to take the earth under each shot as flat."
        )
    return shots


def _lengths(name: str, values: Array, shapes: list[tuple[int, ...]]) -> np.ndarray:
    lengths = on_host(name, values).numpy()
    if lengths.shape not in shapes or not np.isfinite(lengths).all():
        wanted = " or ".join(map(str, shapes))
        raise InputError(
            f"{name} has shape {lengths.shape}. Give {wanted} finite lengths in metres."
        )
    return lengths

"""The checks of what a prediction is given."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps

import torch
from torch import Tensor

from torchsep.arrays import Array, as_samples
from torchsep.errors import InputError
from torchsep.operators.autocast import Arguments, Result, full_precision


def as_traces(name: str, values: Array, axes: tuple[str, ...]) -> Tensor:
    """Return finite float32 or float64 values that have at least the named axes."""
    traces = as_samples(name, values)
    if traces.ndim < len(axes) or traces.numel() == 0:
        raise InputError(f"{name} has shape {tuple(traces.shape)}. Give ({', '.join(axes)}).")
    return traces


def wavefields(
    data: Array, primaries: Array | None, axes: tuple[str, ...]
) -> tuple[Tensor, Tensor]:
    """Return the data, and the primaries to convolve it with: the data again if there are none."""
    recorded = as_traces("data", data, axes)
    if primaries is None:
        return recorded, recorded
    estimate = as_traces("primaries", primaries, axes).to(recorded)
    if estimate.shape != recorded.shape:
        raise InputError(
            f"The primaries have shape {tuple(estimate.shape)} and the data "
            f"{tuple(recorded.shape)}. Give the same traces of both."
        )
    return recorded, estimate


def plain_torch(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run without autocast, and with the host as the default device.

    What is made without a device is geometry, which meets NumPy's.
    """

    @wraps(function)
    def guarded(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
        with nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu"):
            return full_precision(function)(*args, **options)

    return guarded

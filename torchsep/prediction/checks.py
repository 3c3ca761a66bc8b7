"""The checks of what a prediction is given."""

from torch import Tensor

from torchsep.arrays import Array, as_samples
from torchsep.errors import InputError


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

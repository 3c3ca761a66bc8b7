"""Arrays or tensors in, and the same kind out."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError


def as_traces(name: str, values: Tensor | np.ndarray, axes: tuple[str, ...]) -> Tensor:
    """Return finite float32 or float64 values that have at least the named axes."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        wide = values.dtype.kind == "f" and values.itemsize > 4
        values = torch.from_numpy(np.require(values, "f8" if wide else "f4", ["C", "W"]))
    if not isinstance(values, Tensor) or values.is_complex():
        raise InputError(f"{name} must be a tensor or a NumPy array of real numbers.")
    if values.ndim < len(axes) or values.numel() == 0:
        raise InputError(f"{name} has shape {tuple(values.shape)}. Give ({', '.join(axes)}).")
    if not values.is_meta and not values.isfinite().all():
        raise InputError(f"{name} holds NaN or infinite values. Set them to zero.")
    return values if values.dtype == torch.float64 else values.float()


def wavefields(
    data: Tensor | np.ndarray, primaries: Tensor | np.ndarray | None, axes: tuple[str, ...]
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


def like(data: Tensor | np.ndarray, result: Tensor) -> Any:
    """Return `result` as the data's kind of array."""
    return result if isinstance(data, Tensor) else result.detach().numpy()

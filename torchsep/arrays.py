"""Tensors or NumPy arrays in, and the same kind out."""

from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.tracing import has_values, unwrapped

Array = Tensor | np.ndarray
SameKind = TypeVar("SameKind", Tensor, np.ndarray)


def as_tensor(name: str, values: object, *, complex: bool = False) -> Tensor:
    """Return `values` in single precision, or in double if they have it. Masked ones are zero."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biufc":
        dtype = np.dtype("c8" if values.dtype.kind == "c" else "f4")
        if values.dtype.kind in "fc" and values.itemsize > dtype.itemsize:
            dtype = np.promote_types(dtype, "f8")
        values = torch.from_numpy(np.array(np.ma.filled(values, 0), dtype, order="C"))
    if not isinstance(values, Tensor) or (values.is_complex() and not complex):
        raise _not_numbers(name, values, "numbers" if complex else "real numbers")
    return values if values.dtype == torch.float64 or values.is_complex() else values.float()


def native(values: Any) -> Any:
    """Return a copy of an array that torch cannot share, such as a reversed or big-endian one."""
    if not isinstance(values, np.ndarray):
        return values
    is_even = all(step >= 0 and not step % max(values.itemsize, 1) for step in values.strides)
    if is_even and values.dtype.isnative and values.flags.writeable:
        return values
    return np.array(values, values.dtype.newbyteorder("="), order="C")


def as_samples(name: str, values: object) -> Tensor:
    """Return recorded amplitudes as a tensor, if they are real and finite."""
    if str(getattr(values, "dtype", "")).endswith("bool"):
        raise _not_numbers(name, values, "real numbers")
    tensor = as_tensor(name, values)
    samples = unwrapped(tensor)
    if samples.numel() and has_values(samples) and not samples.abs().amax().isfinite():
        place = tuple(map(int, (~samples.isfinite()).nonzero()[0]))
        raise InputError(
            f"{name} holds {samples[place].item()} at index {place}. "
            "Replace NaN and infinity; zeros count as muted."
        )
    return tensor


def on_host(name: str, values: object) -> Tensor:
    """Return real values, a list of them included, as float64 on the CPU, with no gradient."""
    if isinstance(values, Tensor):
        return as_tensor(name, values.detach().cpu()).double()
    array = np.asarray(values)
    return as_tensor(name, array.astype("f8") if array.dtype.kind in "biu" else array).double()


def like(data: Array, result: Tensor, *, dtype: bool = False) -> Any:
    """Return `result` as the data's kind of array and, with `dtype`, in its floating dtype."""
    if isinstance(data, Tensor):
        return result.to(data.dtype) if dtype and data.is_floating_point() else result
    array = result.detach().numpy()
    return array.astype(data.dtype, copy=False) if dtype and data.dtype.kind == "f" else array


def check_device(name: str | torch.device, *, here: bool = True) -> torch.device:
    """Return a device that torch knows and, if the work is done `here`, can use."""
    try:
        device = torch.device(name)
        if here:
            torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise InputError(f"Cannot use the device {name!r}: {cause}. Try cpu.") from error
    return device


def _not_numbers(name: str, values: object, wanted: str) -> InputError:
    kind = f"{type(values).__name__} {getattr(values, 'dtype', '')}".strip()
    return InputError(f"{name} is a {kind}. Give a tensor or a NumPy array of {wanted}.")

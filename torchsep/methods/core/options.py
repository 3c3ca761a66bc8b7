"""Checks and conversions for the options of methods."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Real
from typing import TypeVar

from torch import Tensor, nn

from torchsep.errors import InputError, check_count, shown
from torchsep.methods.core.schedule import Schedule
from torchsep.operators import Frame
from torchsep.operators.vectors import real_dtype, real_like
from torchsep.tracing import has_values, unwrapped

Number = float | Tensor
Sizes = int | Sequence[int]
SomeModule = TypeVar("SomeModule", bound=nn.Module)


def check_number(
    name: str, value: Number, *, positive: bool = False, most: float = math.inf
) -> Number:
    """Return a continuous option: one finite float, tensor or `Parameter`, not negative."""
    if isinstance(value, Tensor) and value.numel() == 1 and not value.is_complex():
        numbers = list(map(float, unwrapped(value).detach().flatten())) if has_values(value) else []
    elif isinstance(value, Real) and not isinstance(value, bool):
        value = float(value)
        numbers = [value]
    else:
        raise InputError(f"{name} is {shown(value)}. Give one number.")
    for number in numbers:  # under `vmap`, one for each mapped item
        if not (math.isfinite(number) and 0 <= number <= most) or (positive and number == 0):
            limit = f" and at most {most:g}" if most < math.inf else ""
            least = "above 0" if positive else "of 0 or more"
            raise InputError(f"{name} is {number:g}. Give a finite number {least}{limit}.")
    return value


def check_optional(name: str, value: Number | None) -> Number | None:
    """Return a continuous option that may be left out."""
    return None if value is None else check_number(name, value)


def check_tolerance(tolerance: float | None) -> float | None:
    """Return a stopping rule's tolerance. No gradient reaches it, so it is a plain float."""
    return None if tolerance is None else float(check_number("tolerance", tolerance))


def option_value(
    value: Number | Schedule, like: Tensor, step: int | None = None, frame: Frame | None = None
) -> Tensor:
    """Return a continuous option as a scalar tensor that suits `like`, keeping its gradient.

    Given the `step`, a learned option may differ between iterations. Given the `frame`, it may
    differ between scales, and is then `(frame.size,)`.

    Examples:
        >>> import torch
        >>> from torchsep.methods import option_value
        >>> option_value(0.5, like=torch.zeros(3, dtype=torch.float64))
        tensor(0.5000, dtype=torch.float64)
    """
    if isinstance(value, Schedule):
        return value(step, frame).to(like.device, real_dtype(like))
    return real_like(value, like).reshape(())


def check_sizes(name: str, sizes: Sizes, minimum: int = 1) -> tuple[int, ...]:
    """Return one to three whole numbers: for all axes, `(traces, samples)`, or one per axis."""
    listed = (
        tuple(sizes) if isinstance(sizes, Sequence) and not isinstance(sizes, str) else (sizes,)
    )
    if not 1 <= len(listed) <= 3:
        raise InputError(f"{name} is {sizes!r}. Give (traces, samples), or one size per axis.")
    return tuple(check_count(name, size, minimum) for size in listed)


def per_axis(name: str, sizes: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    """Return a size for each axis. The first size serves every leading axis that has none."""
    if len(sizes) > ndim:
        raise InputError(f"{name} is {sizes}, for {ndim}-D data. Give {ndim} sizes, or set ndim=3.")
    return sizes[:1] * (ndim - len(sizes)) + sizes


def check_taps(taps: int) -> int:
    """Return the length of a centred filter."""
    if check_count("taps", taps) % 2 == 0:
        raise InputError(f"taps is {taps}. The filter is centred, so give an odd number.")
    return int(taps)


def continuous_options(method: nn.Module) -> dict[str, float]:
    """Return the present value of each option that a gradient can reach."""
    held = {**vars(method), **dict(method.named_parameters(recurse=False))}
    return {
        name: value.item() if isinstance(value, Tensor) else value
        for name, value in held.items()
        if isinstance(value, float) or (isinstance(value, Tensor) and value.numel() == 1)
        if name != "tolerance"
    }


def with_modules(method: SomeModule, modules: Mapping[str, nn.Module]) -> SomeModule:
    """Return a copy of `method` in which `modules` stand for the options of their names."""
    callback = getattr(method, "callback", None)  # it reports to the caller, and not to a copy
    copy = deepcopy(method, {id(callback): callback})
    copy._parameters = {name: p for name, p in copy._parameters.items() if name not in modules}
    for name, module in modules.items():
        setattr(copy, name, module)
    return copy

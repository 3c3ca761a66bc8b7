"""Operators built from physical arguments, such as depths and velocities, that may be learned."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.forward_ad import unpack_dual

from torchsep.arrays import native
from torchsep.errors import InputError
from torchsep.operators.base import LinearOperator
from torchsep.operators.matrices import cast, hold

Tables = dict[str, Tensor]

_LONGEST = 10  # records


class PhysicalOperator(LinearOperator):
    """An operator whose tables follow from its arguments, by `_derive`.

    Constant arguments give the tables once, in double precision. If one is learned, each call
    derives them again, so they follow it and pass gradients back to it.
    """

    _derive: Callable[..., Tables]  # it takes the arguments by name

    def _define(self, **arguments: Any) -> None:
        """Keep the arguments as the caller gave them. A learned one becomes an attribute."""
        self._learned = [name for name, values in arguments.items() if is_learned(values)]
        tables = {n: numbers(n, v) for n, v in arguments.items() if n not in self._learned}
        for name in self._learned:
            hold(self, name, arguments[name])
        if not self._learned:
            with torch.device("cpu"):
                tables = self._derive(**tables)
        self._kept = list(tables)
        for name, table in tables.items():
            self.register_table(f"kept_{name}", table)

    def _tables(self, like: Tensor) -> Tables:
        """Return the tables on the device, and of the precision, of `like`."""
        kept = {name: self.table(f"kept_{name}", like) for name in self._kept}
        if not self._learned:
            return kept
        return self._derive(**kept, **{n: cast(getattr(self, n), like) for n in self._learned})


def is_learned(values: Any) -> bool:
    """Whether derivatives may be asked for, in either mode."""
    if not isinstance(values, Tensor):
        return False
    is_dual = unpack_dual(values).tangent is not None
    return isinstance(values, nn.Parameter) or values.requires_grad or is_dual


def numbers(name: str, values: Any) -> Tensor:
    """Return a copy of an argument's present values, as float64 on the CPU."""
    if isinstance(values, Tensor):
        values = values.detach().cpu()
    check_whole(name, values)
    try:
        if torch.as_tensor(native(values), device="cpu").is_complex():
            raise TypeError
        return torch.as_tensor(native(values), dtype=torch.float64, device="cpu").clone()
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} is {values!r}. Give real numbers.") from error


def check_whole(name: str, values: Any) -> None:
    """Refuse learned values in a list: the tensor made of them would not follow them."""
    for value in values if isinstance(values, list | tuple) else ():
        check_whole(name, value)
        if is_learned(value):
            raise InputError(
                f"{name} is a list with a Parameter in it, which no gradient would reach. "
                "Give one Parameter that holds all the values."
            )


def row(name: str, values: Any) -> Tensor:
    """Return `numbers` if they are one row, and finite."""
    axis = numbers(name, values)
    if axis.ndim != 1 or not len(axis) or not axis.isfinite().all():
        raise InputError(
            f"The {name}, of shape {tuple(axis.shape)}, cannot be used. "
            "Give one row of finite numbers."
        )
    return axis


def check_span(what: str, seconds: float, record: float, units: str) -> None:
    """Refuse a delay so much longer than the record that it must be in the wrong units."""
    if seconds > _LONGEST * record:
        raise InputError(f"{what} {seconds:g} s, but the record lasts {record:g} s. Give {units}.")

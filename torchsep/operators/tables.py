"""Derived constants that follow the input's device and precision."""

from itertools import chain
from typing import Any

import torch
from torch import Tensor, nn

from torchsep.errors import InputError
from torchsep.tracing import constant, unwrapped


class TableModule(nn.Module):
    """A module whose derived tables are buffers that stay out of `state_dict`.

    Tables keep double precision whatever the module is cast to, so one instance is exact for both
    float32 and float64 input.
    """

    def __init__(self) -> None:
        super().__init__()
        self._table_types: dict[str, torch.dtype] = {}
        self._casts: dict[tuple[str, torch.device, torch.dtype], Tensor] = {}

    def register_table(self, name: str, values: Tensor) -> None:
        """Store a constant: float64, complex128, or whole numbers."""
        if values.requires_grad:
            raise InputError(
                f"The table {name!r} depends on a Parameter, but a table is a constant. Compute it "
                "in each call to learn it, or detach it."
            )
        self._table_types[name] = values.dtype
        if values.is_floating_point() or values.is_complex():
            # `Module.float()` rounds floating buffers but leaves integers, so store the bits.
            values = values.contiguous().view(torch.int64)
        self.register_buffer(name, values, persistent=False)

    def table(self, name: str, like: Tensor) -> Tensor:
        """Return a constant on the device, and of the precision, of `like`."""
        precision = torch.float64 if like.dtype in _DOUBLE else torch.float32
        key = (name, like.device, precision)
        if key in self._casts:
            return self._casts[key]
        if torch.compiler.is_compiling():
            return self._cast(*key)
        self._casts[key] = constant(self._cast)(*key)
        return self._casts[key]

    def reference(self) -> Tensor:
        """Return an empty tensor on this module's device, of the precision of its own values."""
        tensors = list(chain(self.parameters(), self.buffers()))
        precise = any(tensor.dtype in _DOUBLE for tensor in tensors)
        device = tensors[0].device if tensors else None
        return torch.empty(0, dtype=torch.float64 if precise else torch.float32, device=device)

    def _cast(self, name: str, device: torch.device, precision: torch.dtype) -> Tensor:
        dtype = self._table_types[name]
        given: Tensor = getattr(self, name)
        values = unwrapped(given)  # `functional_call` may have passed it through a transform
        values = values[(0,) * (values.ndim - given.ndim)]  # stacked modules have equal tables
        if not (dtype.is_complex or dtype.is_floating_point):
            return values.to(device)
        wanted = torch.promote_types(precision, torch.complex64) if dtype.is_complex else precision
        # Apple's MPS cannot hold doubles, even on their way to single precision.
        return (values.cpu() if values.is_mps else values).view(dtype).to(wanted).to(device)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_casts": {}}


_DOUBLE = (torch.float64, torch.complex128)

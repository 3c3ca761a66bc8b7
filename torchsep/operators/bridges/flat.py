"""Linear maps of tensors as operators of SciPy and PyLops, which work on flat NumPy vectors.

A complex side becomes real and imaginary parts in turn; `.view(complex)` undoes that. A curvelet
transform is linear over the reals only, and their solvers are right only in this form.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError


@dataclass(frozen=True)
class FlatMap:
    """`apply`, which takes tensors of `shape`, on flat real vectors. It computes like `like`."""

    apply: Callable[[Tensor], Tensor]
    shape: tuple[int, ...]
    is_complex: bool
    like: Tensor

    @property
    def size(self) -> int:
        """The length of the vectors that it takes."""
        return math.prod(self.shape) * (1 + self.is_complex)

    @property
    def dims(self) -> tuple[int, ...]:
        """The shape of such a vector before it was flattened."""
        return (*self.shape[:-1], self.shape[-1] * (1 + self.is_complex))

    @property
    def dtype(self) -> np.dtype:
        """The precision that it computes in."""
        return self.like.cpu().numpy().dtype

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector):
            raise InputError("The bridge takes real vectors. Pass `vector.view(float)`.")
        x = torch.from_numpy(np.array(vector, order="C")).to(self.like)
        x = torch.view_as_complex(x.view(-1, 2)) if self.is_complex else x
        with torch.no_grad():
            y = self.apply(x.view(self.shape)).resolve_conj()
        return (torch.view_as_real(y) if y.is_complex() else y).flatten().cpu().numpy()


def scipy_operator(forward: FlatMap, adjoint: FlatMap) -> Any:
    """Return a real `scipy.sparse.linalg.LinearOperator`."""
    make = _require("scipy.sparse.linalg").LinearOperator
    return make((adjoint.size, forward.size), matvec=forward, rmatvec=adjoint, dtype=forward.dtype)


def pylops_operator(forward: FlatMap, adjoint: FlatMap) -> Any:
    """Return a real `pylops.LinearOperator`."""
    _require("pylops")
    return import_module("torchsep.operators.bridges.shaped").Shaped(forward, adjoint)


def _require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"This needs {package}. Run `pip install {package}`.") from error

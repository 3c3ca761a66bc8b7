"""The PyLops operator that `to_pylops` returns."""

from typing import Any

import numpy as np
import pylops

from torchsep.operators.bridges.flat import FlatMap


class Shaped(pylops.LinearOperator):
    """It takes an array of `dims` to one of `dimsd`, and a flat vector to a flat one.

    `forceflat` keeps the results of PyLops' solvers flat, as programs for version 0.1 expect.
    """

    def __init__(self, forward: FlatMap, adjoint: FlatMap) -> None:
        super().__init__(dtype=forward.dtype, dims=forward.dims, dimsd=adjoint.dims, forceflat=True)
        self.maps = forward, adjoint

    def dot(self, x: Any) -> Any:
        y = super().dot(x)
        is_shaped = isinstance(x, np.ndarray) and x.ndim > 1 and x.shape == self.dims
        return y.reshape(self.dimsd) if is_shaped else y

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self.maps[0](x)

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return self.maps[1](y)

    def _adjoint(self) -> "Shaped":
        return Shaped(*self.maps[::-1])

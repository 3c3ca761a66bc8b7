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
        if not isinstance(x, np.ndarray) or len(self.dims) == 1:
            return super().dot(x)
        if x.shape == self.dims:
            return super().dot(x).reshape(self.dimsd)
        if x.shape[:-1] == self.dims:
            return self.matmat(x.reshape(-1, x.shape[-1])).reshape(*self.dimsd, -1)
        return super().dot(x)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self.maps[0](x)

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return self.maps[1](y)

    def _adjoint(self) -> "Shaped":
        adjoint = Shaped(*self.maps[::-1])
        adjoint.forceflat = self.forceflat
        return adjoint

"""A solver's operator and data, from whichever library they come."""

import math
from typing import Any

import numpy as np
from torch import Tensor

from torchsep.arrays import as_tensor
from torchsep.operators import LinearOperator
from torchsep.operators.base import fitted, on_complex
from torchsep.operators.external import as_operator
from torchsep.operators.matrices import cast


def posed(operator: Any, observed: Any) -> tuple[LinearOperator, Tensor]:
    """Return one of our operators that can give the data, and the data as a tensor of its shape."""
    operator, observed = as_operator(operator), as_tensor("The data", observed, complex=True)
    observed = shaped(observed, operator.output_shape)
    operator = fitted(operator, observed.shape)
    if observed.is_complex():
        return on_complex(operator), observed
    return operator, observed + 0j if operator.complex_output else observed


def suited(values: Any, like: Tensor, shape: tuple[int, ...] = ()) -> Any:
    """Return an array as a tensor that suits `like`, in `shape` if it is flat. Leave all else."""
    if not isinstance(values, np.ndarray):
        return values
    return shaped(cast(as_tensor("An argument", values, complex=True), like), shape)


def shaped(x: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Give one flat vector, as PyLops and SciPy use, its shape."""
    return x.reshape(shape) if len(shape) > 1 and x.shape == (math.prod(shape),) else x

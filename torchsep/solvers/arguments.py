"""A solver's operators, terms and data, from whichever library they come."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import as_tensor
from torchsep.errors import InputError
from torchsep.operators import LinearOperator
from torchsep.operators.base import fitted, on_complex
from torchsep.operators.external import as_operator
from torchsep.operators.matrices import cast

Link = tuple[int, LinearOperator]  # a block, and an operator that acts on it

_POWER_ITERATIONS = 12


@dataclass(frozen=True)
class Term:
    """A constraint or penalty $g(L x_i)$ of `FBF` or `PAPC`: $g$ is convex, with a known prox.

    Attributes:
        prox: `prox(u, step)` is that of `step g`. A projection ignores the step.
        operator: $L$. Terms that share one, on one block, apply it once.
        block: $i$.
    """

    prox: Callable[[Tensor, Tensor], Tensor]
    operator: LinearOperator
    block: int = 0


def posed(operator: Any, observed: Any) -> tuple[LinearOperator, Tensor]:
    """Return one of our operators that can give the data, and the data as a tensor of its shape."""
    operator, observed = as_operator(operator), as_tensor("The data", observed, complex=True)
    observed = shaped(observed, operator.output_shape)
    operator = fitted(operator, observed.shape)
    if observed.is_complex():
        return on_complex(operator), observed
    return operator, observed + 0j if operator.complex_output else observed


def posed_blocks(
    operators: Sequence[Any], terms: Sequence[Term], start: Sequence[Any]
) -> tuple[list[LinearOperator], list[Term], tuple[Tensor, ...]]:
    """Return a problem in blocks with our operators, and its start as tensors of their shapes."""
    if len(start) != len(operators) or any(not 0 <= t.block < len(start) for t in terms):
        raise InputError(
            f"There are {len(start)} blocks to start from and {len(operators)} operators. "
            "Give one operator per block, and terms whose `block` counts them from 0."
        )
    # Terms that share another library's operator must share ours too.
    uses = [*enumerate(operators), *((term.block, term.operator) for term in terms)]
    ours = {(i, id(a)): fitted(as_operator(a), getattr(start[i], "shape", ())) for i, a in uses}
    fits = [ours[block, id(operator)] for block, operator in enumerate(operators)]
    terms = [replace(term, operator=ours[term.block, id(term.operator)]) for term in terms]
    blocks = tuple(
        fit.check_input(shaped(as_tensor("A start", x, complex=True), fit.input_shape))
        for fit, x in zip(fits, start, strict=True)
    )
    return fits, terms, blocks


def link_norms(links: Sequence[Link], blocks: Sequence[Tensor]) -> dict[Link, Tensor]:
    """Estimate each operator's norm once, from below. A zero operator counts as 1."""
    norms = {}
    for block, operator in dict.fromkeys(links):
        size = operator.norm(_POWER_ITERATIONS, like=blocks[block])
        norms[block, operator] = torch.where(size > 0, size, 1)
    return norms


def suited(values: Any, like: Tensor, shape: tuple[int, ...] = ()) -> Any:
    """Return an array as a tensor that suits `like`, in `shape` if it is flat. Leave all else."""
    if not isinstance(values, np.ndarray):
        return values
    return shaped(cast(as_tensor("An argument", values, complex=True), like), shape)


def shaped(x: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Give one flat vector, as PyLops and SciPy use, its shape."""
    return x.reshape(shape) if len(shape) > 1 and x.shape == (math.prod(shape),) else x

"""Several predictions of one gather, each with a fit of its own through all the stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torchsep.methods.core.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Several(Problem):
    """A problem whose predictions are matched jointly, with the one that was `given`."""

    given: Problem


def in_turn(
    multiples_of: Callable[[Problem], Tensor], problem: Problem, predictions: Sequence[Tensor]
) -> Tensor:
    """Return all the multiples, when each prediction is fitted to what those before it left."""
    found = torch.zeros_like(problem.data)
    for prediction in predictions:
        rest = replace(problem, data=problem.data - found, predictions=prediction)
        found = found + problem.live * multiples_of(rest)
    return found

"""How `auto` runs a `Cascade`."""

from collections.abc import Callable
from dataclasses import replace

from torch import Tensor

from torchsep.methods.auto.slices import by_slices
from torchsep.methods.core.method import Method
from torchsep.methods.core.problem import Problem
from torchsep.methods.fitting.matching import global_match
from torchsep.methods.wedge import Wedge
from torchsep.methods.windowed import Windowed


def prepare(problem: Problem, *, match: bool) -> Problem:
    """The global match, with no search for a far delay."""
    matched = problem.predictions
    if match:
        matched, _ = global_match(problem.data, matched, problem.live)
    return replace(problem, predictions=matched * problem.live[:, None])


def multiples(refine: Callable[[Tensor, Tensor, Tensor], Tensor], problem: Problem) -> Tensor:
    """Average a run from the global match and one from robust windowed filters.

    In a volume they take slices along different spatial axes.
    """

    def plain(data: Tensor, predictions: Tensor, live: Tensor) -> Tensor:
        return refine(data, predictions[:, 0], live)

    def filtered(data: Tensor, predictions: Tensor, live: Tensor) -> Tensor:
        slices = Problem(data, predictions, live > 0, data.new_ones(len(data)))
        start = _fitted(Windowed(norm="l1", iterations=3, match=False), slices)
        return plain(data, start[:, None], live)

    if problem.predictions.shape[1] > 1:  # they are first weighed against each other
        merged = _fitted(Wedge(damping=2.0, match=False), problem)
        problem = replace(problem, predictions=merged[:, None])
    return (by_slices(plain, problem) + by_slices(filtered, problem, -problem.ndim)) / 2


def _fitted(method: Method, problem: Problem) -> Tensor:
    found = method.estimate(problem).multiples
    assert found is not None
    return found * problem.live

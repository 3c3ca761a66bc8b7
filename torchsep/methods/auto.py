"""The best separation that we know, with nothing to tune."""

from dataclasses import replace

from torchsep.methods.base import Method
from torchsep.methods.problem import Problem
from torchsep.methods.result import Estimate
from torchsep.methods.wedge import Wedge
from torchsep.methods.windowed import Windowed


class Auto(Method):
    """Robust windowed filters, then complex gains in windows of each curvelet wedge."""

    def estimate(self, problem: Problem) -> Estimate:
        first = Windowed(norm="l1").estimate(problem)
        assert first.multiples is not None
        problem = replace(problem, predictions=first.multiples[:, None])
        return replace(
            first, multiples=Wedge(match=False).estimate(problem).multiples, filters=None
        )

"""The stages in a row, as a method that can be trained."""

from collections.abc import Mapping
from functools import partial

import torch
from torch import Tensor, nn

from torchsep.errors import check_choice
from torchsep.methods.auto.cascade import runs
from torchsep.methods.auto.cascade.directional import DirectionalStage
from torchsep.methods.auto.cascade.evidence import MEMORY, Evidence
from torchsep.methods.auto.cascade.local import LocalStage
from torchsep.methods.auto.stages.signals import CELL, analytic, whole_blocks
from torchsep.methods.core.method import Method
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.operators.padding import pad_to

STAGES = {"local": LocalStage, "directional": DirectionalStage}


class Cascade(Method):
    """Stages of local least squares, weighted and gated by small networks. It starts untrained.

    A volume is taken as a batch of gathers. `Auto(weights=...)` runs a trained one.

    Args:
        stages: Each is "local", in windows of the gather, or "directional", in curvelet wedges.
    """

    def __init__(
        self,
        *,
        stages: tuple[str, ...] = ("local", "directional", "local", "directional", "local"),
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(ndim=ndim, match=match)
        self.stages = nn.ModuleList(STAGES[check_choice("stage", s, STAGES)]() for s in stages)

    @staticmethod
    def owns(weights: Mapping[str, Tensor]) -> bool:
        """Whether saved weights are for this kind of network."""
        return "stages.1.context.weight" in weights

    def prepared(self, problem: Problem, *, match: bool) -> Problem:
        """Prepare a problem for `Auto`."""
        return runs.prepare(problem, match=match)

    def multiples(self, problem: Problem, bias: Tensor, *, match: bool) -> Tensor:
        """Return those of a `prepared` problem."""
        return runs.multiples(partial(self.refine, bias=bias), problem)

    def estimate(self, problem: Problem) -> Estimate:
        arrays = problem.data, problem.predictions.sum(1), problem.live
        data, prediction, live = (x.flatten(0, -3) for x in arrays)
        multiples = self.refine(data, prediction, live, data.new_zeros(()))
        return Estimate(multiples.reshape(problem.data.shape))

    def refine(self, data: Tensor, prediction: Tensor, live: Tensor, bias: Tensor) -> Tensor:
        """Return the multiples of `(batch, traces, samples)` gathers. `bias` acts on each stage."""
        shape = data.shape[1:]
        padded = whole_blocks(shape)
        arrays = torch.stack([data, prediction, live.to(data.dtype)], 1)
        data, multiples, live = pad_to(arrays, padded).split(1, 1)
        evidence = Evidence(analytic(data, live), analytic(multiples, live), live)
        memory = data.new_zeros(len(data), MEMORY, padded[0] // CELL[0], padded[1] // CELL[1])
        for stage in self.stages:
            multiples, memory = stage(evidence, multiples, memory, bias)
        return pad_to(multiples[:, 0], shape)

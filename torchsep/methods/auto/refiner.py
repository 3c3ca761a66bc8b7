"""The network of version 0.2, for weights that were trained with it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn

from torchsep.methods.auto.network import Network
from torchsep.methods.auto.stages.directional import DirectionalStage
from torchsep.methods.auto.stages.local import LocalStage
from torchsep.methods.core.problem import Problem

_HEIRS = {0: 1, 1: 3, 3: 4, 4: 6, 5: 7}  # where its stages stand in today's network


class Refiner(Network):
    """It has no bearings and no fits by band, and takes several predictions as their sum."""

    def _stages(self) -> Sequence[nn.Module]:
        return [
            LocalStage(chooses=True),
            DirectionalStage((32, 32)),
            LocalStage(chooses=False),
            DirectionalStage((32, 64)),
            DirectionalStage((16, 32)),
            LocalStage(chooses=True),
        ]

    @staticmethod
    def owns(weights: Mapping[str, Tensor]) -> bool:
        return "stages.1.patch.weight" in weights

    def prepared(self, problem: Problem, *, match: bool) -> Problem:
        problem = super().prepared(problem, match=match)
        *parts, whole = problem.predictions.unbind(1)
        return replace(problem, predictions=torch.stack([torch.stack(parts).sum(0), whole], 1))

    def bequeath(self, heir: Network) -> None:
        """Today's network has five of its stages."""
        for own, other in _HEIRS.items():
            heir.stages[other].load_state_dict(self.stages[own].state_dict())

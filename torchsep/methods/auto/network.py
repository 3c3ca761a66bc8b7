"""The stages in a row, as a method that can be trained."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from torchsep.methods.auto.slices import by_slices, folding, in_order
from torchsep.methods.auto.stages.bands import BandStage
from torchsep.methods.auto.stages.bearings import WEAKEST, Bearings
from torchsep.methods.auto.stages.directional import DirectionalStage
from torchsep.methods.auto.stages.local import LocalStage
from torchsep.methods.auto.stages.signals import cells, spectrum, waveform, whole_blocks
from torchsep.methods.auto.stages.state import NOTES, SUMMARY, Given, State
from torchsep.methods.auto.starts import prepared, starts
from torchsep.methods.core.method import Method
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.operators.padding import pad_to


class Network(Method):
    """Stages of least squares, weighted and gated by small networks. It starts untrained.

    In training its predictions are a gather's four `starts`, and the gather is scaled until its RMS
    equals the `strength` to use, which the loss must know too. `Auto` runs a trained one on any
    problem, through `prepared` and `multiples`.
    """

    def __init__(self) -> None:
        super().__init__(match=False)
        self.stages = nn.ModuleList(self._stages())

    def _stages(self) -> Sequence[nn.Module]:
        return [
            Bearings(),
            LocalStage(chooses=True),
            BandStage(32),
            DirectionalStage((32, 32)),
            DirectionalStage((32, 64)),
            BandStage(64),
            DirectionalStage((16, 32)),
            LocalStage(chooses=True),
        ]

    @property
    def is_restrained(self) -> bool:
        """It was trained on good predictions too."""
        return True

    @staticmethod
    def owns(weights: Mapping[str, Tensor]) -> bool:
        """Whether saved weights are for this kind of network."""
        return "stages.0.look.weight" in weights

    def bequeath(self, heir: "Network") -> None:
        """Copy its weights to today's network, as a start for training."""
        heir.load_state_dict(self.state_dict())

    def estimate(self, problem: Problem) -> Estimate:
        data = problem.data
        live = problem.live.to(data.dtype)
        bias = problem.scale.clamp(WEAKEST, 1).log().mean().to(data)
        return Estimate(self._refine(data, problem.predictions, live, bias))

    def prepared(self, problem: Problem, *, match: bool) -> Problem:
        """Return the problem as `multiples` takes it."""
        return prepared(problem, match=match)

    def multiples(self, problem: Problem, bias: Tensor, *, match: bool) -> Tensor:
        """Return those of a `prepared` problem. A volume's are the mean of two ways to slice it."""

        def refine(data: Tensor, predictions: Tensor, live: Tensor) -> Tensor:
            guesses = starts(data, predictions, live, match=match)
            order = folding(guesses[:, 0])
            data, guesses, live = (in_order(x, order) for x in (data, guesses, live))
            return in_order(self._refine(data, guesses, live, bias), order.argsort())

        axes = range(-problem.ndim, -1)
        return torch.stack([by_slices(refine, problem, axis) for axis in axes]).mean(0)

    def _refine(self, data: Tensor, guesses: Tensor, live: Tensor, bias: Tensor) -> Tensor:
        """Return the multiples of `(batch, traces, samples)` gathers of unit RMS, from `starts`."""
        shape = data.shape[1:]
        padded = whole_blocks(shape)
        real = pad_to(torch.cat([data[:, None], guesses], 1), padded)
        live = pad_to(live[:, None], padded)
        signals = torch.stack([real, waveform(-1j * spectrum(real), live)], 2)
        energies = cells(torch.cat([signals, signals[:, :1] - signals[:, 1:]], 1).square().sum(2))
        given = Given(signals[:, 0], signals[:, 1:], live, energies, bias)
        notes = data.new_zeros(len(data), NOTES, *energies.shape[2:])
        state = State(real[:, 1:2], notes, data.new_zeros(len(data), SUMMARY, 1))
        for stage in self.stages:
            state = stage(given, state)
        return pad_to(state.multiples[:, 0], shape)

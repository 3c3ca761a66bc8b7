"""The stages in a row, as a method that can be trained."""

import torch
from torch import Tensor, nn

from torchsep.methods.auto.directional import DirectionalStage
from torchsep.methods.auto.local import LocalStage
from torchsep.methods.auto.signals import cells, spectrum, waveform, whole_blocks
from torchsep.methods.auto.starts import far_delay, starts
from torchsep.methods.auto.state import NOTES, SUMMARY, Given, State
from torchsep.methods.core.method import Method
from torchsep.methods.core.problem import Problem, moved
from torchsep.methods.core.result import Estimate
from torchsep.operators.padding import pad_to


class Refiner(Method):
    """Stages of least squares, weighted and gated by small networks. It starts untrained.

    It takes gathers with one prediction. `Auto` runs a trained one on any problem.
    """

    def __init__(self) -> None:
        super().__init__()
        stages = [
            LocalStage(chooses=True),
            DirectionalStage((32, 32)),
            LocalStage(chooses=False),
            DirectionalStage((32, 64)),
            DirectionalStage((16, 32)),
            LocalStage(chooses=True),
        ]
        self.stages = nn.ModuleList(stages)

    def prepare(self, problem: Problem) -> Problem:
        """Bring the prediction within reach. `starts` then matches it."""
        return moved(problem, far_delay(problem.data, problem.predictions))

    def estimate(self, problem: Problem) -> Estimate:
        data, live = problem.data, problem.live.to(problem.data.dtype)
        guesses = starts(data, problem.predictions, live, match=True)
        return Estimate(self.refine(data, guesses, live, data.new_zeros(())))

    def refine(self, data: Tensor, guesses: Tensor, live: Tensor, bias: Tensor) -> Tensor:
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

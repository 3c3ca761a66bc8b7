"""The one loop that runs every solver. It owns stopping, history and the callback."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic

import torch
from torch import Tensor

from torchsep.errors import check_count
from torchsep.solvers.states import State, select

History = dict[str, Tensor]
Callback = Callable[[int, Any], bool | None]


class Stop(StrEnum):
    """Why a solver stopped."""

    DIRECT = "solved directly"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    CALLBACK = "stopped by the callback"
    NOISE_LEVEL = "misfit reached the noise level"
    DECORRELATED = "correlation stopped falling"
    STALLED = "no further progress"


class Solver(ABC, Generic[State]):
    """An iteration: a first state and a step. Neither changes its inputs.

    A state is a named tuple of tensors, each of which starts with the batch axes.
    """

    @abstractmethod
    def start(self) -> State:
        """Return the first state."""

    @abstractmethod
    def step(self, state: State, iteration: int) -> State:
        """Return the next state. Iterations count from 0."""

    def measure(self, state: State) -> dict[str, Tensor]:
        """Return what the history records, one value per batch item."""
        return {}

    def finished(self, previous: State, state: State) -> dict[Stop, Tensor]:
        """Return, for each stopping rule in use, which batch items meet it."""
        return {}


@dataclass(frozen=True)
class Solution(Generic[State]):
    """The end of a solve.

    Attributes:
        state: The last state.
        reason: Why the last batch item to stop did so.
        iterations: The number of steps taken.
        history: Each measure after every step, `(*batch, iterations)`, without gradients.
    """

    state: State
    reason: Stop
    iterations: int
    history: History


def solve(
    solver: Solver[State], iterations: int, *, callback: Callback | None = None
) -> Solution[State]:
    """Take up to `iterations` steps.

    A batch item that meets a stopping rule keeps its state while the others go on, so a batch gives
    what a loop gives. Only a stopping rule makes the host wait for the device, once a step.
    `callback(iteration, state)` runs after each step, and stops the solve by returning true.
    """
    state, reason = solver.start(), Stop.ITERATION_LIMIT
    records: list[dict[str, Tensor]] = []
    done: Tensor | None = None
    for iteration in range(check_count("iterations", iterations, minimum=0)):
        previous, state = state, solver.step(state, iteration)
        if done is not None:
            state = select(done, previous, state)
        with torch.no_grad():
            records.append({name: v.detach() for name, v in solver.measure(state).items()})
            done, stop = _check_rules(done, solver.finished(previous, state))
        if callback is not None and callback(iteration, state):
            stop = stop or Stop.CALLBACK
        if stop is not None:
            reason = stop
            break
    names = records[0] if records else {}
    history = {name: torch.stack([record[name] for record in records], -1) for name in names}
    return Solution(state, reason, len(records), history)


def _check_rules(
    done: Tensor | None, rules: dict[Stop, Tensor]
) -> tuple[Tensor | None, Stop | None]:
    """Return which items have stopped and, if that is all, the rule that stopped the last."""
    for reason, met in rules.items():
        done = met if done is None else done | met
        if not done.is_meta and done.all():
            return done, reason
    return done, None

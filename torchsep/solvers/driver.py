"""The one loop that runs every solver. It owns stopping, history, the callback and gradients."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any, Generic

import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from torchsep.errors import InputError, check_choice, check_count
from torchsep.operators.autocast import full_precision
from torchsep.solvers.history import Measures
from torchsep.solvers.machinery.implicit import attach
from torchsep.solvers.machinery.states import State, flatten, select
from torchsep.tracing import has_values, is_traced, unwrapped

History = dict[str, Tensor]
Callback = Callable[[int, Any], bool | None]

MODES = ("unroll", "checkpoint", "implicit")
_UNWATCHED = 8  # steps that a device takes before the host looks at the stopping rules


class Stop(StrEnum):
    """Why a solver stopped. Each reason prints as a few words.

    Attributes:
        DIRECT: The answer needed no iteration.
        CONVERGED: The solver's `tolerance` was met.
        ITERATION_LIMIT: It took all the steps that it was allowed.
        CALLBACK: The callback returned true.
        NOISE_LEVEL: The misfit fell to the norm of the noise.
        DECORRELATED: The correlation between the parts stopped falling.
        STALLED: The line search found nothing lower.
        DIVERGED: The result holds a NaN or an infinity.
    """

    DIRECT = "solved directly"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    CALLBACK = "stopped by the callback"
    NOISE_LEVEL = "misfit reached the noise level"
    DECORRELATED = "correlation stopped falling"
    STALLED = "no further progress"
    DIVERGED = "diverged to NaN or infinity"


class Solver(ABC, Generic[State]):
    """An iteration: a first state and a step. Neither changes its inputs.

    A state is a named tuple of tensors, each of which starts with the batch axes.

    Examples:
        >>> import torch
        >>> from torchsep.solvers import Solver, solve
        >>> from collections import namedtuple
        >>> Guess = namedtuple("Guess", "x")
        >>> class RootOfTwo(Solver):
        ...     def start(self):
        ...         return Guess(torch.tensor(1.0))
        ...     def step(self, state, iteration):
        ...         return Guess(state.x / 2 + 1 / state.x)
        >>> solve(RootOfTwo(), iterations=5).state.x
        tensor(1.4142)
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

    def momentum(self, iteration: int) -> float:
        """How far beyond the new estimate the next step starts, if the solver is accelerated."""
        return 0.0

    def fixed_point_step(self) -> Callable[[State], State]:
        """Return the step, without momentum, that leaves the solution's state as it is."""
        raise InputError(
            f"{type(self).__name__} has no fixed-point form to differentiate implicitly. "
            'Use differentiate="checkpoint" to save memory.'
        )


@dataclass(frozen=True)
class Solution(Generic[State]):
    """The end of a solve.

    Attributes:
        state: The last state.
        reason: Why the last batch item to stop did so; or `DIVERGED`, if any item is not finite.
        iterations: The number of steps taken.
        history: Each measure after every step, `(*batch, iterations)`, without gradients.
    """

    state: State
    reason: Stop
    iterations: int
    history: History


@full_precision
def solve(
    solver: Solver[State],
    iterations: int,
    *,
    callback: Callback | None = None,
    differentiate: str = "unroll",
) -> Solution[State]:
    """Run a solver for up to `iterations` steps.

    A batch item that meets a stopping rule keeps its state while the others go on, so a batch gives
    what a loop gives. The host waits for the device at the end and, with a stopping rule, at every
    eighth step, or with a callback at each. Steps beyond the stop change nothing, and do not count.

    Items that `vmap` maps stop as those of a batch do. An exported program takes every step, and
    holds each item once it has stopped. Both differentiate "checkpoint" as "unroll".

    Args:
        solver: It holds the problem, and any stopping rules.
        iterations: The most steps to take.
        callback: Called as `callback(iteration, state)` after each step; true stops the solve. It
            can build gradients only with "unroll".
        differentiate: What the backward pass needs kept; the solution is the same. "unroll" keeps
            every step. "checkpoint" keeps about `sqrt(iterations)` states, and takes the steps
            between them again. "implicit" keeps one step, and is exact only at convergence.

    Returns:
        The last state, why it was the last, and the history.

    Raises:
        InputError: If `iterations` is negative, or the solver cannot be differentiated so. Also if
            a callback is exported.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Matrix
        >>> from torchsep.solvers import FISTA, solve
        >>> solver = FISTA(Matrix(torch.eye(2)), torch.tensor([3.0, 0.5]), 1.0, tolerance=1e-6)
        >>> solution = solve(solver, iterations=100)
        >>> print(solution.reason, solution.iterations < 100)
        converged True
    """
    check_count("iterations", iterations, minimum=0)
    differentiate = _mode(check_choice("differentiate mode", differentiate, MODES), callback)
    tracked = torch.is_grad_enabled()
    run = _Run(solver, callback, tracked and differentiate == "unroll")
    if differentiate == "implicit":
        step = solver.fixed_point_step()
        with torch.no_grad():
            state = run.advance(solver.start(), range(iterations))
        if tracked:
            state = attach(state, partial(_untransformed, step), solver.momentum, iterations)
    elif differentiate == "checkpoint" and tracked:
        state, steps, stride = solver.start(), range(iterations), max(math.isqrt(iterations), 1)
        while run.stop is None and (stretch := steps[len(run.records) :][:stride]):
            state = checkpoint(run.advance, state, stretch, use_reentrant=False)
    else:
        state = run.advance(solver.start(), range(iterations))
    run.read_rules()
    records = run.records[: run.steps]
    names = records[0] if records else {}
    history = Measures({name: torch.stack([each[name] for each in records], -1) for name in names})
    reason = Stop.DIVERGED if _has_diverged(state, history) else run.stop or Stop.ITERATION_LIMIT
    return Solution(state, reason, run.steps, history)


def _has_diverged(state: tuple, history: History) -> bool:
    """Whether the estimate, which leads the state, or its misfit or objective is not finite."""
    estimate = flatten(state)[0]
    if torch.compiler.is_compiling() or not has_values(estimate):
        return False
    lasts = [x[..., -1] for name, x in history.items() if name in ("misfit", "objective")]
    sums = [x.detach().sum() for x in (estimate, *lasts)]
    return not unwrapped(torch.stack([total.isfinite() for total in sums])).all()


def _mode(differentiate: str, callback: Callback | None) -> str:
    """Return the way to differentiate that applies here. Refuse what cannot be traced."""
    if torch.compiler.is_exporting():
        if callback is not None:
            raise InputError(
                "A callback cannot be exported: the program would never call it. Leave it out."
            )
        return "unroll"  # a program records the steps alone
    # A transform cannot take steps again. The gradient of the steps that are kept is the same.
    return "unroll" if differentiate == "checkpoint" and is_traced() else differentiate


def _untransformed(step: Callable[[State], State], state: State) -> State:
    """Take the step that carries an implicit gradient, unless a transform would need that."""
    stepped = step(state)
    if is_traced() and any(x.requires_grad or unwrapped(x).requires_grad for x in flatten(stepped)):
        raise InputError(
            'differentiate="implicit" gives no gradients under vmap or torch.func.grad: its '
            'backward pass stops by a rule of its own. Give differentiate="unroll", or use '
            "torch.no_grad() if you need none."
        )
    return stepped


class _Run(Generic[State]):
    """The record of a solve. Steps that are taken again follow it, and add nothing to it."""

    def __init__(self, solver: Solver[State], callback: Callback | None, tracked: bool) -> None:
        self.solver, self.callback, self.tracked = solver, callback, tracked
        self.records: list[dict[str, Tensor]] = []
        self.done: list[Tensor | None] = [None]  # the items that had stopped before each step
        self.unread: list[tuple[int, Stop, Tensor]] = []  # whether each rule ended each step
        self.stop: Stop | None = None
        self.steps = 0  # that count: those after all items had stopped changed nothing

    def advance(self, state: State, steps: range) -> State:
        for iteration in steps:
            previous, state = state, self.solver.step(state, iteration)
            if (done := self.done[iteration]) is not None:
                state = select(done, previous, state)
            if iteration == len(self.records):
                self._record(iteration, previous, state)
            if self.stop is not None and iteration + 1 == len(self.records):
                break
        return state

    def read_rules(self) -> None:
        """Wait for the device, and note the first step after which every item had stopped."""
        unread, self.unread = self.unread, []
        ended = torch.stack([flag for *_, flag in unread]).tolist() if unread else []
        if True in ended:
            self.steps, self.stop, _ = unread[ended.index(True)]

    def _record(self, iteration: int, previous: State, state: State) -> None:
        done, self.steps = self.done[-1], iteration + 1
        # An export makes a graph of each such block, and refuses one in which nothing is measured.
        with nullcontext() if torch.compiler.is_exporting() else torch.no_grad():
            self.records.append({k: v.detach() for k, v in self.solver.measure(state).items()})
            for reason, met in self.solver.finished(previous, state).items():
                done = met if done is None else done | met
                if has_values(done):
                    self.unread.append((self.steps, reason, unwrapped(done).all()))
        self.done.append(done)
        if done is not None and (done.is_cpu or self.callback or not self.steps % _UNWATCHED):
            self.read_rules()
        with torch.set_grad_enabled(self.tracked):
            if self.callback is not None and _asks_to_stop(self.callback, iteration, state):
                self.stop = self.stop or Stop.CALLBACK


def _asks_to_stop(callback: Callback, iteration: int, state: tuple) -> bool:
    try:
        return bool(callback(iteration, state))
    except RuntimeError as error:
        if not str(error).startswith("vmap:"):
            raise
        raise InputError(
            "Under vmap a callback cannot read the state's values. Leave it out, or stack the "
            "items along a first axis in place of vmap."
        ) from error

"""What the methods that run a solver share: how it is differentiated, and unrolled."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from torch import Tensor, nn

from torchsep.errors import InputError, check_choice, check_count
from torchsep.methods.core.method import Method
from torchsep.methods.core.schedule import Schedule
from torchsep.operators import Frame
from torchsep.solvers import Solution, Solver, solve
from torchsep.solvers.driver import MODES, Callback
from torchsep.solvers.ista import Shrink
from torchsep.solvers.machinery.states import State


class Iterative(Method):
    """A method whose `estimate` calls `iterate`, and which can therefore be `Unrolled`.

    An option that is read as `option_value(option, like, step)` can be learned per iteration, and
    one read as `option_value(option, like, step, frame)` per scale too. A method that shrinks sets
    `self.shrink`, and gives its solver `self.shrinkage(step, frame)`.

    Args:
        iterations: The most steps to take.
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step, as by `solve`; true stops
            the method. The state is the solver's, for a batch of gathers of unit RMS.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Examples:
        >>> import torch
        >>> from torchsep.methods import Estimate, Iterative
        >>> from torchsep.operators import Diagonal
        >>> from torchsep.solvers import LSQR
        >>> class Fit(Iterative):
        ...     def estimate(self, problem):
        ...         scale = Diagonal(problem.predictions.sum(1), ndim=2)
        ...         solution = self.iterate(lambda step: LSQR(scale, problem.data, damping=1.0))
        ...         return Estimate(scale(solution.state.x), history=solution.history)
        >>> data = torch.randn(4, 64)
        >>> Fit(iterations=3)(data, data).history["misfit"].shape
        torch.Size([3])
    """

    shrink: Shrink
    callback: Callback | None = None  # for methods that were pickled without one

    def __init__(
        self,
        iterations: int,
        differentiate: str = "unroll",
        *,
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(ndim=ndim, match=match)
        self.iterations = check_count("iterations", iterations)
        self.differentiate = check_choice("differentiate mode", differentiate, MODES)
        if not (callback is None or callable(callback)):
            raise InputError(f"callback is {callback!r}. Give a function of (iteration, state).")
        self.callback, self.fixed_depth = callback, False

    def iterate(
        self, solver: Callable[[int], Solver[State]], iterations: int | None = None
    ) -> Solution[State]:
        """Run `solver(0)`. In a network, each step is taken by its own `solver(step)`.

        Those solvers hand one state on, so what it means must not depend on options that vary.
        """
        chosen = _Layers(solver, self._varies()) if self.fixed_depth else solver(0)
        steps = iterations or self.iterations
        return solve(chosen, steps, callback=self.callback, differentiate=self.differentiate)

    def shrinkage(self, step: int, frame: Frame) -> Shrink:
        """Return `shrink(x, threshold)`, given `step` and `frame` too if it names them."""
        context, named = {"step": step, "frame": frame}, _arguments(self.shrink)
        given = {key: context[key] for key in context if key in named}
        return partial(self.shrink, **given) if given else self.shrink

    def _varies(self) -> bool:
        if hasattr(self, "shrink") and "step" in _arguments(self.shrink):
            return True
        return any(isinstance(child, Schedule) and child.per_iteration for child in self.children())


def _arguments(function: Any) -> list[str]:
    plain = function.forward if isinstance(function, nn.Module) else function
    return list(inspect.signature(plain).parameters)


class _Layers(Solver[State]):
    """A solver with no stopping rule, which is rebuilt for each step if it `varies`."""

    def __init__(self, build: Callable[[int], Solver[State]], varies: bool) -> None:
        self.build, self.varies, self.layer = build, varies, build(0)

    def start(self) -> State:
        return self.layer.start()

    def step(self, state: State, iteration: int) -> State:
        if self.varies:
            self.layer = self.build(iteration)
        return self.layer.step(state, iteration)

    def measure(self, state: State) -> dict[str, Tensor]:
        return self.layer.measure(state)

    def momentum(self, iteration: int) -> float:
        return self.layer.momentum(iteration)

    def fixed_point_step(self) -> Callable[[State], State]:
        if self.varies:
            raise InputError(
                "Steps that differ between iterations have no fixed point. Share what is "
                'learned between them, or use differentiate="checkpoint".'
            )
        return self.layer.fixed_point_step()

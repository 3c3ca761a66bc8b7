"""A method as a network of fixed depth."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

from torch import Tensor, nn

from torchsep.errors import InputError, check_choice, check_count
from torchsep.methods import Estimate, Iterative, Method, Problem
from torchsep.methods.core.options import continuous_options, with_modules
from torchsep.methods.core.schedule import Schedule

SHARING = ("shared", "iteration", "scale", "both")


class Unrolled(Method):
    """A copy of a method, whose chosen options and shrinkage are learned.

    It takes all of the method's `iterations`, with no stopping rule. Apart from that it equals the
    method until it is trained. No parameter depends on the gather's shape.

    Args:
        method: It gives the depth, the starting values, and how to `differentiate`.
        learn: Each option's name, and whether it has one "shared" value, one per "iteration", one
            per "scale", or one for "both". A list of names shares them all.
        shrink: Replaces the soft threshold, and is called as `shrink(x, threshold)`. If its
            `forward` names `step` or `frame`, it is given those too.
        scales: How many scales, from the finest, have a value. Coarser ones take the last.

    Examples:
        >>> from torchsep.methods import Bayesian
        >>> from torchsep.training import Unrolled
        >>> network = Unrolled(Bayesian(iterations=3), {"data_weight": "iteration"})
        >>> [parameter.numel() for parameter in network.parameters()]
        [3]
    """

    def __init__(
        self,
        method: Method,
        learn: Mapping[str, str] | Sequence[str] = (),
        *,
        shrink: nn.Module | None = None,
        scales: int = 5,
    ) -> None:
        if not isinstance(method, Method):
            raise InputError(f"method is {method!r}. Give one that is built, such as Bayesian().")
        super().__init__(ndim=method.ndim, match=method.match)
        if not isinstance(learn, Mapping):
            learn = dict.fromkeys([learn] if isinstance(learn, str) else learn, "shared")
        learned: dict[str, nn.Module] = {
            name: _schedule(method, name, sharing, check_count("scales", scales))
            for name, sharing in learn.items()
        }
        if shrink is not None:
            learned["shrink"] = _check_shrink(method, shrink)
        self.method = with_modules(method, learned)
        if isinstance(self.method, Iterative):
            self.method.fixed_depth = True

    def options(self) -> dict[str, Tensor]:
        """Return each learned option as `(iterations, scales)`; a shared axis has length one."""
        children = self.method.named_children()
        return {name: s.values().detach() for name, s in children if isinstance(s, Schedule)}

    @property
    def is_restrained(self) -> bool:
        """That of the method."""
        return self.method.is_restrained

    def prepare(self, problem: Problem) -> Problem:
        return self._present().prepare(problem)

    def estimate(self, problem: Problem) -> Estimate:
        return self._present().estimate(problem)

    def _options(self) -> dict[str, Any]:
        schedules = {n: s for n, s in self.method.named_children() if isinstance(s, Schedule)}
        learn = {name: SHARING[s.per_iteration + 2 * s.per_scale] for name, s in schedules.items()}
        scales = max((s.change.shape[1] for s in schedules.values()), default=1)
        method = copy(self.method)
        method.ndim, method.match = self.ndim, self.match and self.method.match
        return {"method": method, "learn": learn, "scales": scales}

    def _present(self) -> Method:
        """Return the method with each shared option as a tensor, for any code to compute with."""
        method = copy(self.method)
        method.match = self.match and self.method.match  # tiles turn ours off
        for name, child in self.method.named_children():
            if isinstance(child, Schedule) and not (child.per_iteration or child.per_scale):
                vars(method)[name] = child(None, None)
        return method


def _schedule(method: Method, name: str, sharing: str, scales: int) -> Schedule:
    kind, continuous = type(method).__name__, continuous_options(method)
    if hasattr(method, name) and name not in continuous:
        raise InputError(
            f"{kind}'s {name} cannot be learned: it must be continuous, and have a value to start "
            f"from. Choose from: {', '.join(continuous)}."
        )
    start = continuous[check_choice(f"{kind} option", name, continuous)]
    check_choice(f"way to learn {name}", sharing, SHARING)
    iterations = None
    if sharing in ("iteration", "both"):
        if not isinstance(method, Iterative):
            raise InputError(f"{kind} does not iterate. Learn {name} as 'shared'.")
        iterations = method.iterations
    return Schedule(
        name,
        start,
        method.limits.get(name, math.inf),
        iterations,
        scales if sharing in ("scale", "both") else None,
    )


def _check_shrink(method: Method, shrink: nn.Module) -> nn.Module:
    if not hasattr(method, "shrink"):
        raise InputError(
            f"{type(method).__name__} has no shrinkage step to replace. Leave out shrink, or "
            "unroll a method that has one, such as Bayesian."
        )
    if not isinstance(shrink, nn.Module):
        raise InputError(f"shrink is {shrink!r}. Give an nn.Module that takes (x, threshold).")
    return shrink

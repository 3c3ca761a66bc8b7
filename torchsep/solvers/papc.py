"""The proximal alternating predictor-corrector: Drori, Sabach and Teboulle (2015)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.operators import LinearOperator
from torchsep.operators.vectors import norm, trailing
from torchsep.solvers.arguments import Link, Term, link_norms, posed_blocks
from torchsep.solvers.driver import Solver, Stop

Smooth = Callable[[Tensor], tuple[Tensor, Tensor]]
Tensors = tuple[Tensor, ...]


class Progress(NamedTuple):
    """What a block keeps beside its `x`.

    Attributes:
        image: `A x`.
        duals: Each term's dual variable, over its step.
        pull: How far those variables together move `x` in a step.
        violation: That of the block's last move.
        change: Likewise.
    """

    image: Tensor
    duals: Tensors
    pull: Tensor
    violation: Tensor
    change: Tensor


class Blocks(NamedTuple):
    """The blocks `x`, and the `progress` of each."""

    x: Tensors
    progress: tuple[Progress, ...]


class PAPC(Solver[Blocks]):
    r"""Solve the problem of `FBF` one block at a time, with longer and cheaper steps.

    The blocks $x_i$ minimise

    $$
    f(\sum_i A_i x_i) + \sum_k g_k (L_k x_{i(k)}).
    $$

    Each $g_k$ has a dual variable. With $L$ for the $L_k$ of one block, and $v$ for their
    variables, that block predicts its move, updates $v$, and corrects the move:

    $$
    p = x - \tau (A^H \nabla f + L^H v), \qquad
    q = \operatorname{prox}_{\sigma g^*} (v + \sigma L p),
    $$

    $$
    x \leftarrow p - \tau L^H (q - v), \qquad v \leftarrow q.
    $$

    So a move applies $A$, $L$ and their adjoints once, where `FBF` applies them twice. $\tau$ and
    $\sigma$ follow from the operators' norms, so their units do not matter. Convergence is proved
    for one block, and not for several that take turns, so watch the "violation".

    Args:
        smooth: Returns $f(u)$, one value per batch item, and its gradient.
        operators: $A_i$, one for each block.
        terms: The $g_k$ and $L_k$.
        start: The first $x_i$, each with the batch axes.
        lipschitz: The Lipschitz constant of the gradient of $f$.
        periods: Each block moves in the first step, and then once in this many, after those with
            shorter periods. Give more than 1 to a block that costs much and settles soon.
        tolerance: Stop once the blocks' last moves changed the variables by less than this
            fraction of $x$.

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` holds each $x_i$. In its
            `history`, "objective" is $f$ alone. "violation" is the norm of all gaps between $L_k p$
            and the proximal points, in the units of $A x$, and falls to zero.

    Raises:
        InputError: If the blocks, operators, terms and periods do not belong together, or
            `lipschitz` is not above 0.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Eye
        >>> from torchsep.proximal import project_l2_ball
        >>> from torchsep.solvers import PAPC, Term, solve
        >>> y = torch.tensor([3.0, 4.0])
        >>> def misfit(u):
        ...     return (u - y).square().sum(-1) / 2, u - y
        >>> ball = Term(lambda u, step: project_l2_ball(u, 1.0), Eye((2,)))
        >>> solve(PAPC(misfit, [Eye((2,))], [ball], [torch.zeros(2)]), 5).state.x[0]
        tensor([0.6000, 0.8000])

    References:
        Drori, Sabach and Teboulle (2015), "A simple algorithm for a class of nonsmooth
        convex-concave saddle-point problems".
    """

    def __init__(
        self,
        smooth: Smooth,
        operators: Sequence[LinearOperator],
        terms: Sequence[Term],
        start: Sequence[Tensor],
        *,
        lipschitz: float = 1.0,
        periods: Sequence[int] | None = None,
        tolerance: float | None = None,
    ) -> None:
        operators, terms, self.initial = posed_blocks(operators, terms, start)
        periods = [1] * len(operators) if periods is None else periods
        if len(periods) != len(operators):
            raise InputError(f"periods is {periods!r}. Give {len(operators)}: one per block.")
        if not lipschitz > 0:
            raise InputError(f"lipschitz is {lipschitz}. Give a number above 0.")
        self.smooth, self.tolerance = smooth, tolerance
        self.periods = [check_count("A period", period) for period in periods]
        self.order = sorted(range(len(periods)), key=self.periods.__getitem__)
        fits = list(enumerate(operators))
        norms = link_norms(fits + [(term.block, term.operator) for term in terms], self.initial)
        self.blocks = [_Block(fit, terms, norms, lipschitz) for fit in fits]

    def start(self) -> Blocks:
        progress = (block.start(x) for block, x in zip(self.blocks, self.initial, strict=True))
        return Blocks(self.initial, tuple(progress))

    def step(self, state: Blocks, iteration: int) -> Blocks:
        x, progress = list(state.x), list(state.progress)
        for i in self.order:
            if iteration % self.periods[i] == 0:
                _, gradient = self._smooth(progress)
                x[i], progress[i] = self.blocks[i].move(x[i], progress[i], gradient)
        return Blocks(tuple(x), tuple(progress))

    def fixed_point_step(self) -> Callable[[Blocks], Blocks]:
        return lambda state: self.step(state, 0)

    def measure(self, state: Blocks) -> dict[str, Tensor]:
        value, _ = self._smooth(state.progress)
        return {"objective": value, "violation": _hypot([p.violation for p in state.progress])}

    def finished(self, previous: Blocks, state: Blocks) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        change = _hypot([progress.change for progress in state.progress])
        length = _hypot([block.length(x) for block, x in zip(self.blocks, state.x, strict=True)])
        return {Stop.CONVERGED: change <= self.tolerance * length}

    def _smooth(self, progress: Sequence[Progress]) -> tuple[Tensor, Tensor]:
        first, *others = (each.image for each in progress)
        return self.smooth(sum(others, first))


class _Block:
    """One block's operator, terms and steps. Its terms share the longest dual step equally."""

    def __init__(
        self, fit: Link, terms: Sequence[Term], norms: dict[Link, Tensor], lipschitz: float
    ) -> None:
        index, self.operator = fit
        self.terms = [term for term in terms if term.block == index]
        self.size = norms[fit]
        step = 1 / (lipschitz * self.size.square())
        self.step = trailing(step, len(self.operator.input_shape))
        self.links = {}
        for operator in dict.fromkeys(term.operator for term in self.terms):
            size = norms[index, operator]
            weight = 1 / (len(self.terms) * size.square())
            self.links[operator] = _Scales(
                gain=self.size / size,
                weight=trailing(weight, len(operator.input_shape)),
                prox_step=trailing(step / weight, len(operator.output_shape)),
            )

    def start(self, x: Tensor) -> Progress:
        duals = tuple(term.operator.H.zeros_for(x) for term in self.terms)
        still = torch.zeros_like(self.length(x))
        return Progress(self.operator(x), duals, torch.zeros_like(x), still, still)

    def move(self, x: Tensor, last: Progress, gradient: Tensor) -> tuple[Tensor, Progress]:
        descent = torch.addcmul(x, -self.step, self.operator.adjoint(gradient))
        duals = self._ascend(last.duals, descent - last.pull)
        pull = self._pull(duals, x)
        moved = descent - pull
        with torch.no_grad():
            violation = torch.zeros_like(last.violation)
            for term, new, old in zip(self.terms, duals, last.duals, strict=True):
                gap = norm(new - old, len(term.operator.output_shape))
                violation = violation.hypot(self.links[term.operator].gain * gap)
            change = violation.hypot(self.length(moved - x))
        return moved, Progress(self.operator(moved), duals, pull, violation, change)

    def length(self, x: Tensor) -> Tensor:
        """Return the norm of `x`, in the units of `A x`."""
        return self.size * norm(x, len(self.operator.input_shape))

    def _ascend(self, duals: Tensors, predicted: Tensor) -> Tensors:
        """Update the dual variables by Moreau's identity, as in `dual_prox`."""
        images = {operator: operator(predicted) for operator in self.links}
        updated = []
        for term, dual in zip(self.terms, duals, strict=True):
            ascent = dual + images[term.operator]
            updated.append(ascent - term.prox(ascent, self.links[term.operator].prox_step))
        return tuple(updated)

    def _pull(self, duals: Tensors, like: Tensor) -> Tensor:
        pull = torch.zeros_like(like)
        for operator, scales in self.links.items():
            pairs = zip(self.terms, duals, strict=True)
            first, *others = (dual for term, dual in pairs if term.operator is operator)
            pull = torch.addcmul(pull, scales.weight, operator.adjoint(sum(others, first)))
        return pull


class _Scales(NamedTuple):
    """What follows from the norm of one `L`."""

    gain: Tensor  # from the units of `L x` to those of `A x`
    weight: Tensor  # tau sigma
    prox_step: Tensor  # 1 / sigma


def _hypot(values: Sequence[Tensor]) -> Tensor:
    return norm(torch.stack(torch.broadcast_tensors(*values), -1), 1)

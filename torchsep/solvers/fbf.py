"""The monotone-plus-Lipschitz forward-backward-forward method: Combettes and Pesquet (2012)."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.operators import LinearOperator
from torchsep.operators.vectors import inner, norm, trailing
from torchsep.solvers.arguments import Term, link_norms, posed_blocks
from torchsep.solvers.driver import Solver, Stop

Tensors = tuple[Tensor, ...]

_MARGIN = 0.9  # the step must be under the limit, and norms are estimated from below


class PrimalDual(NamedTuple):
    """The blocks `x`, each term's dual variable over its step, and the last step's measures."""

    x: Tensors
    duals: Tensors
    value: Tensor
    violation: Tensor
    change: Tensor


class FBF(Solver[PrimalDual]):
    r"""Minimise a smooth function under any number of constraints, each behind an operator.

    The blocks $x_i$ minimise

    $$
    f(\sum_i A_i x_i) + \sum_k g_k (L_k x_{i(k)}).
    $$

    Each $g_k$ has a dual variable. With $L$ for all the $L_k$, and $v$ for those variables, a step
    goes forward, backward and forward again:

    $$
    p = x - \gamma (A^H \nabla f(A x) + L^H v), \qquad
    q = \operatorname{prox}_{\gamma g^*} (v + \gamma L x),
    $$

    $$
    v \leftarrow q + \gamma L (p - x), \qquad
    x \leftarrow x - \gamma (A^H \nabla f(A p) + L^H q).
    $$

    Each block and term is rescaled by its operator's norm, and $\gamma$ follows from that, so their
    units do not matter.

    Args:
        smooth: Returns $f(u)$, one value per batch item, and its gradient.
        operators: $A_i$, one for each block.
        terms: The $g_k$ and $L_k$.
        start: The first $x_i$, each with the batch axes.
        lipschitz: The Lipschitz constant of the gradient of $f$.
        balance: The joint norm of each block's rescaled $L_k$. More enforces the terms sooner, and
            lowers $f$ later.
        tolerance: Stop once a step changes the variables by less than this fraction of $x$.

    Returns:
        Solution: From `solve(solver, iterations)`. Its `state.x` holds each $x_i$. In its
            `history`, "objective" is $f$ alone. "violation" is the norm of all gaps between $L_k x$
            and the proximal points, in the units of $A x$, and falls to zero.

    Raises:
        InputError: If the blocks, operators and terms do not belong together, or `lipschitz` or
            `balance` is not above 0.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Eye
        >>> from torchsep.proximal import project_l2_ball
        >>> from torchsep.solvers import FBF, Term, solve
        >>> y = torch.tensor([3.0, 4.0])
        >>> def misfit(u):
        ...     return (u - y).square().sum(-1) / 2, u - y
        >>> ball = Term(lambda u, step: project_l2_ball(u, 1.0), Eye((2,)))
        >>> solution = solve(FBF(misfit, [Eye((2,))], [ball], [torch.zeros(2)]), 200)
        >>> solution.state.x[0].round(decimals=3)
        tensor([0.6000, 0.8000])

    References:
        Combettes and Pesquet (2012), "Primal-dual splitting algorithm for solving inclusions with
        mixtures of composite, Lipschitzian, and parallel-sum type monotone operators".
    """

    def __init__(
        self,
        smooth: Callable[[Tensor], tuple[Tensor, Tensor]],
        operators: Sequence[LinearOperator],
        terms: Sequence[Term],
        start: Sequence[Tensor],
        *,
        lipschitz: float = 1.0,
        balance: float = 1.0,
        tolerance: float | None = None,
    ) -> None:
        operators, terms, start = posed_blocks(operators, terms, start)
        if not (lipschitz > 0 and balance > 0):
            raise InputError(f"lipschitz is {lipschitz} and balance {balance}. Give both above 0.")
        self.smooth, self.terms, self.tolerance = smooth, terms, tolerance
        self.initial = start
        self.fits = list(enumerate(operators))
        self.links = [(term.block, term.operator) for term in terms]
        norms = link_norms(self.fits + self.links, start)

        # Rescaled, f has the Lipschitz constant `curvature`, and all terms the norm `balance`.
        curvature = len(operators)
        step = _MARGIN * 2 / (curvature + math.hypot(curvature, 2 * balance))
        shares = Counter(term.block for term in terms)
        self.sizes = [norms[fit] for fit in self.fits]
        self.gains = [self.sizes[link[0]] / norms[link] for link in self.links]
        self.steps = [
            trailing(step / (lipschitz * size.square()), len(operator.input_shape))
            for size, operator in zip(self.sizes, operators, strict=True)
        ]
        self.dual_steps = [
            trailing(gain.square(), len(operator.output_shape))
            * (step * lipschitz * balance**2 / shares[block])
            for gain, (block, operator) in zip(self.gains, self.links, strict=True)
        ]

    def start(self) -> PrimalDual:
        images = self._images(self.initial)
        value, _ = self._smooth(images)
        duals = tuple(torch.zeros_like(images[link]) for link in self.links)
        return PrimalDual(self.initial, duals, value, *[torch.zeros_like(value)] * 2)

    def step(self, state: PrimalDual, iteration: int) -> PrimalDual:
        # Forward, then backward on the duals by Moreau's identity, as in `dual_prox`.
        images = self._images(state.x)
        _, trial = self._descend(state.x, images, state.duals)
        points, trial_duals = [], []
        for term, link, dual, step in zip(
            self.terms, self.links, state.duals, self.dual_steps, strict=True
        ):
            ascent = dual + images[link]
            points.append(term.prox(ascent, 1 / step))
            trial_duals.append(ascent - points[-1])

        # Forward again, from the first point with the trial's slopes.
        images = self._images(trial)
        value, x = self._descend(state.x, images, trial_duals)
        gaps = [images[link] - point for link, point in zip(self.links, points, strict=True)]
        duals = tuple(dual + gap for dual, gap in zip(state.duals, gaps, strict=True))
        with torch.no_grad():
            violation = torch.zeros_like(value)
            for gain, gap, term in zip(self.gains, gaps, self.terms, strict=True):
                violation = violation.hypot(gain * norm(gap, len(term.operator.output_shape)))
            change = violation
            if self.tolerance is not None:
                moves = [new - old for new, old in zip(x, state.x, strict=True)]
                change = violation.hypot(self._length(moves))
        return PrimalDual(x, duals, value, violation, change)

    def fixed_point_step(self) -> Callable[[PrimalDual], PrimalDual]:
        return lambda state: self.step(state, 0)

    def measure(self, state: PrimalDual) -> dict[str, Tensor]:
        return {"objective": state.value, "violation": state.violation}

    def finished(self, previous: PrimalDual, state: PrimalDual) -> dict[Stop, Tensor]:
        if self.tolerance is None:
            return {}
        return {Stop.CONVERGED: state.change <= self.tolerance * self._length(state.x)}

    def _images(self, x: Tensors) -> dict[tuple[int, LinearOperator], Tensor]:
        return {link: link[1](x[link[0]]) for link in dict.fromkeys(self.fits + self.links)}

    def _smooth(self, images: dict[tuple[int, LinearOperator], Tensor]) -> tuple[Tensor, Tensor]:
        first, *others = (images[fit] for fit in self.fits)
        return self.smooth(sum(others, first))

    def _descend(
        self, x: Tensors, images: dict[tuple[int, LinearOperator], Tensor], duals: Sequence[Tensor]
    ) -> tuple[Tensor, Tensors]:
        """Return `f` at `images`, and `x` moved down the Lagrangian's slope there."""
        value, gradient = self._smooth(images)
        pulls = dict.fromkeys(self.fits, gradient)
        moved = list(x)
        for link, dual, step in zip(self.links, duals, self.dual_steps, strict=True):
            pulls[link] = torch.addcmul(pulls[link], step, dual) if link in pulls else step * dual
        for (block, operator), pull in pulls.items():
            moved[block] = torch.addcmul(moved[block], -self.steps[block], operator.adjoint(pull))
        return value, tuple(moved)

    def _length(self, x: Sequence[Tensor]) -> Tensor:
        """The norm of all blocks, rescaled."""
        squares = [
            size.square() * inner(block, block, len(operator.input_shape))
            for size, block, (_, operator) in zip(self.sizes, x, self.fits, strict=True)
        ]
        return torch.stack(squares).sum(0).sqrt()

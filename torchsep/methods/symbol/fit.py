"""The least-squares problem for a symbol, in its positive and its linear form."""

import math
from collections.abc import Sequence
from functools import lru_cache

import torch
from torch import Tensor

from torchsep.operators import Cosine, Frame, LinearOperator
from torchsep.operators.vectors import inner, norm, power
from torchsep.solvers import LBFGS, LSQR, Solver
from torchsep.tracing import constant

LARGEST_EXPONENT = 10.0  # keeps a trial step of the line search finite
LONGEST_MATRIX = 1024  # longer axes take the DCT by FFT

Penalty = tuple[Tensor, LinearOperator]
"""A weight, `(batch, 1)`, and the operator whose squared norm it weighs."""


class Scaling(LinearOperator):
    """`w` to `W C^H diag(C m) w`: the multiples that a symbol gives, times the misfit's weights."""

    def __init__(self, frame: Frame, prediction: Tensor, weights: Tensor) -> None:
        super().__init__((frame.size,), frame.shape)
        self.frame, self.prediction, self.weights = frame, prediction, weights
        self.coefficients = frame(prediction)

    def multiples(self, symbol: Tensor) -> Tensor:
        """Return the scaled prediction, without the weights."""
        return self.frame.adjoint(self.coefficients * symbol)

    def forward(self, x: Tensor) -> Tensor:
        return self.multiples(x) * self.weights

    def adjoint(self, y: Tensor) -> Tensor:
        return (self.frame(y * self.weights) * self.coefficients.conj()).real


class _ShortCosine(Cosine):
    """The same DCT by one matrix product per axis, which is quicker on the grids of wedges."""

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__(shape)
        for side in set(shape):
            identity = torch.eye(side, dtype=torch.float64, device="cpu")
            self.register_table(f"matrix_{side}", Cosine((side,))(identity))

    def forward(self, x: Tensor) -> Tensor:
        for side in self.shape:
            x = x.movedim(-len(self.shape), -1) @ self.table(f"matrix_{side}", x)
        return x.flatten(-len(self.shape))

    def adjoint(self, y: Tensor) -> Tensor:
        y = y.unflatten(-1, self.shape)
        for side in self.shape:
            y = y.movedim(-len(self.shape), -1) @ self.table(f"matrix_{side}", y).T
        return y


@lru_cache(maxsize=64)
@constant
def _cosine(grid: tuple[int, ...]) -> Cosine:
    return _ShortCosine(grid) if max(grid) <= LONGEST_MATRIX else Cosine(grid)


class CosinePreconditioner:
    """Powers of `(shift + position^2 D^T D)^-1` for the position differences `D`, by the DCT.

    `shift` stands for the rest of the Hessian: each band's mean curvature from the data, plus
    `rest`. `position` and `rest` are `(batch, 1)`.
    """

    def __init__(self, scaling: Scaling, position: Tensor, rest: Tensor) -> None:
        self.frame, self.eigenvalues = scaling.frame, []
        self.cosines: list[Cosine] = []
        curvature = power(self.frame(scaling.prediction * scaling.weights)) / 2
        floor = 1e-3 * curvature.mean(-1, keepdim=True) + 1e-12
        for block in self.frame.blocks(curvature):
            grid, laplacian = block.shape[2:], block.new_zeros(())
            for side in grid:
                angles = torch.arange(side, dtype=block.dtype, device=block.device) * math.pi / side
                laplacian = laplacian[..., None] + 2 - 2 * angles.cos()
            shift = block.flatten(2).mean(-1) + rest + floor
            self.cosines.append(_cosine(grid))
            self.eigenvalues.append(shift[..., None] + position[..., None] ** 2 * laplacian.ravel())

    def __call__(self, x: Tensor, exponent: float = 1.0) -> Tensor:
        parts = zip(self.frame.blocks(x), self.cosines, self.eigenvalues, strict=True)
        return torch.cat([c.adjoint(c(b) * e**-exponent).flatten(1) for b, c, e in parts], 1)


class SymbolFit:
    """Minimise `||A w - d||^2 / 2 + sum_k ||weight_k L_k w||^2 + ||damping (w - 1)||^2`.

    Args:
        scaling: `A`.
        data: `d`, weighted like `A`, `(batch, *shape)`.
        penalties: Each `weight_k` and `L_k`.
        damping: `(batch, 1)`.
        start: The first `w`, `(batch, size)`.
        positive: Solve for `log w` by L-BFGS, or else for `w` by LSQR.
        preconditioner: Used by either solver.
    """

    def __init__(
        self,
        scaling: Scaling,
        data: Tensor,
        penalties: Sequence[Penalty],
        damping: Tensor,
        start: Tensor,
        positive: bool,
        preconditioner: CosinePreconditioner | None,
    ) -> None:
        self.scaling, self.data, self.penalties, self.damping = scaling, data, penalties, damping
        self.start, self.positive, self.preconditioner = start, positive, preconditioner

    def solver(self, tolerance: float | None = None) -> Solver:
        """Return the solver. `symbol` reads the `x` of its states."""
        if self.positive:
            precondition = self.preconditioner or (lambda gradient: gradient)
            start = self.start.log()
            return LBFGS(
                self.objective, start, memory=5, precondition=precondition, tolerance=tolerance
            )
        system = _System(self)
        wanted = [self.data.flatten(1), math.sqrt(2) * self.damping.expand_as(self.start)]
        wanted += [self.start.new_zeros(len(self.start), size) for size in system.sizes[2:]]
        return LSQR(system, torch.cat(wanted, 1) - system.rows(self.start), tolerance=tolerance)

    def symbol(self, x: Tensor) -> Tensor:
        """Return `w` for the solver's unknown `x`."""
        return x.clamp_max(LARGEST_EXPONENT).exp() if self.positive else self.start + self.root(x)

    def root(self, x: Tensor) -> Tensor:
        """Apply the square root of the preconditioner."""
        return self.preconditioner(x, 0.5) if self.preconditioner else x

    def objective(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """Return the value at `w = exp(z)`, and the gradient with respect to `z`."""
        w = self.symbol(z)
        misfit, pull = self.scaling(w) - self.data, self.damping * (w - 1)
        value = inner(misfit, misfit, misfit.ndim - 1) / 2 + inner(pull, pull, 1)
        gradient = torch.addcmul(self.scaling.adjoint(misfit), 2 * self.damping, pull)
        for weight, operator in self.penalties:
            rough = operator(w)
            value = value + weight[:, 0] ** 2 * inner(rough, rough, 1)
            gradient = torch.addcmul(gradient, 2 * weight**2, operator.adjoint(rough))
        return value, gradient * w

    def norms(self, w: Tensor) -> Tensor:
        """Return the norms of the misfit and of the weighted differences, `(batch, 2)`."""
        rough = torch.cat([weight * operator(w) for weight, operator in self.penalties], 1)
        return torch.stack([norm((self.scaling(w) - self.data).flatten(1), 1), norm(rough, 1)], 1)


class _System(LinearOperator):
    """All terms of the linear form as the rows of one matrix, preconditioned on the right."""

    def __init__(self, fit: SymbolFit) -> None:
        sizes = [fit.data[0].numel(), fit.start.shape[1]]
        sizes += [operator.output_shape[0] for _, operator in fit.penalties]
        super().__init__(fit.scaling.input_shape, (sum(sizes),))
        self.fit, self.sizes = fit, sizes

    def rows(self, w: Tensor) -> Tensor:
        rows = [self.fit.scaling(w).flatten(1), math.sqrt(2) * self.fit.damping * w]
        rows += [math.sqrt(2) * weight * operator(w) for weight, operator in self.fit.penalties]
        return torch.cat(rows, 1)

    def forward(self, x: Tensor) -> Tensor:
        return self.rows(self.fit.root(x))

    def adjoint(self, y: Tensor) -> Tensor:
        misfit, pull, *rough = y.split(self.sizes, 1)
        total = self.fit.damping * pull
        for (weight, operator), part in zip(self.fit.penalties, rough, strict=True):
            total = torch.addcmul(total, weight, operator.adjoint(part))
        fitted = self.fit.scaling.adjoint(misfit.reshape(self.fit.data.shape))
        return self.fit.root(fitted + math.sqrt(2) * total)


def corner(curve: Tensor) -> Tensor:
    """Return the index of the sharpest bend towards the origin of L-curves, on log axes.

    `curve` is `(..., points, 2)`: misfit and roughness, by rising weight. The bend is the
    curvature of the circle through three successive points, so an end is never chosen.
    """
    points = curve.clamp_min(torch.finfo(curve.dtype).tiny).log()
    steps = points.diff(dim=-2)
    before, after = steps[..., :-1, :], steps[..., 1:, :]
    turn = before[..., 0] * after[..., 1] - before[..., 1] * after[..., 0]
    sides = norm(before, 1) * norm(after, 1) * norm(before + after, 1)
    return (turn / (sides + 1e-12)).argmax(-1) + 1

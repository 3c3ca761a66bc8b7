"""Short matching filters in overlapping windows: the industry's adaptive subtraction.

Least squares: Verschuur and Berkhout (1997). The l1 norm: Guitton and Verschuur (2004).
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import check_choice, check_count
from torchsep.methods.core.iterative import Iterative
from torchsep.methods.core.options import (
    Number,
    Sizes,
    check_number,
    check_sizes,
    check_taps,
    option_value,
    per_axis,
)
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.cells import Cells
from torchsep.methods.fitting.presence import firmness
from torchsep.operators.small_systems import solve_small
from torchsep.operators.vectors import trailing
from torchsep.solvers import Solver, Stop
from torchsep.solvers.driver import Callback

_ROUNDING = 0.05  # the l1 norm turns quadratic below this fraction of the data's RMS
_WHITENING = 1e-4  # of each window's prediction energy, which keeps its system regular


class Windowed(Iterative):
    r"""Subtract the predictions, each filtered window by window to fit the data.

    This is the industry's adaptive subtraction. In each window, the columns of $M$ are delayed
    copies of the predictions, and $r$ is what the global match leaves of the data. The change $g$
    to that match's filter minimises

    $$
    \|r - M g\|^2 + \mu \|r\|^2 \|g\|^2, \quad \text{so} \quad
    g = (M^T M + \mu \|r\|^2 I)^{-1} M^T r .
    $$

    For the l1 norm this is repeated, with each sample weighted by one over its last misfit.

    The filters are damped towards the global match and not towards zero, so a faint copy of the
    primaries in a prediction is not amplified. The pull is eased if predicted events that the data
    lacks have shrunk that match.

    Args:
        window: `(traces, samples)`, or a size per axis. Windows overlap by half.
        taps: The filter's length in samples, odd.
        neighbours: Traces on each side, along each axis, that a multichannel filter also uses.
        norm: "l2", or the robust "l1", which strong primaries disturb less.
        damping: $\mu$, the pull towards the global match. It is relative to $\|r\|^2$, so the
            filter barely changes where primaries dominate.
        iterations: Reweightings for "l1".
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step; true stops the method.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. Its `filters` are `(..., *windows, predictions,
            channels, taps)`, and act after the global match.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Windowed
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Windowed(window=(16, 32), norm="l1")(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 21)

    References:
        Verschuur and Berkhout (1997), for least squares. Guitton and Verschuur (2004), for the l1
        norm.
    """

    def __init__(
        self,
        *,
        window: Sizes = (64, 64),
        taps: int = 7,
        neighbours: int = 0,
        norm: str = "l2",
        damping: Number = 1.0,
        iterations: int = 5,
        differentiate: str = "unroll",
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(iterations, differentiate, callback=callback, ndim=ndim, match=match)
        self.window = check_sizes("window", window, minimum=2)
        self.taps = check_taps(taps)
        self.neighbours = check_count("neighbours", neighbours, minimum=0)
        self.norm = check_choice("norm", norm, ("l2", "l1"))
        self.damping = check_number("damping", damping)

    def estimate(self, problem: Problem) -> Estimate:
        cells = Cells(problem.shape, per_axis("window", self.window, problem.ndim), problem.data)
        copies = _delayed(_adjacent(problem.predictions, self.neighbours), self.taps)
        matched = problem.predictions.sum(1)
        channels = torch.cat([copies.flatten(1, 3), (problem.data - matched)[:, None]], 1)
        channels, robust = cells.cut(channels), self.norm == "l1"
        live = cells.cut(problem.live[:, None].to(matched.dtype))[..., 0, :]
        firm = trailing(firmness(problem.data, matched), problem.ndim) if self.match else 1

        def solver(step: int) -> _Reweighting:
            damping = firm * option_value(self.damping, matched, step if robust else None)
            return _Reweighting(cells, channels, live, damping, robust=robust)

        solution = self.iterate(solver, None if robust else 1)
        filters = solution.state.changes.unflatten(-1, copies.shape[1:4]).clone()
        filters[..., 0, self.taps // 2] += 1
        return Estimate(
            matched + cells.join(solution.state.correction),
            history=solution.history,
            reason=solution.reason if robust else Stop.DIRECT,
            filters=filters,
        )


class _Fit(NamedTuple):
    changes: Tensor  # each window's filter, less the identity
    correction: Tensor  # what they add to the matched predictions


class _Reweighting(Solver[_Fit]):
    """Iteratively reweighted least squares. The last of `channels` is the one to be fitted."""

    def __init__(
        self, cells: Cells, channels: Tensor, live: Tensor, damping: Tensor, *, robust: bool
    ) -> None:
        self.cells, self.channels, self.live = cells, channels, live
        self.damping, self.robust = damping, robust
        self.copies, self.target = channels[..., :-1, :], channels[..., -1, :]

    def start(self) -> _Fit:
        windows = (count + 1 for count in self.cells.counts)
        changes = self.target.new_zeros(len(self.target), *windows, self.copies.shape[-2])
        return _Fit(changes, torch.zeros_like(self.target))

    def step(self, state: _Fit, iteration: int) -> _Fit:
        weights = self.live / self._size(state) if self.robust else self.live
        products = self.cells.products(self.channels, weights)
        gram, right, left_over = (
            products[..., :-1, :-1],
            products[..., :-1, -1],
            products[..., -1, -1],
        )
        energy = gram.diagonal(dim1=-2, dim2=-1).mean(-1)
        ridge = self.damping * left_over + _WHITENING * energy + 1e-6
        identity = torch.eye(gram.shape[-1], dtype=gram.dtype, device=gram.device)
        changes = solve_small(gram + trailing(ridge, 2) * identity, right)
        return _Fit(changes, self.cells.blend(self.copies, changes))

    def fixed_point_step(self) -> Callable[[_Fit], _Fit]:
        return lambda state: self.step(state, 0)

    def measure(self, state: _Fit) -> dict[str, Tensor]:
        misfit = self._size(state) if self.robust else (self.target - state.correction).square()
        return {"misfit": (self.live * misfit).flatten(1).sum(1)}

    def _size(self, state: _Fit) -> Tensor:
        return ((self.target - state.correction).square() + _ROUNDING**2).sqrt()


def _adjacent(predictions: Tensor, neighbours: int) -> Tensor:
    """Insert an axis of channels after the predictions': each trace, then those beside it."""
    channels = [predictions]
    for axis in range(2, predictions.ndim - 1):
        traces = torch.arange(predictions.shape[axis], device=predictions.device)
        for shift in (side * step for step in range(1, neighbours + 1) for side in (-1, 1)):
            channels.append(
                predictions.index_select(axis, (traces + shift).clamp(0, len(traces) - 1))
            )
    return torch.stack(channels, 2)


def _delayed(channels: Tensor, taps: int) -> Tensor:
    """Insert an axis of delays, from `-(taps // 2)` up, after the channels'."""
    padded, samples = functional.pad(channels, (taps // 2, taps // 2)), channels.shape[-1]
    return torch.stack([padded.narrow(-1, start, samples) for start in reversed(range(taps))], 3)

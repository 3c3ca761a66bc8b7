"""Bayesian separation: Saab, Wang, Yilmaz and Herrmann (2008)."""

import torch
from torch import Tensor

from torchsep.errors import check_flag
from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.iterative import Iterative
from torchsep.methods.core.options import Number, check_number, check_tolerance, option_value
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.weights import strongest_magnitude
from torchsep.operators import Each, Frame, Matrix
from torchsep.operators.autocast import full_precision
from torchsep.operators.small_systems import largest_eigenvalue
from torchsep.operators.vectors import magnitude, real_like
from torchsep.proximal import soft_threshold
from torchsep.solvers import FISTA, ISTA
from torchsep.solvers.driver import Callback
from torchsep.solvers.ista import Shrink


class Bayesian(Iterative):
    r"""Find sparse primaries and multiples that fit both the data and the prediction.

    For data $b$ and a prediction $b_2$, the primaries $A x_1$ and the multiples $A x_2$ minimise

    $$
    \|w_1 x_1\|_1 + \|w_2 x_2\|_1 + \|A x_2 - b_2\|^2 + \eta \|A (x_1 + x_2) - b\|^2 .
    $$

    Each part pays for being large where the other is expected: $w_1 = \lambda_1 |A^H b_2|$ and
    $w_2 = \lambda_2 |A^H (b - b_2)|$. With $r = b - A (x_1 + x_2)$ and the soft threshold $T$, the
    printed iteration is

    $$
    x_1 \leftarrow T_{w_1 / (2 \eta)} (x_1 + A^H r),
    $$

    $$
    x_2 \leftarrow T_{w_2 / (2 + 2 \eta)}
    \left(x_2 + \frac{A^H (b_2 - A x_2 + \eta r)}{1 + \eta}\right).
    $$

    Each of several predictions, such as the orders of multiples, gets a source of its own.

    Args:
        primary_sparsity: $\lambda_1$. More keeps more multiples out of the primaries.
        multiple_sparsity: $\lambda_2$. More keeps more primaries out of the multiples.
        data_weight: $\eta$, the trust in the data relative to the prediction.
        floor: The least magnitude of a coefficient in the weights: that of white noise of this
            fraction of the data's RMS. Noise well under it ends in `residual`.
        iterations: The most steps to take, each one round trip per source.
        accelerated: FISTA, or else the iteration as printed. Both have the same minimum.
        tolerance: Stop once a step changes the coefficients by less than this fraction.
        frame: $A^H$: a name, a frame, or a function from a shape to a frame.
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step; true stops the method.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. What neither part explains is its `residual`.
            The "objective" in its `history` is half of the one above.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Bayesian
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Bayesian(primary_sparsity=1.0)(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 21)
        >>> result.history["objective"].shape
        torch.Size([10])

    References:
        Saab, Wang, Yilmaz and Herrmann (2008), "Curvelet-based primary-multiple separation from a
        Bayesian perspective", a talk. Its SEG abstract of 2007 is
        <https://doi.org/10.1190/1.2792988>.
    """

    def __init__(
        self,
        *,
        primary_sparsity: Number = 0.7,
        multiple_sparsity: Number = 1.0,
        data_weight: Number = 0.5,
        floor: Number = 1e-3,
        iterations: int = 10,
        accelerated: bool = True,
        tolerance: float | None = None,
        frame: FrameOption = "curvelet",
        differentiate: str = "unroll",
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(iterations, differentiate, callback=callback, ndim=ndim, match=match)
        self.primary_sparsity = check_number("primary_sparsity", primary_sparsity)
        self.multiple_sparsity = check_number("multiple_sparsity", multiple_sparsity)
        self.data_weight = check_number("data_weight", data_weight, positive=True)
        self.floor = check_number("floor", floor)
        self.accelerated = check_flag("accelerated", accelerated)
        self.tolerance = check_tolerance(tolerance)
        self.frame = check_frame(frame)
        self.shrink = soft_threshold

    def estimate(self, problem: Problem) -> Estimate:
        data, predictions = problem.data, problem.predictions
        frame = build_frame(self.frame, data)
        primaries, multiples = frame(data - predictions.sum(1))[:, None], frame(predictions)
        start = torch.cat([primaries, multiples], 1)
        rival_multiples = strongest_magnitude(multiples)[:, None]
        rival_primaries = magnitude(primaries)

        # The data observes the sum of all sources; each prediction observes its own.
        observations = torch.cat([data[:, None], predictions], 1)
        mixing = torch.eye(1 + predictions.shape[1], dtype=data.dtype, device=data.device)
        mixing[0].fill_(1)

        def solver(step: int) -> ISTA:
            floor = option_value(self.floor, data, step, frame) * frame.atom_norms(data)
            lambda1 = option_value(self.primary_sparsity, data, step, frame)
            lambda2 = option_value(self.multiple_sparsity, data, step, frame)
            eta = option_value(self.data_weight, data, step)
            w1 = lambda1 * rival_multiples.maximum(floor)
            w2 = lambda2 * rival_primaries.maximum(floor)
            return unmixing(
                frame,
                observations,
                mixing,
                torch.cat([eta[None], mixing[0, 1:]]),
                torch.cat([w1, w2.expand(multiples.shape)], 1),
                start=start,
                accelerated=self.accelerated,
                tolerance=self.tolerance,
                shrink=self.shrinkage(step, frame),
            )

        solution = self.iterate(solver)
        sources = frame.adjoint(solution.state.x)
        return Estimate(sources[:, 1:].sum(1), sources[:, 0], solution.history, solution.reason)


@full_precision
def unmixing(
    frame: Frame,
    observations: Tensor,
    mixing: Tensor,
    trust: Tensor,
    weights: Tensor,
    *,
    start: Tensor | None = None,
    accelerated: bool = True,
    tolerance: float | None = None,
    shrink: Shrink = soft_threshold,
) -> ISTA:
    r"""Return a solver for the general Bayesian form, with any mixing of sparse sources.

    There are $m$ observations $b_i$ of $n$ sources $A x_j$, which minimise

    $$
    \sum_j \|w_j x_j\|_1 + \sum_i \eta_i \| A \sum_j \psi_{ij} x_j - b_i\|^2 .
    $$

    The solver's objective is half of that. Each source steps by the inverse of its own curvature,
    as in the printed iteration, shortened where the coupling between sources needs it.

    Args:
        frame: $A^H$.
        observations: $b$, `(..., m, *frame.shape)`.
        mixing: $\psi$, `(m, n)`.
        trust: $\eta$, `(m,)`.
        weights: $w$, broadcasting to `(..., n, frame.size)`.
        start: The first $x$; zero by default.
        accelerated: `FISTA`, or else `ISTA`.
        tolerance: Stop once a step changes $x$ by less than this fraction of its norm.
        shrink: Called as `shrink(x, threshold)`, in place of the soft threshold.

    Returns:
        A solver for `solve`, whose `x` is `(..., n, frame.size)`.

    Raises:
        InputError: If the observations do not have the frame's shape.

    Examples:
        >>> import torch
        >>> from torchsep.methods import unmixing
        >>> from torchsep.operators import Identity
        >>> from torchsep.solvers import solve
        >>> sources = torch.tensor([[3.0, 0.0], [0.0, 2.0]])
        >>> mixing = torch.tensor([[1.0, 1.0], [0.0, 1.0]])
        >>> trust, weights = torch.ones(2), torch.tensor(0.01)
        >>> solver = unmixing(Identity((2,)), mixing @ sources, mixing, trust, weights)
        >>> torch.allclose(solve(solver, 100).state.x, sources, atol=0.02)
        True

    References:
        Saab, Wang, Yilmaz and Herrmann (2008), "Curvelet-based primary-multiple separation from a
        Bayesian perspective", a talk. Its SEG abstract of 2007 is
        <https://doi.org/10.1190/1.2792988>.
    """
    trust, mixing = (real_like(x, observations) for x in (trust, mixing))
    hessian = mixing.T @ (trust[:, None] * mixing)
    curvature = hessian.diagonal().clamp_min(torch.finfo(trust.dtype).eps)
    balanced = hessian * torch.outer(curvature.rsqrt(), curvature.rsqrt())
    coupling = largest_eigenvalue(balanced)
    # FISTA needs a step of at most 1 / coupling. ISTA needs under twice that, which the printed
    # unit step is for two sources.
    shortening = coupling if accelerated or len(hessian) > 2 else 1
    return (FISTA if accelerated else ISTA)(
        Matrix(mixing, frame.shape) @ Each(frame.H, len(hessian)),
        observations,
        weights / 2,
        trust=trust.view(-1, *[1] * len(frame.shape)),
        start=start,
        step_size=1 / (shortening * curvature[:, None]),
        tolerance=tolerance,
        shrink=shrink,
    )

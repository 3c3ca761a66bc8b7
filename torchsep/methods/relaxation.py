"""Separation by weighted l1 norms: Herrmann, Böniger and Verschuur (2007), table 2."""

import math
from collections.abc import Sequence
from functools import partial

from torch import Tensor

from torchsep.errors import check_choice, check_count, check_flag
from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.iterative import Iterative
from torchsep.methods.core.options import Number, check_number, check_optional, option_value
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.noise import noise_level, noise_norm
from torchsep.methods.fitting.weights import strongest_magnitude
from torchsep.operators import Frame
from torchsep.operators.vectors import magnitude
from torchsep.proximal import soft_threshold
from torchsep.solvers import BlockRelaxation, solve
from torchsep.solvers.driver import Callback
from torchsep.solvers.relaxation import Blocks, cooling

_REFITS = 2


class Relaxation(Iterative):
    r"""Find sparse primaries and multiples that sum to the data, under a falling threshold.

    For data $y$, the primaries $A_1 x_1$ and the multiples $A_2 x_2$ minimise

    $$
    \frac{1}{2} \|y - A_1 x_1 - A_2 x_2\|^2 + \lambda (\|w_1 x_1\|_1 + \|w_2 x_2\|_1).
    $$

    $w_1$ is $C_1$ times the magnitudes of the predicted multiples' coefficients, and $w_2$ is $C_2$
    times those of the predicted primaries. Neither falls below the noise. For each $\lambda$, the
    two parts take turns under the soft threshold $T$:

    $$
    x_j \leftarrow T_{\lambda w_j} (x_j + A_j^H (y - A_1 x_1 - A_2 x_2)).
    $$

    Args:
        primary_sparsity: $C_1$. More keeps more of the multiples out of the primaries.
        multiple_sparsity: $C_2$. More keeps more of the primaries out of the multiples.
        first_multiplier: The first $\lambda$.
        last_multiplier: The last $\lambda$. Those between fall by a constant factor.
        noise: $\sigma$, the RMS of white noise in the data's units. Estimated if None.
        iterations: The number of values of $\lambda$.
        inner_iterations: $L$, the sweeps over both components at each.
        stop: End early when the "misfit" reaches the noise, when the "correlation" stops falling,
            on "either", or "never".
        debias: Thresholding shrinks the coefficients that it keeps. Fit those to the data again.
        frame: $A_1^H$: a name, a frame, or a function from a shape to a frame.
        multiple_frame: $A_2^H$, if it is not `frame`.
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step; true stops the method.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. What neither part explains is its `residual`.
            The
            "correlation" in its `history` is the cosine between $y - A_2 x_2$ and $y - A_1 x_1$, as
            in equation 21.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Relaxation
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Relaxation(frame="wavelet")(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 24)

    References:
        Herrmann, Böniger and Verschuur (2007), "Nonlinear primary-multiple separation with
        directional curvelet frames", equations 18 and 19, and table 2.
    """

    def __init__(
        self,
        *,
        primary_sparsity: Number = 2.0,
        multiple_sparsity: Number = 1.0,
        first_multiplier: Number = 0.3,
        last_multiplier: Number = 0.02,
        noise: Number | None = None,
        iterations: int = 4,
        inner_iterations: int = 1,
        stop: str = "either",
        debias: bool = False,
        frame: FrameOption = "curvelet",
        multiple_frame: FrameOption | None = None,
        differentiate: str = "unroll",
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(iterations, differentiate, callback=callback, ndim=ndim, match=match)
        self.primary_sparsity = check_number("primary_sparsity", primary_sparsity)
        self.multiple_sparsity = check_number("multiple_sparsity", multiple_sparsity)
        self.first_multiplier = check_number("first_multiplier", first_multiplier, positive=True)
        self.last_multiplier = check_number("last_multiplier", last_multiplier, positive=True)
        self.noise = check_optional("noise", noise)
        self.inner_iterations = check_count("inner_iterations", inner_iterations)
        self.stop = check_choice("stop", stop, ("either", "misfit", "correlation", "never"))
        self.debias = check_flag("debias", debias)
        self.frame = check_frame(frame)
        self.multiple_frame = None if multiple_frame is None else check_frame(multiple_frame)
        self.shrink = soft_threshold

    def estimate(self, problem: Problem) -> Estimate:
        data, predictions = problem.data, problem.predictions
        first = build_frame(self.frame, data)
        second = first if self.multiple_frame is None else build_frame(self.multiple_frame, data)
        primaries, multiples = first(data - predictions.sum(1)), second(predictions)
        # A component's weights are the other's prediction, seen in its own frame.
        rival_multiples = multiples if second is first else first(predictions)
        rival_primaries = primaries if second is first else second(data - predictions.sum(1))
        noise = noise_level(problem, self.noise)
        goal = noise_norm(problem, noise) if self.stop in ("either", "misfit") else None
        ends = option_value(self.first_multiplier, data), option_value(self.last_multiplier, data)

        def solver(step: int) -> BlockRelaxation:
            c1 = option_value(self.primary_sparsity, data, step, first)
            c2 = option_value(self.multiple_sparsity, data, step, second)
            w1, w2 = c1 * strongest_magnitude(rival_multiples), c2 * magnitude(rival_primaries)
            return BlockRelaxation(
                [first.H, second.H],
                data,
                [_above_noise(w1, noise, first), _above_noise(w2, noise, second)],
                cooling(*ends, self.iterations),
                start=[primaries, multiples.sum(1)],
                sweeps=self.inner_iterations,
                noise_norm=goal,
                decorrelate=self.stop in ("either", "correlation"),
                shrink=[self.shrinkage(step, first), self.shrinkage(step, second)],
            )

        solution = self.iterate(solver)
        state = _refitted(solution.state, (first, second), data) if self.debias else solution.state
        primaries, multiples = state.parts
        return Estimate(multiples, primaries, solution.history, solution.reason)


def _refitted(state: Blocks, frames: Sequence[Frame], data: Tensor) -> Blocks:
    """Take steps of least squares on the coefficients that are not zero."""
    supports = [partial(lambda kept, x, _: x * kept, x != 0) for x in state.x]
    solver = BlockRelaxation(
        [frame.H for frame in frames],
        data,
        [0, 0],
        data.new_ones(1),
        start=state.x,
        shrink=supports,
    )
    return solve(solver, _REFITS).state


def _above_noise(weights: Tensor, noise: Tensor, frame: Frame) -> Tensor:
    """Equation 18, with the noise scaled by each atom's norm."""
    floor = noise[:, None] * (math.sqrt(2 * math.log(frame.size)) * frame.atom_norms(weights))
    return weights.maximum(floor)

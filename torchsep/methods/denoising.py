"""Denoising by cooled thresholding: Herrmann, Böniger and Verschuur (2007), table 1."""

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import check_count
from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import Number, check_optional
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate, Separation
from torchsep.methods.fitting.noise import noise_level, noise_norm
from torchsep.solvers import BlockRelaxation, solve
from torchsep.solvers.relaxation import cooling


def denoise(
    data: Tensor | np.ndarray,
    *,
    noise: Number | None = None,
    iterations: int = 20,
    inner_iterations: int = 2,
    frame: FrameOption = "curvelet",
    ndim: int = 2,
) -> Separation:
    r"""Remove white noise, by finding the sparsest signal that fits the data to within it.

    $$
    \min_x \|x\|_1 \quad \text{with} \quad \|y - C^H x\| \le \varepsilon
    $$

    Each step is $x \leftarrow T_\lambda (x + C (y - C^H x))$. The threshold $\lambda$ falls from
    $5 \sigma$, which is above nearly all noise, until the misfit is within the chi-squared
    tolerance $\varepsilon$.

    Args:
        data: $y$, with time as its last axis.
        noise: $\sigma$, the noise's RMS in the data's units. Estimated if None.
        iterations: The most thresholds to try.
        inner_iterations: $L$, the steps at each.
        frame: $C$: a name, a frame, or a function from a shape to a frame.
        ndim: 2 for gathers, 3 for volumes.

    Returns:
        The signal as its `primaries`, and the noise as its `residual`.

    Raises:
        InputError: If an option is out of range, or the data is not finite.

    Examples:
        >>> import torch
        >>> from torchsep.methods import denoise
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> clean = layered_shot(traces=48, samples=320).data
        >>> noisy = clean + clean.std() * torch.randn_like(clean)
        >>> snr(clean, denoise(noisy).primaries) > snr(clean, noisy) + 5
        True

    References:
        Herrmann, Böniger and Verschuur (2007), "Nonlinear primary-multiple separation with
        directional curvelet frames", equation 4 and table 1.
    """
    return _Denoising(noise, iterations, inner_iterations, frame, ndim)(data, data)


class _Denoising(Method):
    """A separation with no multiples, so that it shares the methods' checks, scaling and mutes."""

    def __init__(
        self, noise: Number | None, iterations: int, sweeps: int, frame: FrameOption, ndim: int
    ) -> None:
        super().__init__(ndim=ndim, match=False)
        self.noise = check_optional("noise", noise)
        self.iterations = check_count("iterations", iterations)
        self.sweeps = check_count("inner_iterations", sweeps)
        self.frame = check_frame(frame)

    def estimate(self, problem: Problem) -> Estimate:
        data = problem.data
        frame, noise = build_frame(self.frame, data), noise_level(problem, self.noise)
        solver = BlockRelaxation(
            [frame.H],
            data,
            [noise[:, None] * frame.atom_norms(data)],
            cooling(data.new_full((), 5), data.new_full((), 0.5), self.iterations),
            sweeps=self.sweeps,
            noise_norm=noise_norm(problem, noise),
        )
        solution = solve(solver, self.iterations)
        signal = solution.state.parts[0]
        return Estimate(torch.zeros_like(data), signal, solution.history, solution.reason)

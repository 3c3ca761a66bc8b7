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
    """Find the sparsest signal that fits `data` to within white noise (equation 4).

    The threshold falls from 5 sigma, above nearly all noise, until the misfit is within the
    chi-squared tolerance. The signal is the result's `primaries`, and the noise its `residual`.

    Args:
        noise: sigma, the noise's RMS in the data's units. Estimated if None.
        iterations: The most thresholds to try.
        inner_iterations: L, the steps at each.
        frame: A name, a frame, or a function from a shape to a frame.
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

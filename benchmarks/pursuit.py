"""`BasisPursuit` beside PyLops' SPGL1: seconds until the l1 norm and the misfit are within 1 %."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pylops
import torch
from pylops.optimization.sparsity import spgl1

from benchmarks.timing import Row, race
from torchsep.operators import Convolution, LinearOperator, Matrix
from torchsep.solvers import BasisPursuit, solve

STEPS = [round(10 * 1.25**power) for power in range(24)]


def rows() -> Iterator[Row]:
    torch.manual_seed(0)
    entries = torch.randn(1000, 4000, dtype=torch.float64)
    yield _row("1000 x 4000 matrix", Matrix(entries), pylops.MatrixMult(entries.numpy()))
    phase = (np.pi * 25 * 0.004 * np.arange(-30, 31)) ** 2
    wavelet = (1 - 2 * phase) * np.exp(-phase)
    theirs = pylops.signalprocessing.Convolve1D((121, 1000), wavelet, 30)
    yield _row("Deconvolution, 121 x 1000", Convolution((121, 1000), wavelet), theirs)


def _row(name: str, ours: LinearOperator, theirs: pylops.LinearOperator) -> Row:
    spikes = torch.randn(ours.input_shape) * (torch.rand(ours.input_shape) < 0.03)
    clean = ours(spikes.double())
    noise = 0.05 * clean.std() * torch.randn_like(clean)
    data = clean + noise
    sigma = float(noise.norm())

    def pursue(steps: int) -> torch.Tensor:
        return solve(BasisPursuit(ours, data, sigma), steps).state.x

    def probe(steps: int) -> torch.Tensor:
        x, *_ = spgl1(theirs, data.numpy().ravel(), sigma=sigma, iter_lim=steps, opt_tol=1e-8)
        return torch.from_numpy(x).view(ours.input_shape)

    least = pursue(STEPS[-1]).abs().sum()

    def is_close(x: torch.Tensor) -> bool:
        return bool(x.abs().sum() < 1.01 * least and (data - ours(x)).norm() < 1.01 * sigma)

    def enough(run: Callable[[int], torch.Tensor]) -> int:
        return next(steps for steps in STEPS if is_close(run(steps)))

    steps, its_steps = enough(pursue), enough(probe)
    own, its = race(partial(pursue, steps), partial(probe, its_steps), rounds=3)
    return {
        "problem": name,
        "steps": steps,
        "seconds": own,
        "SPGL1's steps": its_steps,
        "its seconds": its,
        "times as fast": its / own,
    }

"""Peak memory of tensors for the gradient of `bayesian` on a 48 x 192 gather, in MB."""

import warnings
from collections.abc import Iterator

import torch

from benchmarks.memory import peak_bytes
from benchmarks.timing import Row
from torchsep.methods import Bayesian
from torchsep.solvers.driver import MODES
from torchsep.synthetic import Example, random_example


def rows() -> Iterator[Row]:
    example = random_example(0, shape=(48, 192))
    Bayesian(iterations=1)(example.data, example.prediction)  # builds the frame's tables
    for mode in MODES:
        yield {"differentiate": mode} | {
            f"{iterations} iterations": _megabytes(example, mode, iterations)
            for iterations in (10, 100)
        }


def _megabytes(example: Example, mode: str, iterations: int) -> float:
    sparsity = torch.tensor(0.7, requires_grad=True)
    method = Bayesian(primary_sparsity=sparsity, iterations=iterations, differentiate=mode)

    def gradient() -> None:
        primaries = method(example.data, example.prediction).primaries
        (primaries - example.primaries).square().sum().backward()

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # 10 do not converge
        return peak_bytes(gradient) / 1e6

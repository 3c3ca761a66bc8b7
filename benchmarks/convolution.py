"""`MultidimensionalConvolution` beside PyLops' MDC, with a kernel that is used once, as in SRME."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pylops
import torch
from scipy import fft

from benchmarks.timing import Row, race
from torchsep.metrics import relative_error
from torchsep.operators import MultidimensionalConvolution

SHAPES = [(96, 96, 512), (192, 192, 512)]


def rows() -> Iterator[Row]:
    for shape in SHAPES:
        x, kernel = torch.randn(2, *shape)
        ours = partial(MultidimensionalConvolution(kernel), x)
        theirs = partial(_with_pylops, x.numpy(), kernel.numpy())
        ready = partial(_apply, _operator(kernel.numpy()), x.numpy())
        times = race(ours, theirs, ready, rounds=3)
        yield {
            "shape": shape,
            "seconds": times[0],
            "PyLops": times[1],
            "PyLops, kernel already transformed": times[2],
            "times as fast": times[1] / times[0],
            "difference": relative_error(ours(), theirs()),
        }


def _with_pylops(x: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return _apply(_operator(kernel), x)


def _operator(kernel: np.ndarray) -> pylops.LinearOperator:
    """With SciPy's single-precision FFT, and as much padding as ours."""
    length = 2 * kernel.shape[-1]
    spectra = np.ascontiguousarray(fft.rfft(kernel, length, workers=-1).T)
    options = {"twosided": False, "fftengine": "scipy", "usematmul": True, "prescaled": True}
    return pylops.waveeqprocessing.MDC(spectra, length, len(kernel), saveGt=False, **options)


def _apply(operator: pylops.LinearOperator, x: np.ndarray) -> np.ndarray:
    padded = np.pad(x.T, [(0, x.shape[-1]), (0, 0), (0, 0)])
    with fft.set_workers(-1):
        return (operator @ padded.ravel()).reshape(padded.shape)[: x.shape[-1]].T

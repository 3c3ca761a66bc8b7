"""`windowed` on a 256 x 640 gather, beside the same fit built from PyLops operators."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pylops
from pylops.optimization.basic import lsqr

from benchmarks.timing import Row, race
from torchsep.methods import Global, Windowed
from torchsep.metrics import relative_error
from torchsep.synthetic import layered_shot


def rows() -> Iterator[Row]:
    shot = layered_shot()
    data, method = shot.data.numpy(), Windowed(match=False)
    matched = Global()(data, shot.prediction.numpy()).multiples
    fits = [
        lambda: method(data, matched).multiples,
        lambda: _with_pylops(data, matched, method, dense=False),
        lambda: _with_pylops(data, matched, method, dense=True),
    ]
    names = "torchsep", "PyLops, convolution and LSQR", "PyLops, dense matrices"
    times = race(*fits, rounds=3)
    for name, fit, seconds in zip(names, fits, times, strict=True):
        difference = relative_error(fits[0](), fit())
        yield {
            "fit": name,
            "ms": 1e3 * seconds,
            "ratio": seconds / times[0],
            "difference": difference,
        }


def _with_pylops(
    data: np.ndarray, matched: np.ndarray, method: Windowed, dense: bool
) -> np.ndarray:
    """The same windows, tapers and damping, solved one window at a time."""
    (traces, samples), reach = method.window, method.taps // 2
    margins = [(traces // 2,) * 2, (samples // 2 + reach,) * 2]
    left, model = np.pad(data - matched, margins), np.pad(matched, margins)
    root = np.outer(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in method.window))
    root = np.pad(root, [(0, 0), (reach, reach)]).astype(data.dtype)
    correction = np.zeros_like(left)
    starts = (range(0, side + 1, n // 2) for side, n in zip(data.shape, method.window, strict=True))
    for trace, sample in product(*starts):
        window = np.s_[trace : trace + traces, sample : sample + samples + 2 * reach]
        target = (root * left[window]).ravel()
        fit = pylops.Diagonal(root.ravel(), dtype=data.dtype) @ _convolution(
            model[window].ravel(), reach, dense
        )
        damp = float(np.sqrt(method.damping * (target @ target)))
        if damp > 0:
            change = lsqr(fit, target, damp=damp, niter=method.taps, calc_var=False)[0]
            correction[window] += root * (fit @ change).reshape(root.shape)
    return matched + correction[tuple(slice(a, -b) for a, b in margins)]


def _convolution(model: np.ndarray, reach: int, dense: bool) -> pylops.LinearOperator:
    """From a centred filter to the filtered traces, laid end to end."""
    if dense:
        delayed = [np.roll(model, delay) for delay in range(-reach, reach + 1)]
        return pylops.MatrixMult(np.stack(delayed, 1), dtype=model.dtype)
    return pylops.signalprocessing.Convolve1D(2 * reach + 1, model, offset=reach, dtype=model.dtype)

"""Wavelet round trips at 512 x 512 in float32, 4 levels, beside the fastest peer."""

from collections.abc import Callable, Iterator
from functools import partial

import ptwt
import pywt
import torch
import torchwavelets as tw
from torch import Tensor

from benchmarks.timing import Row, race
from torchsep.operators import DualTreeWavelet, Frame, UndecimatedWavelet, Wavelet

NAME, LEVELS = "sym4", 4


def rows() -> Iterator[Row]:
    x = torch.randn(512, 512)
    array, image, periodic = x.numpy(), x[None, None], "periodization"
    dual, inverse_dual = tw.DTCWT2D(J=LEVELS), tw.IDTCWT2D()
    peers: dict[type, dict[str, Callable[[], object]]] = {
        Wavelet: {
            "PyWavelets": lambda: pywt.waverec2(
                pywt.wavedec2(array, NAME, periodic, LEVELS), NAME, periodic
            ),
            "ptwt": lambda: ptwt.waverec2(ptwt.wavedec2(x, NAME, mode="zero", level=LEVELS), NAME),
            "torchwavelets": lambda: tw.idwt2d(
                tw.dwt2d(image, wave=NAME, mode="zero", level=LEVELS), wave=NAME, mode="zero"
            ),
        },
        UndecimatedWavelet: {
            "PyWavelets": lambda: pywt.iswt2(
                pywt.swt2(array, NAME, LEVELS, trim_approx=True), NAME
            ),
            "torchwavelets": lambda: tw.iswt2d(tw.swt2d(image, wave=NAME, level=LEVELS), wave=NAME),
        },
        DualTreeWavelet: {"torchwavelets": lambda: inverse_dual(dual(image))},
    }
    for kind, others in peers.items():
        own, *times = race(
            partial(_round_trip, kind(x.shape, NAME, LEVELS), x), *others.values(), rounds=7
        )
        best, name = min(zip(times, others, strict=True))
        yield {
            "frame": kind.__name__,
            "ms": 1e3 * own,
            "fastest peer": name,
            "peer ms": 1e3 * best,
            "times as fast": best / own,
        }


def _round_trip(frame: Frame, x: Tensor) -> Tensor:
    return frame.adjoint(frame(x))

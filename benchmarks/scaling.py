"""A curvelet round trip over a range of sizes. A flat last column is n log n."""

import math
from collections.abc import Iterator

import torch

from benchmarks.timing import Row, race
from torchsep.operators import Curvelet


def rows() -> Iterator[Row]:
    for side in (200, 400, 1000, 2000):
        seconds, samples = _round_trip(side), side**2
        cost = 1e9 * seconds / (samples * math.log2(samples))
        yield {"shape": (side, side), "ms": 1e3 * seconds, "nanoseconds per n log2 n": cost}


def _round_trip(side: int) -> float:
    x, frame = torch.randn(side, side), Curvelet((side, side))
    return race(lambda: frame.adjoint(frame(x)), rounds=7)[0]

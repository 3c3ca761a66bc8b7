"""Curvelet round trips in float32, beside the `curvelets` package's torch transform."""

from collections.abc import Iterator

import torch
from curvelets.torch import UDCT

from benchmarks.timing import Row, race
from torchsep.operators import Curvelet

PEER_SCALES = {(512, 512): 5, (128, 128, 128): 4}


def rows() -> Iterator[Row]:
    for shape, scales in PEER_SCALES.items():
        yield _compare(shape, scales)


def _compare(shape: tuple[int, ...], scales: int) -> Row:
    x = torch.randn(shape)
    ours, peer = Curvelet(shape), UDCT(shape=shape, num_scales=scales, wedges_per_direction=3)
    own, other = race(lambda: ours.adjoint(ours(x)), lambda: peer.backward(peer.forward(x)))
    return {
        "shape": shape,
        "ms": 1e3 * own,
        "peer ms": 1e3 * other,
        "times as fast": other / own,
        "redundancy": ours.redundancy,
    }

"""Curvelet round trips in float32, beside the `curvelets` package's torch transform."""

from collections.abc import Callable, Iterator

import torch
from curvelets.torch import UDCT
from torch import Tensor

from benchmarks.timing import Row, once, race
from torchsep.metrics import relative_error
from torchsep.operators import Curvelet, Frame
from torchsep.operators.tiling import tiling
from torchsep.synthetic import layered_shot, random_example

PEER_SCALES = {(512, 512): 5, (1024, 1024): 6, (128, 128, 128): 4}
KEPT = 0.02  # complex coefficients per sample, in the K-term approximation


def rows() -> Iterator[Row]:
    for shape, scales in PEER_SCALES.items():
        yield _compare(shape, scales)


def _compare(shape: tuple[int, ...], scales: int) -> Row:
    x = (
        layered_shot(traces=shape[0], samples=shape[1], spacing=3200 / shape[0])
        if len(shape) == 2
        else random_example(0, "salt-shot", shape=shape)
    ).data.contiguous()
    tiling.cache_clear()
    build, ours = once(lambda: Curvelet(shape))
    rebuild, _ = once(lambda: Curvelet(shape))
    peer_build, peer = once(lambda: UDCT(shape=shape, num_scales=scales, wedges_per_direction=3))
    own, other, ffts = race(
        lambda: ours.adjoint(ours(x)), lambda: peer.backward(peer.forward(x)), _ffts(ours, x)
    )
    theirs = peer.vect(peer.forward(x))
    return {
        "shape": shape,
        "ms": 1e3 * own,
        "peer ms": 1e3 * other,
        "times as fast": other / own,
        "over own FFTs": own / ffts,
        "build s": build,
        "cached build s": rebuild,
        "peer build s": peer_build,
        "redundancy": ours.redundancy,
        "peer redundancy": theirs.numel() / x.numel(),
        "K-term error": _k_term(x, ours(x), ours.adjoint),
        "peer K-term error": _k_term(x, theirs, lambda c: peer.backward(peer.struct(c))),
    }


def _ffts(frame: Frame, x: Tensor) -> Callable[[], None]:
    """Return the FFTs of one round trip, with nothing between them."""
    axes, tiles = tuple(range(-x.ndim, 0)), frame.blocks(frame(x))

    def work() -> None:
        torch.fft.irfftn(torch.fft.rfftn(x), x.shape, norm="forward")
        for tile in tiles:
            torch.fft.ifftn(tile, dim=axes, norm="forward")
        for tile in tiles:
            torch.fft.fftn(tile, dim=axes)

    return work


def _k_term(x: Tensor, coefficients: Tensor, synthesise: Callable[[Tensor], Tensor]) -> float:
    """The relative error after keeping only the largest coefficients."""
    largest = coefficients.abs().topk(round(KEPT * x.numel())).indices
    kept = torch.zeros_like(coefficients).index_copy(0, largest, coefficients[largest])
    return relative_error(x, synthesise(kept))

"""Curvelet round trips in float32, beside the `curvelets` package's torch transform."""

from collections.abc import Callable, Iterator
from functools import partial

import torch
from curvelets.torch import UDCT
from torch import Tensor

from benchmarks.timing import Row, once, race
from torchsep.operators import Curvelet, Frame
from torchsep.synthetic import layered_shot, random_example

PEER_SCALES = {(512, 512): 5, (1024, 1024): 6, (128, 128, 128): 4}
KEPT = 0.02  # complex coefficients per sample, in the K-term approximation
THRESHOLDINGS = 10
Map = Callable[[Tensor], Tensor]


def rows() -> Iterator[Row]:
    for shape, scales in PEER_SCALES.items():
        yield from _compare(shape, scales)


def _compare(shape: tuple[int, ...], scales: int) -> Iterator[Row]:
    x = (
        layered_shot(traces=shape[0], samples=shape[1], spacing=3200 / shape[0])
        if len(shape) == 2
        else random_example(0, "salt-shot", shape=shape)
    ).data.contiguous()
    built = {name: once(partial(Curvelet, shape, windows=name)) for name in ("narrow", "wide")}
    peer_build, peer = once(lambda: UDCT(shape=shape, num_scales=scales, wedges_per_direction=3))
    work = [w for _, ours in built.values() for w in (partial(ours.H @ ours, x), _ffts(ours, x))]
    other, *times = race(lambda: peer.backward(peer.forward(x)), *work, rounds=25)
    for (name, (build, ours)), own, ffts in zip(
        built.items(), times[::2], times[1::2], strict=True
    ):
        yield {
            "shape": shape,
            "frame": name,
            "ms": 1e3 * own,
            "times as fast": other / own,
            "over own FFTs": own / ffts,
            "seconds to build": build,
            "redundancy": ours.redundancy,
            **_k_term(x, ours, ours.adjoint),
        }
    yield {
        "shape": shape,
        "frame": "peer",
        "ms": 1e3 * other,
        "times as fast": "",
        "over own FFTs": "",
        "seconds to build": peer_build,
        "redundancy": peer.vect(peer.forward(x)).numel() / x.numel(),
        **_k_term(x, lambda v: peer.vect(peer.forward(v)), lambda c: peer.backward(peer.struct(c))),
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


def _k_term(x: Tensor, analyse: Map, synthesise: Map) -> Row:
    """The relative error of the largest coefficients: as they are, and after iterating."""
    kept, left, errors = torch.zeros_like(analyse(x)), x, []
    for _ in range(THRESHOLDINGS):
        coefficients = kept + analyse(left)
        largest = coefficients.abs().topk(round(KEPT * x.numel()), sorted=False).indices
        kept = torch.zeros_like(kept).index_copy(0, largest, coefficients[largest])
        left = x - synthesise(kept)
        errors.append(float(left.norm() / x.norm()))
    return {"K-term error": errors[0], "iterated": errors[-1]}

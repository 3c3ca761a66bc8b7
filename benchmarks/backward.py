"""Forward and backward through 10 Bayesian steps at 512 x 512, on our curvelets and the peer's."""

from collections.abc import Iterator
from functools import partial

import torch
from curvelets.torch import UDCT, UDCTModule
from torch import Tensor

from benchmarks.timing import Row, race
from torchsep.methods import Bayesian
from torchsep.operators import Curvelet
from torchsep.synthetic import layered_shot

SHAPE, STEPS = (512, 512), 10


class Peer:
    """The peer's autograd module as a frame. Its adjoint is the plain transform's."""

    def __init__(self) -> None:
        self.module = UDCTModule(shape=SHAPE, num_scales=5, wedges_per_direction=3)
        self.transform = UDCT(shape=SHAPE, num_scales=5, wedges_per_direction=3)

    def __call__(self, x: Tensor) -> Tensor:
        coefficients = [self.module(gather) for gather in x.reshape(-1, *SHAPE)]
        return torch.stack(coefficients).view(*x.shape[:-2], -1)

    def adjoint(self, c: Tensor) -> Tensor:
        gathers = [self.transform.backward(self.transform.struct(v)) for v in c.flatten(0, -2)]
        return torch.stack(gathers).view(*c.shape[:-1], *SHAPE)


def rows() -> Iterator[Row]:
    shot = layered_shot(traces=SHAPE[0], samples=SHAPE[1], spacing=6.25)
    data = shot.data.requires_grad_()
    frames = {"torchsep": Curvelet(SHAPE), "peer": Peer()}
    methods = [Bayesian(frame=f, iterations=STEPS, match=False) for f in frames.values()]  # type: ignore[arg-type]
    passes = [partial(_both_ways, method, data, shot.multiples) for method in methods]
    for name, work, seconds in zip(frames, passes, race(*passes, rounds=3), strict=True):
        yield {"frame": name, "seconds": seconds, "MB saved for backward": work() / 1e6}


def _both_ways(method: Bayesian, data: Tensor, prediction: Tensor) -> int:
    """Return the bytes of the distinct tensors that the forward pass keeps."""
    saved = {}

    def note(tensor: Tensor) -> Tensor:
        saved[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage()
        return tensor

    with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
        loss = method(data, prediction).primaries.square().sum()
    loss.backward()
    return sum(storage.nbytes() for storage in saved.values())

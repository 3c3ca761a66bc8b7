"""One step of training, and one look at held-out data."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from statistics import fmean
from typing import Any

import torch
from torch import Tensor, nn

from torchsep.errors import InputError
from torchsep.methods import Auto, Method
from torchsep.methods.auto.network import Network
from torchsep.modes import evaluating
from torchsep.training.dataset import Sample, predictions_of
from torchsep.training.losses import Loss, evaluate
from torchsep.training.machinery.feeds import Feed, Fetch
from torchsep.training.machinery.gradients import Lesson, learn, set_gradients, side_by_side
from torchsep.training.machinery.optimiser import Choice, optimisers_for


@contextmanager
def repeatable(device: torch.device) -> Iterator[None]:
    """Have a GPU add in one fixed order, as a CPU does. An op that cannot do so gives a warning."""
    if device.type == "cpu":
        yield
        return
    is_deterministic = torch.are_deterministic_algorithms_enabled()
    warns = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmarks = torch.backends.cudnn.benchmark
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    torch.use_deterministic_algorithms(True, warn_only=warns or not is_deterministic)
    torch.backends.cudnn.benchmark = False
    try:
        yield
    finally:
        torch.use_deterministic_algorithms(is_deterministic, warn_only=warns)
        torch.backends.cudnn.benchmark = benchmarks


class Trainer:
    """A network with its loss and optimisers. Only our own get a schedule and clipped gradients."""

    def __init__(
        self,
        network: nn.Module,
        parameters: list[nn.Parameter],
        loss: Loss,
        rate: float,
        optimiser: Choice,
    ) -> None:
        if not callable(loss):
            raise InputError(f"loss is {loss!r}. Give a function, such as training.snr_loss.")
        self.network, self.parameters, self.loss, self.rate = network, parameters, loss, rate
        self.optimisers, self._is_ours = optimisers_for(parameters, rate, optimiser), not optimiser

    def cores_for(self, batch: int) -> AbstractContextManager[Any]:
        """Yield a `map` over a step's items. Only `auto` is known to be safe in threads."""
        is_safe = isinstance(self.network, Auto | Network) and self.parameters[0].is_cpu
        return side_by_side(batch if is_safe else 1)

    def lesson(self, fetch: Fetch) -> Lesson:
        """Return the loss and the gradient for one item, in which each gather counts alike."""
        with torch.enable_grad():
            stacks = fetch()
            total = sum(map(self._count, stacks))
            terms = [self._loss_of(each) * (self._count(each) / total) for each in stacks]
            return learn(torch.stack(terms).sum(), self.parameters)

    def step(self, lessons: Sequence[Lesson], share: float) -> bool:
        """Move the parameters, at this share of the rate. Return false if no gradient is finite."""
        if not set_gradients(self.parameters, lessons, clip=self._is_ours):
            return False
        for optimiser in self.optimisers:
            if self._is_ours:
                optimiser.param_groups[0]["lr"] = self.rate * share
            optimiser.step()
        return True

    @torch.no_grad()
    def examine(self, feed: Feed) -> float:
        """Return the mean loss over the gathers, with the network in its mode for evaluation."""
        with evaluating(self.network):
            found = [(self._loss_of(each).item(), self._count(each)) for each in feed.once()]
        return fmean(*zip(*found, strict=True))

    def _loss_of(self, item: Sample) -> Tensor:
        # A method takes either precision, and torch's layers only their own.
        like = self.parameters[0].real
        dtype = None if isinstance(self.network, Method) or like.itemsize < 4 else like.dtype
        sample = Sample(*(x.to(like.device, dtype) for x in item))
        result = self.network(sample.data, predictions_of(sample))
        estimate, ndim = getattr(result, "primaries", result), getattr(self.network, "ndim", 2)
        return evaluate(self.loss, estimate, sample.primaries, sample.data, ndim)

    def _count(self, item: Sample) -> int:
        return item.data.shape[: -getattr(self.network, "ndim", 2)].numel()

"""The gradient of a step: that of each gather, clipped by itself, and then their mean.

Gathers need not have one shape, and the result does not depend on the number of cores.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn

from torchsep.errors import InputError

_LONGEST = 4.0  # the norm to which a gather's gradient is clipped


class Lesson(NamedTuple):
    """A gather's loss, its gradient for each parameter that it depends on, and their norm."""

    loss: float
    gradients: Sequence[Tensor | None]
    norm: Tensor


def learn(loss: Tensor, parameters: Sequence[Tensor]) -> Lesson:
    """Differentiate a loss, and leave the parameters untouched for other threads."""
    if not loss.requires_grad:
        raise InputError(
            "The loss does not depend on the network's parameters. Check that the method uses "
            "them, and that neither it nor the loss detaches its result."
        )
    gradients = torch.autograd.grad(loss, parameters, allow_unused=True)
    norms = [gradient.norm() for gradient in gradients if gradient is not None]
    return Lesson(loss.item(), gradients, torch.stack(norms).norm())


def set_gradients(
    parameters: Sequence[nn.Parameter], lessons: Sequence[Lesson], *, clip: bool
) -> bool:
    """Give the parameters the mean gradient of the finite lessons. Return whether there is one."""
    finite = [lesson for lesson in lessons if lesson.norm.isfinite()]
    longest = _LONGEST if clip else math.inf
    shares = [(longest / (each.norm + 1e-6)).clamp_max(1) / len(finite) for each in finite]
    for parameter, *gradients in zip(parameters, *(each.gradients for each in finite), strict=True):
        terms = [share * g for share, g in zip(shares, gradients, strict=True) if g is not None]
        parameter.grad = sum(terms[1:], terms[0]) if terms else None
    return bool(finite)


@contextmanager
def side_by_side(count: int) -> Iterator[Callable[..., Iterator[Lesson]]]:
    """Yield a `map` that gives each of `count` gathers a core: they are too small to share one."""
    if count == 1:
        yield map
        return
    cores = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with ThreadPoolExecutor(min(count, cores), initializer=_prepare_thread) as pool:
            yield pool.map
    finally:
        torch.set_num_threads(cores)


def _prepare_thread() -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # saturated gates make them, and they are slow

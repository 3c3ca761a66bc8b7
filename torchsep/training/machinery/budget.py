"""A description may build no more than its checkpoint has weights for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

from torch import nn
from torch.nn.modules.module import register_module_parameter_registration_hook
from torch.nn.parameter import is_lazy

from torchsep.checkpoints import Weights
from torchsep.errors import InputError
from torchsep.limits import check_sizes, walk

# A constructor may make layers that it then replaces, as `Auto` does for an earlier network.
_MARGIN = 2
_SPARE_NUMBERS = 2**22
_SPARE_PARAMETERS = 2000


@dataclass
class _Left:
    numbers: int
    parameters: int


_left: ContextVar[_Left | None] = ContextVar("left", default=None)


@contextmanager
def within(weights: Weights) -> Iterator[None]:
    """Stop whatever is built here at the first layer too many, before it is filled."""
    _watch()
    numbers = _MARGIN * sum(weight.numel() for weight in weights.values()) + _SPARE_NUMBERS
    token = _left.set(_Left(numbers, _MARGIN * len(weights) + _SPARE_PARAMETERS))
    try:
        yield
    finally:
        _left.reset(token)


def check_description(description: Any, given: Mapping[str, Any]) -> None:
    """Refuse what our classes would spend without weights to show for it: counts, and frames."""
    ours = [x.get("options", {}) for x in walk(description) if isinstance(x, dict) and "class" in x]
    check_sizes(
        ({k: x for k, x in each.items() if k not in given} for each in ours),
        "If you trust the file, give that option yourself, or build the network in Python and "
        "call training.load_checkpoint.",
    )


@cache
def _watch() -> None:
    """The hook stays, as another thread may be running it."""
    register_module_parameter_registration_hook(_spend)


def _spend(module: nn.Module, name: str, parameter: nn.Parameter) -> None:
    if (left := _left.get()) is None or is_lazy(parameter):
        return
    left.numbers -= parameter.numel()
    left.parameters -= 1
    if left.numbers < 0 or left.parameters < 0:
        raise InputError(
            "Its options ask for a far larger network than it has weights for, with a "
            f"{type(module).__name__} of {tuple(parameter.shape)}. Check where it came from, and "
            "any options that you gave."
        )

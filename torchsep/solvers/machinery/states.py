"""Work on all tensors of a state: a named tuple of tensors, or of tuples of them."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor

from torchsep.operators.vectors import trailing

State = TypeVar("State", bound=tuple)


def map_state(function: Callable[..., Tensor], *states: State) -> State:
    """Return a state of the same form, by calling `function` on corresponding tensors."""
    fields = [
        map_state(function, *items) if isinstance(items[0], tuple) else function(*items)
        for items in zip(*states, strict=True)
    ]
    return getattr(states[0], "_make", tuple)(fields)  # type: ignore[return-value]


def flatten(state: tuple) -> list[Tensor]:
    """Return a state's tensors in order."""
    return [t for item in state for t in (flatten(item) if isinstance(item, tuple) else [item])]


def unflatten(tensors: Sequence[Tensor], like: State) -> State:
    """Return a state of the form of `like`, from its tensors in order."""
    remaining = iter(tensors)
    return map_state(lambda _: next(remaining), like)


def select(mask: Tensor, chosen: State, other: State) -> State:
    """Return the state `chosen` for the batch items in `mask`, and `other` for the rest."""
    return map_state(
        lambda a, b: torch.where(trailing(mask, b.ndim - mask.ndim), a, b), chosen, other
    )

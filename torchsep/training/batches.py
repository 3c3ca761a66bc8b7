"""Gathers of different sizes in one batch of a `DataLoader`."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from torch.utils.data import default_collate

from torchsep.training.dataset import as_sample
from torchsep.training.machinery.items import Stacks


def collate(items: Sequence[Any]) -> list[Any]:
    """Batch gathers of any sizes: the `collate_fn` of a `DataLoader`.

    Nothing is padded or cut, as that would change a gather's scale, its frame and so its result.
    Gathers of one shape are stacked. `train` takes such a batch as one item, whose loss is the mean
    over its gathers.

    Args:
        items: Tuples or dicts of arrays, or objects with `data`, `prediction` and `primaries`.

    Returns:
        One stack for each shape, in the order of their first gathers. A stack is what a default
        loader makes of those gathers.

    Examples:
        >>> import torch
        >>> from torch.utils.data import DataLoader
        >>> from torchsep.training import collate
        >>> items = [tuple(torch.ones(3, traces, 64)) for traces in (8, 12, 8)]
        >>> (batch,) = DataLoader(items, batch_size=3, collate_fn=collate)
        >>> [tuple(data.shape) for data, prediction, primaries in batch]
        [(2, 8, 64), (1, 12, 64)]
    """
    alike: dict[Hashable, list[Any]] = defaultdict(list)
    for number, item in enumerate(items):
        is_stackable = isinstance(item, Mapping | Sequence) or not hasattr(item, "prediction")
        parts = item if is_stackable else as_sample(item, f"Item {number} of the batch")
        alike[_layout(parts)].append(parts)
    return Stacks(map(default_collate, alike.values()))


def _layout(item: Any) -> Hashable:
    """Return the shapes of an item's arrays, nested as they are."""
    if isinstance(item, Mapping):
        return frozenset((key, _layout(part)) for key, part in item.items())
    if isinstance(item, list | tuple):
        return tuple(map(_layout, item))
    return tuple(getattr(item, "shape", ()))

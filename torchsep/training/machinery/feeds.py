"""The gathers of a run in their order, from a data set, a loader or plain arrays."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, count, islice
from typing import Any

import torch
from torch.utils.data import DataLoader, IterableDataset, default_collate

from torchsep.errors import InputError
from torchsep.training.batches import collate
from torchsep.training.dataset import Sample
from torchsep.training.machinery.items import Reader, Stacks

Fetch = Callable[[], list[Sample]]
"""Returns an item, as one stack of gathers for each shape in it."""

_UNEVEN = ("stack expects each tensor to be equal size", "storage that is not resizable")


class Feed:
    """Items that can be gone through again and again.

    Args:
        source: As `train` takes its data set.
        name: What to call it in errors.
        ndim: The axes of one gather. Three arrays with more are a series of gathers.
    """

    def __init__(self, source: Any, name: str, ndim: int) -> None:
        self.name, self.reader = name, Reader(ndim=ndim)
        self.source = self.reader.series(source, name)
        self._is_indexed = is_indexed(self.source)
        if self._is_indexed and not len(self.source):
            raise self._empty()

    def signature(self) -> str | None:
        """Return what tells one data set from another, if its order and its items are fixed."""
        items = self.source
        if isinstance(items, DataLoader) and items.collate_fn in (default_collate, collate):
            items = items.dataset
        if not is_indexed(items) or not len(items):
            return None
        first, *_ = self._read(items[0], "Item 0")
        with torch.random.fork_rng(devices=[]):
            again, *_ = self._read(items[0], "Item 0")
        if not torch.equal(first.data, again.data):
            return None
        return f"{float(first.data.double().norm()):.4g}"

    def once(self) -> Iterator[Sample]:
        """Yield each item's stacks. Those of a generator are kept, to be gone through again."""
        if isinstance(self.source, Iterator):
            self.source, self._is_indexed = list(self._pass(0)), True
        if self._is_indexed:
            return chain.from_iterable(map(self._item, range(len(self.source))))
        return chain.from_iterable(map(self._checked, self._pass(0)))

    def forever(self, start: int, seed: int) -> Iterator[Fetch]:
        """Yield a function for each item from number `start` on, which any thread may call.

        A loader is shuffled for each pass by `seed`, so that a resumed run sees the same order.
        """
        if self._is_indexed:
            return (partial(self._item, index % len(self.source)) for index in count(start))
        passes, start = divmod(start, _length(self.source) or start + 1)
        items = chain.from_iterable(self._pass(seed + number) for number in count(passes))
        return (partial(self._checked, item) for item in islice(items, start, None))

    def _pass(self, seed: int) -> Iterator[Any]:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            items = self._loaded()
            first = list(islice(items, 1))
        if not first:
            raise self._empty()
        return chain(first, items)

    def _loaded(self) -> Iterator[Any]:
        try:
            yield from self.source
        except RuntimeError as error:
            is_default = getattr(self.source, "collate_fn", None) is default_collate
            if not (is_default and any(sign in str(error) for sign in _UNEVEN)):
                raise
            raise InputError(
                f"The gathers of {self.name} differ in size, so its loader cannot stack them. "
                "Give the DataLoader collate_fn=torchsep.training.collate."
            ) from error

    def _item(self, index: int) -> list[Sample]:
        return self._read(self.source[index], f"Item {index}")

    def _checked(self, item: Any) -> list[Sample]:
        is_batch = isinstance(self.source, DataLoader) and self.source.batch_sampler is not None
        return self._read(item, "An item", collated=is_batch)

    def _read(self, item: Any, label: str, *, collated: bool = False) -> list[Sample]:
        read = partial(self.reader.item, name=f"{label} of {self.name}", spread=True)
        if isinstance(item, Stacks):
            return [Sample(*read(stack, collated=True)) for stack in item]
        return [Sample(*read(item, collated=collated))]

    def _empty(self) -> InputError:
        return InputError(
            f"There are no gathers, or no more, in {self.name}. Give a list, a data set or a "
            "loader; a generator must last for all the steps."
        )


def is_indexed(source: Any) -> bool:
    """Whether items can be had by their numbers."""
    has_items = hasattr(source, "__getitem__") and hasattr(source, "__len__")
    return has_items and not isinstance(source, IterableDataset)


def _length(source: Any) -> int | None:
    try:
        return len(source)
    except TypeError:
        return None

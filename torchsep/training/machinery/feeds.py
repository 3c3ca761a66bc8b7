"""The gathers of a run in their order, from a data set, a loader or plain arrays."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, count, islice
from typing import Any

import torch
from torch.utils.data import DataLoader, IterableDataset, default_collate

from torchsep.errors import InputError
from torchsep.training.dataset import Sample, as_sample

Fetch = Callable[[], Sample]


class Feed:
    """Items that can be gone through again and again.

    Args:
        source: As `train` takes its data set.
        name: What to call it in errors.
        ndim: The axes of one gather. Three arrays with more are a series of gathers.
    """

    def __init__(self, source: Any, name: str, ndim: int) -> None:
        self.name, self.source = name, source
        is_triple = isinstance(source, list | tuple) and source and hasattr(source[0], "shape")
        if is_triple or isinstance(source, Mapping) or not _is_series(source):
            self.source = _apart(as_sample(source, name), ndim)
        self._is_indexed = hasattr(self.source, "__getitem__") and hasattr(self.source, "__len__")
        self._is_indexed &= not isinstance(self.source, IterableDataset)
        if self._is_indexed and not len(self.source):
            raise self._empty()

    def signature(self) -> str | None:
        """Return what tells one data set from another, if its order is fixed."""
        if isinstance(self.source, DataLoader):
            inner = Feed(self.source.dataset, self.name, 2)
            return inner.signature() if self.source.collate_fn is default_collate else None
        return f"{float(self._item(0).data.double().norm()):.4g}" if self._is_indexed else None

    def once(self) -> Iterator[Sample]:
        """Yield each item. Those of a generator are kept, to be gone through again."""
        if isinstance(self.source, Iterator):
            self.source, self._is_indexed = list(self._pass(0)), True
        if self._is_indexed:
            return map(self._item, range(len(self.source)))
        return map(self._checked, self._pass(0))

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
            items = iter(self.source)
            first = list(islice(items, 1))
        if not first:
            raise self._empty()
        return chain(first, items)

    def _item(self, index: int) -> Sample:
        return as_sample(self.source[index], f"Item {index} of {self.name}")

    def _checked(self, item: Any) -> Sample:
        is_batch = isinstance(self.source, DataLoader) and self.source.batch_sampler is not None
        return as_sample(item, f"An item of {self.name}", stacked_along=int(is_batch))

    def _empty(self) -> InputError:
        return InputError(
            f"There are no gathers, or no more, in {self.name}. Give a list, a data set or a "
            "loader; a generator must last for all the steps."
        )


def _is_series(source: Any) -> bool:
    return isinstance(source, Iterable) or hasattr(source, "__getitem__")


def _length(source: Any) -> int | None:
    try:
        return len(source)
    except TypeError:
        return None


def _apart(sample: Sample, ndim: int) -> list[Sample]:
    if sample.data.ndim <= ndim:
        return [sample]
    predictions = sample.prediction.unbind(sample.prediction.ndim - sample.data.ndim)
    return list(map(Sample, sample.data, predictions, sample.primaries))

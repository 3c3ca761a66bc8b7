"""What a user's gathers mean: which part is which, and which axis counts what."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchsep.arrays import Array, as_samples
from torchsep.errors import InputError

TRIPLE = ("data", "prediction", "primaries")
PAIR = TRIPLE[:2]


class Stacks(list[Any]):
    """A loader's batch, as one stacked item for each shape in it."""


@dataclass(frozen=True)
class Reader:
    """Reads items that have these `fields`, by name or in that order.

    Attributes:
        fields: `TRIPLE`, or `PAIR` where no answer is known.
        ndim: The axes of one gather, if known. Any before them count gathers.
    """

    fields: tuple[str, ...] = TRIPLE
    ndim: int | None = None

    def series(self, source: Any, name: str) -> Any:
        """Return the items of a source, which may instead have one part for each field."""
        if _is_listed(source) and source and isinstance(source[0], Stacks):
            return source
        if not self._is_of_parts(source, name):
            for index, item in enumerate(source if _is_listed(source) else ()):
                self._parts(item, f"Item {index} of {name}")
            return source
        parts = self._parts(source, name)
        if _is_listed(parts["data"]):
            return _zipped(parts, name)
        data, prediction, *answer = whole = self.item(source, name)
        if data.ndim <= (self.ndim or data.ndim):
            return [whole]
        several = prediction.ndim > data.ndim
        predictions = map(list, prediction.unbind(1)) if several else prediction
        return list(zip(data, predictions, *answer, strict=True))

    def item(
        self, item: Any, name: str, *, spread: bool = False, collated: bool = False
    ) -> tuple[Tensor, ...]:
        """Return a tensor for each field. Several predictions are stacked along a new first axis.

        Args:
            spread: Each prediction may be a part of its own, as in a data set of several files.
            collated: A loader has put its batch axis before all others.
        """
        parts = self._parts(item, name, spread)
        given = parts.pop("prediction")
        data, *answer = (as_samples(f"{name}: {key}", part) for key, part in parts.items())
        stated = [as_samples(f"{name}: prediction", x) for x in _as_list(given)]
        predictions = stated
        if not _is_listed(given):
            is_stacked_first = hasattr(item, "_fields") or self.ndim is None
            usual = int(collated) if collated or is_stacked_first else data.ndim - (self.ndim or 0)
            predictions = _unstacked(stated[0], data.shape, max(usual, 0))
        if (
            data.ndim < 2
            or not stated
            or any(x.shape != data.shape for x in (*predictions, *answer))
        ):
            shapes = ", ".join(str(tuple(x.shape)) for x in (data, *stated, *answer))
            raise InputError(
                f"{name} has {_in_words(self.fields)} of shapes {shapes}. Give each the same "
                "(traces, samples); several predictions go in a list."
            )
        return data, torch.stack(predictions) if len(predictions) > 1 else predictions[0], *answer

    def _parts(self, item: Any, name: str, spread: bool = False) -> dict[str, Any]:
        is_named = {*self.fields} <= {*getattr(item, "_fields", ())}
        if (_is_listed(item) and not is_named) or self._is_stacked_item(item):
            parts = self._in_order(list(item), name, spread)
        elif isinstance(item, Mapping | Array):
            parts = dict(item) if isinstance(item, Mapping) else {}
        else:
            parts = {key: getattr(item, key) for key in self.fields if hasattr(item, key)}
        if missing := [key for key in self.fields if key not in parts]:
            held = f"has {', '.join(map(str, parts))}" if parts else f"is a {type(item).__name__}"
            remedy = "Give a gather, then its prediction."
            if self.fields == TRIPLE:
                remedy = (
                    "Give data, prediction and the true primaries. With no known answer, see "
                    "torchsep.training.adapt."
                )
            raise InputError(f"{name} {held}, and no {' or '.join(missing)}. {remedy}")
        return {key: parts[key] for key in self.fields}

    def _in_order(self, parts: list[Any], name: str, spread: bool) -> dict[str, Any]:
        if (extra := len(parts) - len(self.fields)) > 0:
            if not spread:
                form = ", ".join(self.fields).replace("prediction", "[prediction, ...]")
                raise InputError(
                    f"{name} has {len(parts)} parts. Give ({form}) and nothing else, with several "
                    f"predictions in a list. {self._by_name()}"
                )
            parts[1 : 2 + extra] = [parts[1 : 2 + extra]]
        return dict(zip(self.fields, parts, strict=False))

    def _is_stacked_item(self, item: Any) -> bool:
        return (
            self.fields == TRIPLE and isinstance(item, Array) and item.ndim > 2 and len(item) == 3
        )

    def _is_of_parts(self, source: Any, name: str) -> bool:
        """Tell `(data, prediction, ...)` from a series of items. Both may be nested sequences."""
        if not _is_listed(source) or not source:
            is_series = isinstance(source, Iterable) or hasattr(source, "__getitem__")
            return isinstance(source, Mapping) or not is_series
        first, count = source[0], len(self.fields)
        if hasattr(source, "_fields") or isinstance(first, Array):
            is_list = isinstance(source, list) and len(source) != count
            return not (is_list and self._is_stacked_item(first))
        if not isinstance(first, list) or len(source) != count:
            return False
        # Version 0.1 read any three lists of three as items.
        if len(first) == count and (self.fields == TRIPLE or isinstance(source, list)):
            warnings.warn(
                f"Each of the {count} lists in {name} is read as one item: {_in_words(self.fields)}"
                f". If that is meant, make them tuples. {self._by_name()}",
                stacklevel=5 if self.fields == TRIPLE else 4,
            )
            return False
        return isinstance(source, tuple)

    def _by_name(self) -> str:
        lists = ", ".join(f"{key}=[...]" for key in self.fields)
        return f"For lists of gathers, give dict({lists})."


def _zipped(parts: dict[str, Any], name: str) -> list[tuple[Any, ...]]:
    """Return the items of lists that each have one entry for a gather."""
    counts = [len(x) if _is_listed(x) or getattr(x, "ndim", 0) > 2 else 1 for x in parts.values()]
    if len(set(counts)) > 1:
        raise InputError(
            f"{name} has {_in_words([*parts])} for {_in_words(counts)} gathers. Give each one "
            "entry for a gather, with all of that gather's predictions in its entry."
        )
    if counts[0] > 1 and all(_is_listed(x) and len(x) == counts[0] for x in parts["prediction"]):
        raise InputError(
            f"{name} has {counts[0]} lists of {counts[0]} predictions, and either may count the "
            "gathers. Give a list of items, one for each gather."
        )
    return list(zip(*parts.values(), strict=False))


def _unstacked(prediction: Tensor, shape: torch.Size, usual: int) -> list[Tensor]:
    """Split along the axis that the data lacks. Where several would do, the `usual` one wins."""
    if prediction.ndim == len(shape) + 1 and prediction.numel():
        for axis in (usual, *range(len(shape) - 1)):
            if prediction.select(axis, 0).shape == shape:
                return list(prediction.unbind(axis))
    return [prediction]


def _is_listed(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _as_list(value: Any) -> Sequence[Any]:
    return value if _is_listed(value) else [value]


def _in_words(things: Sequence[object]) -> str:
    return f"{', '.join(map(str, things[:-1]))} and {things[-1]}"

"""Adding entries that share a place, by gathers.

Unlike a scatter, they run on all cores, can skip entries, and sum in one order on every device.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

_ROWS = 16


class Layers(NamedTuple):
    """Entries in layers: the `k`-th holds the `k`-th entry of every place that has that many.

    Attributes:
        entries: Layer after layer, each with the most crowded places first.
        lengths: Of the layers.
        places: Those of the first layer's entries.
    """

    entries: Tensor
    lengths: tuple[int, ...]
    places: Tensor


def in_layers(places: Tensor) -> Layers:
    """Arrange the entries that go to `places`."""
    places, order = places.sort(stable=True)
    places, counts = places.unique_consecutive(return_counts=True)
    starts = counts.cumsum(0) - counts
    counts, crowded = counts.sort(descending=True, stable=True)
    lengths = tuple(int((counts > k).sum()) for k in range(max(counts[:1].tolist(), default=1)))
    chosen = torch.cat([starts[crowded[:length]] + k for k, length in enumerate(lengths)])
    return Layers(order[chosen], lengths, places[crowded])


def add_layers(values: Tensor, lengths: Sequence[int]) -> None:
    """Add the later layers onto the first."""
    start = lengths[0]
    for length in lengths[1:]:
        values.narrow(-1, 0, length).add_(values.narrow(-1, start, length))
        start += length


def padded(table: Tensor) -> Tensor:
    """Append zeros to a table's first axis, so that it can be `folded`."""
    return functional.pad(table, [0, 0] * (table.ndim - 1) + [0, -len(table) % _ROWS])


def folded(index: Tensor) -> Tensor:
    """Return an index for `take`. It has rows, because a CPU shares out a gather by rows."""
    return padded(index).view(_ROWS, -1)


def take(source: Tensor, index: Tensor, into: Tensor | None = None) -> Tensor:
    """Return `source[..., index.flatten()]`, as new memory or in the start of `into`."""
    batch = source.shape[:-1]
    rows, indices = source.unsqueeze(-2).expand(*batch, _ROWS, -1), index.expand(*batch, -1, -1)
    if into is None:
        return rows.gather(-1, indices).flatten(-2)
    into = into.narrow(-1, 0, index.numel())
    if torch.compiler.is_compiling():
        return into.copy_(rows.gather(-1, indices).flatten(-2))
    torch.gather(rows, -1, indices, out=into.view(indices.shape))
    return into

"""The order in which wrapped wedges are computed.

Fresh memory costs as much as an FFT, so a large transform is taken in stages that stay in cache.
Each call costs too, so a small one is a single stage.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import torch
from torch import Tensor
from torch.nn.functional import pad

from torchsep.operators.frames.frame import Band
from torchsep.operators.frames.overlap_add import folded, in_layers, padded
from torchsep.operators.frames.wrapping import Overlaps, WrappedWedges, wrap_wedges
from torchsep.operators.spectra import self_conjugate
from torchsep.tracing import constant

Shape = tuple[int, ...]

_STAGE = 2**19  # coefficients


@dataclass(frozen=True)
class Stage:
    """Consecutive wedges.

    Attributes:
        slabs: `(wedges, *rectangle)` of each batch of FFTs, with its start and size.
        layers: The lengths of the layers in which their spectra are added up.
    """

    slabs: tuple[tuple[Shape, int, int], ...]
    layers: tuple[int, ...]


@dataclass(frozen=True)
class Plan:
    """A tiling, its stages, and their tables.

    Synthesis keeps each stage's sums, one after another. Those that share a place with another
    stage's are then added up behind them.

    Attributes:
        layers: The lengths of the layers of that last sum.
        room: For the sums, and the layers that they are made of.
        tables: For stage `k`, "index{k}" and "window{k}" analyse. "addends{k}" picks its entries
            that lie under a window, and "weights{k}" multiplies them. "shared" picks for the last
            sum, and "totals" picks the half spectrum, with time as its first axis.
    """

    bands: tuple[Band, ...]
    tiles: tuple[Shape, ...]
    stages: tuple[Stage, ...]
    layers: tuple[int, ...]
    room: int
    tables: dict[str, Tensor]


@lru_cache(maxsize=8)
@constant
def plan_curvelets(shape: Shape, scales: int, angles: int, finest: str, overlaps: Overlaps) -> Plan:
    """Tile the spectrum, and divide the work."""
    with torch.device("cpu"):
        wedges = wrap_wedges(shape, scales, angles, finest, overlaps)
        index = wedges.index * (wedges.window[:, 0] != 0)
        entries, places, weights = _addends(shape, wedges)
        tables: dict[str, Tensor] = {}
        stages, summed, room, last = [], places[:0], 0, 0
        for number, slabs in enumerate(_grouped(wedges.tiles)):
            sizes = list(map(math.prod, slabs))
            *starts, last = accumulate(sizes, initial=(first := last))
            start, stop = torch.searchsorted(entries, torch.tensor([first, last]))
            layers = in_layers(places[start:stop])
            stages.append(Stage(tuple(zip(slabs, starts, sizes, strict=True)), layers.lengths))
            tables |= {
                f"index{number}": folded(index[first:last]),
                f"window{number}": padded(wedges.window[first:last]),
                f"addends{number}": (addends := folded(entries[start + layers.entries] - first)),
                f"weights{number}": padded(weights[start + layers.entries]),
            }
            room = max(room, len(summed) + addends.numel())
            summed = torch.cat([summed, layers.places])

        shared = (summed.bincount()[summed] > 1).nonzero()[:, 0]
        layers = in_layers(summed[shared])
        totals = summed.new_empty(math.prod(shape[:-1]) * (shape[-1] // 2 + 1))
        totals[summed] = torch.arange(len(summed))
        totals[layers.places] = len(summed) + torch.arange(len(layers.places))
        tables["shared"] = folded(shared[layers.entries])
        tables["totals"] = folded(totals.view(-1, shape[-1] // 2 + 1).T.flatten())
        room = max(room, len(summed) + tables["shared"].numel())
    return Plan(wedges.bands, wedges.tiles, tuple(stages), layers.lengths, room, tables)


def _addends(shape: Shape, wedges: WrappedWedges) -> tuple[Tensor, Tensor, Tensor]:
    """Return the entries that synthesis adds, ascending, with their places and their factors."""
    # The inverse real FFT counts each column twice, but for those that are their own opposite.
    columns = torch.full([shape[-1] // 2 + 1], 0.5, dtype=torch.float64)
    columns[list(self_conjugate(shape[-1]))] = 1
    entries = wedges.window[:, 0].nonzero()[:, 0]
    places = wedges.index[entries]
    weights = wedges.window[entries] * columns[places % len(columns), None]
    # In those columns a place may be left to its opposite. It gets the first entry, times zero.
    empty = (places.bincount(minlength=math.prod(shape[:-1]) * len(columns)) == 0).nonzero()[:, 0]
    entries, weights = pad(entries, (len(empty), 0)), pad(weights, (0, 0, len(empty), 0))
    return entries, torch.cat([empty, places]), weights


def _grouped(tiles: Sequence[Shape]) -> Iterator[tuple[Shape, ...]]:
    """Cut large tiles into slabs of wedges, and join small ones."""
    group: list[Shape] = []
    for wedges, *rectangle in tiles:
        step = wedges
        while step % 4 == 0 and step * math.prod(rectangle) > _STAGE:
            step //= 2
        for slab in [(step, *rectangle)] * (wedges // step):
            if group and sum(map(math.prod, [*group, slab])) > _STAGE:
                yield tuple(group)
                group = []
            group.append(slab)
    yield tuple(group)

"""Files that were joined, as by `cat`: another begins where the trace headers break off."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from torchsep.errors import InputError
from torchsep.io.layout import Layout

_BREAKS, _REACH = 64, 2**22  # how many are searched, and how many bytes of each
_AT_ONCE = 2048  # offsets


def check_joins(
    path: Path,
    kind: str,
    layout: Layout,
    is_odd: np.ndarray,
    find: Callable[[int, int], int | None],
) -> None:
    """Refuse a file if `find(first, last)` gives a byte there at which another file begins.

    `is_odd` says, for each of `layout.places`, that no trace of the first file seems to lie there.
    """
    for trace, count in _breaks(is_odd):
        first = layout.start + trace * layout.trace_size
        if place := find(first, first + min(count * layout.trace_size, _REACH)):
            raise InputError(
                f"{path} is two or more {kind} files joined: after trace "
                f"{min(trace, (place - layout.start) // layout.trace_size)}, at byte {place}, "
                f"another begins. Split it there, as with `head -c {place}` and `tail -c "
                f"+{place + 1}`, and give each part."
            )


def shorts(path: Path, offsets: np.ndarray, order: str) -> np.ndarray:
    """Return the unsigned 2-byte numbers at `offsets` of a file's bytes."""
    numbers = np.empty(len(offsets), int)
    for first in range(0, len(offsets), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        stored = np.memmap(path, mode="r")  # a page counts as memory until its map is closed
        high = stored.take(offsets[part] + (order != "big"), mode="clip")
        low = stored.take(offsets[part] + (order == "big"), mode="clip")
        numbers[part] = high.astype(int) << 8 | low
    return numbers


def _breaks(is_odd: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield the start and length of the first runs and the longest. Dead traces make many."""
    starts, stops = np.flatnonzero(np.diff(is_odd, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.argsort(starts - stops, kind="stable")[:_BREAKS]
    for run in np.union1d(np.arange(len(longest)), longest):
        yield int(starts[run]), int(stops[run] - starts[run])

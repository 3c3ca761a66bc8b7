"""The file headers of a second SEG-Y file, among the traces of the first."""

from pathlib import Path

import numpy as np

from torchsep.io.headers import HEADER_SIZE
from torchsep.io.joins import check_joins, shorts
from torchsep.io.layout import Layout
from torchsep.io.segy.binary import (
    FILE_HEADER_SIZE,
    FORMAT_CODE,
    FORMATS,
    LABEL_SIZE,
    TEXT_SIZE,
    BinaryHeader,
    label_size,
)
from torchsep.io.text import is_text

_INTERVAL, _SAMPLES, _TEXT_COUNT, _TRACE_SAMPLES = 3216, 3220, 3504, 114  # offsets
_TRIED = 256  # binary headers after one break


def check_single(path: Path, layout: Layout, header: BinaryHeader) -> None:
    """Refuse a file in which the file headers begin again, whatever lies before them."""
    stored = np.memmap(path, mode="r")

    def is_alike(places: np.ndarray, order: str) -> np.ndarray:
        interval, samples = (shorts(path, places + at, order) for at in (_INTERVAL, _SAMPLES))
        return (interval == header.get(3217, "H")) & (samples == header.get(3221, "H"))

    def binary_headers(first: int, last: int, order: str) -> dict[int, tuple[bool, int]]:
        """Map each place where file headers could begin to the evidence for it."""
        codes = stored[first + FORMAT_CODE + (order == "big") :][: max(last - first, 0)]
        places = first + np.flatnonzero((codes > 0) & (codes <= max(FORMATS)))
        places = places[np.isin(shorts(path, places + FORMAT_CODE, order), list(FORMATS))]
        samples, blocks = (shorts(path, places + at, order) for at in (_SAMPLES, _TEXT_COUNT))
        starts = places + FILE_HEADER_SIZE + TEXT_SIZE * blocks * (blocks < 2**8)
        claims = shorts(path, starts + _TRACE_SAMPLES, order)
        intervals, is_followed = shorts(path, places + _INTERVAL, order), claims == samples
        is_blank = (claims == 0) & (intervals > 0) & (intervals == header.get(3217, "H"))
        is_header = (samples > 0) & (is_followed | is_blank | is_alike(places, order))
        kept = np.flatnonzero(is_header)[:_TRIED]
        return {int(places[at]): (is_followed[at], intervals[at]) for at in kept}

    def find(first: int, last: int) -> int | None:
        earliest = max(first - layout.trace_size - TEXT_SIZE, layout.start + layout.trace_size)
        last = min(last + LABEL_SIZE, len(stored) - FILE_HEADER_SIZE - HEADER_SIZE)
        found = binary_headers(earliest, last, "big") | binary_headers(earliest, last, "little")
        for near in sorted(found):
            # Numbers under 256 read alike in the other byte order, one byte on.
            place = max(found.keys() & {near, near + 1}, key=found.__getitem__)
            begins = place - label_size(stored[place - LABEL_SIZE : place].tobytes())
            if begins == first or is_text(stored[place : place + TEXT_SIZE].tobytes(), 0):
                return begins
        return None

    places = layout.places(len(stored))
    claims = shorts(path, places + _TRACE_SAMPLES, header.order)
    is_odd = (claims != layout.header_value("ns")) & (claims != layout.samples)
    if not layout.header_value("ns"):  # blank headers look like a blank text header
        is_odd |= is_alike(places, header.order)
    check_joins(path, "SEG-Y", layout, is_odd, find)

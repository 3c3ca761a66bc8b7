"""Where the traces of a SEG-Y file begin and end, whatever its header counts."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import BinaryIO

import numpy as np

from torchsep.errors import InputError
from torchsep.io.headers import HEADER_SIZE
from torchsep.io.layout import Layout, best
from torchsep.io.samples import SampleFormat
from torchsep.io.segy.binary import FILE_HEADER_SIZE, FORMATS, TEXT_SIZE, BinaryHeader

_MOST_BLOCKS = 2**15  # of text
_TRIED = 16  # counts of blocks that are not text


def find_traces(path: Path, stream: BinaryIO, size: int, header: BinaryHeader) -> Layout:
    """Return the layout that explains the file, or refuse it with the cause."""
    readings = _readings(stream, size, header)
    if not readings:
        raise InputError(
            f"{path} ends at byte {size}, before the extended text headers or trailers that its "
            "binary header announces. Copy the file again, or correct bytes 3505-3532."
        )
    layout = best(readings)
    if not all(layout.evidence()) or FILE_HEADER_SIZE % layout.trace_size == 0:
        _check_joins(path, [layout, readings[0]][not layout.headers_recur()], header)
    _check_format_code(path, layout if layout.headers_recur() else readings[0])
    layout.check(path)
    if (promised := header.since_revision_2(3513, "Q")) > layout.traces:
        raise InputError(
            f"{path} is cut short: it ends after trace {layout.traces}, and its binary header "
            f"gives {promised} traces. Copy the file again, or correct bytes 3513-3520."
        )
    return layout


def stated_start(stream: BinaryIO, header: BinaryHeader) -> int | None:
    """Return the offset that the header gives for the first trace, if the text ever ends."""
    if stated := header.since_revision_2(3521, "Q"):
        return header.label_size + stated
    count = header.get(3505, "h")
    if count != -1:
        return header.end + TEXT_SIZE * count
    stream.seek(header.end)
    for _ in range(_MOST_BLOCKS):
        block = stream.read(TEXT_SIZE)
        for encoding in ("latin-1", "cp037"):
            if "((seg:endtext))" in block[:80].decode(encoding).lower().replace(" ", ""):
                return stream.tell()
    return None


def _readings(stream: BinaryIO, size: int, header: BinaryHeader) -> list[Layout]:
    """List the layouts that the headers or the text in the file allow, the header's own first."""
    sample_format = SampleFormat(*FORMATS[header.get(3225, "H")], header.order)
    header_size = HEADER_SIZE * (1 + header.header_extensions)
    leading = _text_blocks(stream, range(header.end, size, TEXT_SIZE))
    trailing = _text_blocks(stream, range(size - TEXT_SIZE, header.end, -TEXT_SIZE))
    starts = [stated_start(stream, header), header.end + TEXT_SIZE * leading, header.end]
    trailers = header.since_revision_2(3529, "i")
    counts = [trailers, trailing] if trailers >= 0 else [trailing, *range(_TRIED)]
    ends = [size - TEXT_SIZE * count for count in counts]

    readings = []
    for start, end in product(dict.fromkeys(starts), dict.fromkeys(ends)):
        if start is not None and header.end <= start <= end:
            layout = Layout(stream, start, end, header_size, header.samples, sample_format)
            readings += [layout, replace(layout, samples=layout.header_value("ns"))]
    if trailers < 0 and (promised := header.since_revision_2(3513, "Q")):
        counted = (replace(each, end=each.start + promised * each.trace_size) for each in readings)
        readings = [each for each in counted if each.end <= size] + readings
    return [layout for layout in readings if layout.samples] or readings


def _text_blocks(stream: BinaryIO, offsets: range) -> int:
    """Count the blocks at these offsets that are text, up to the first that is not."""
    for count, offset in enumerate(offsets[:_MOST_BLOCKS]):
        stream.seek(offset)
        block = stream.read(TEXT_SIZE)
        texts = (block.rstrip(b"\0").decode(encoding) for encoding in ("latin-1", "cp037"))
        if len(block) < TEXT_SIZE or not any(map(_is_text, texts)):
            return count
    return len(offsets[:_MOST_BLOCKS])


def _is_text(text: str) -> bool:
    return len(text) >= 16 and sum(" " <= c <= "~" or c.isspace() for c in text) > 0.97 * len(text)


def _check_joins(path: Path, layout: Layout, header: BinaryHeader) -> None:
    """Refuse a file with another's file headers at the place of a trace."""
    first = layout.start + layout.trace_size
    places = np.arange(first, layout.end - header.end - HEADER_SIZE, layout.trace_size)
    if not (layout.samples and len(places)):
        return
    stored, mark = np.memmap(path, mode="r"), ">" if header.order == "big" else "<"

    def value(byte: int) -> np.ndarray:
        return np.asarray(stored[np.add.outer(places, (byte - 1, byte))]).view(f"{mark}u2")[:, 0]

    interval, samples, code = (value(header.label_size + byte) for byte in (3217, 3221, 3225))
    is_alike = (interval == header.get(3217, "H")) & (samples == header.get(3221, "H"))
    is_followed = (samples == value(header.end + 115)) & (value(115) != layout.header_value("ns"))
    for place in places[np.isin(code, list(FORMATS)) & (samples > 0) & (is_alike | is_followed)]:
        if layout.header_value("ns", int(place) - layout.start) != layout.samples:
            raise InputError(
                f"{path} is two or more SEG-Y files joined: after trace "
                f"{(place - layout.start) // layout.trace_size}, at byte {place}, the file headers "
                f"begin again. Split it there, as with `head -c {place}` and `tail -c "
                f"+{place + 1}`, and give each part."
            )


def _check_format_code(path: Path, layout: Layout) -> None:
    """Refuse a wrong sample size, which would read as garbage if the traces still fill the file."""
    if all(layout.evidence()):
        return
    for size in (4, 2, 8, 1, 3):
        other = replace(layout, sample_format=replace(layout.sample_format, size=size))
        if all(other.evidence()) and other.header_value("ns") == layout.samples:
            raise InputError(
                f"{path} gives its samples as {layout.sample_format}, but its trace headers are "
                f"spaced for {size}-byte samples. Correct the format code at bytes 3225-3226."
            )

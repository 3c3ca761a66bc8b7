"""Where the traces of a SEG-Y file begin and end, whatever its header counts."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from torchsep.errors import InputError
from torchsep.io.headers import HEADER_SIZE
from torchsep.io.layout import Layout, best, last_nonzero
from torchsep.io.samples import SampleFormat
from torchsep.io.segy.binary import FILE_HEADER_SIZE, FORMATS, TEXT_SIZE, BinaryHeader
from torchsep.io.segy.joins import check_single
from torchsep.io.text import LINE_SIZE, is_text

_MOST_BLOCKS = 2**15  # of text
_LONGEST_TRAILERS = 2**22  # bytes, if they are neither counted nor text to the end of the file


def find_traces(path: Path, stream: BinaryIO, size: int, header: BinaryHeader) -> Layout:
    """Return the layout that explains the file, or refuse it with the cause."""
    readings = _readings(stream, size, header)
    if not readings:
        raise InputError(
            f"{path} ends at byte {size}, before the extended text headers or trailers that its "
            "binary header announces. Copy the file again, or correct bytes 3505-3532."
        )
    layout = best(readings)
    likeliest = layout if layout.headers_recur() else readings[0]
    could_pass_for_traces = any(
        gap % layout.trace_size == 0 for gap in (FILE_HEADER_SIZE, layout.start)
    )
    if likeliest.samples and (
        not all(layout.evidence()) or layout.end < size or could_pass_for_traces
    ):
        check_single(path, likeliest, header)
    _check_format_code(path, likeliest)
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
    sample_format = SampleFormat(*FORMATS[header.code], header.order)
    header_size = HEADER_SIZE * (1 + header.header_extensions)
    ahead = range(header.end, size - TEXT_SIZE + 1, TEXT_SIZE)
    leading = [_text_blocks(stream, ahead, least) for least in (16, 0)]  # and with blank blocks
    trailing = _text_blocks(stream, range(size - TEXT_SIZE, header.end, -TEXT_SIZE), 16)
    starts = [stated_start(stream, header), *(header.end + TEXT_SIZE * n for n in (*leading, 0))]
    trailers = header.since_revision_2(3529, "i")
    ends = [size - TEXT_SIZE * count for count in (trailers, trailing, 0) if count >= 0]
    promised = header.since_revision_2(3513, "Q") * (trailers < 0)

    readings = []
    for start in dict.fromkeys(starts):
        if start is None or not header.end <= start <= size:
            continue
        stated = Layout(stream, start, size, header_size, header.samples, sample_format)
        for whole in dict.fromkeys([stated, replace(stated, samples=stated.header_value("ns"))]):
            most = _before_trailers(whole, trailers != 0) if whole.samples else whole
            counted = [start + promised * whole.trace_size] * bool(promised)
            for end in dict.fromkeys(counted + ends):
                if start <= end <= size:
                    readings.append(most if end >= most.end else replace(whole, end=end))
    return [each for each in dict.fromkeys(readings) if _is_possible(each)] or readings


def _before_trailers(layout: Layout, are_announced: bool) -> Layout:
    """End a layout of the whole file at its last trace, if trailers and padding can be the rest.

    Trailers are text, or else are announced and fill whole blocks.
    """
    stream, last = layout.stream, last_nonzero(layout.stream, layout.start, layout.end)
    end, follows_header = last, False
    for place in range(layout.start, last, layout.trace_size)[::-1]:
        if follows_header := layout.has_header_at(place):
            end = place + layout.trace_size
        if follows_header or last - place > _LONGEST_TRAILERS:
            break
        end = place if layout.has_text_at(place) else end
    if not layout.start < end < last:
        return layout
    padding = layout.end - end - -(-(last - end) // TEXT_SIZE) * TEXT_SIZE
    blocks = range(end, last, TEXT_SIZE)
    is_sure = (are_announced and follows_header and padding >= 0) or (
        layout.has_text_at(end) and _text_blocks(stream, blocks, 0) == len(blocks)
    )
    return replace(layout, end=end, padding=max(padding, 0)) if is_sure else layout


def _is_possible(layout: Layout) -> bool:
    """Say whether a layout takes neither text for its first trace, nor a trace for trailers."""
    following = layout.end + -layout.spare_bytes % layout.trace_size
    return layout.samples > 0 and not (
        layout.has_text_at(layout.start) or layout.has_header_at(following)
    )


def _text_blocks(stream: BinaryIO, offsets: range, least: int) -> int:
    """Count the blocks at these offsets with `least` bytes of text, up to the first without."""
    for count, offset in enumerate(offsets[:_MOST_BLOCKS]):
        stream.seek(offset)
        block = stream.read(TEXT_SIZE)
        if not (is_text(block[:LINE_SIZE], 0) and is_text(block, least)):
            return count
    return len(offsets[:_MOST_BLOCKS])


def _check_format_code(path: Path, layout: Layout) -> None:
    """Refuse a wrong sample size, which would read as garbage if the traces still fill the file."""
    if all(layout.evidence()):
        return
    for size in (4, 2, 8, 1, 3):
        other = replace(layout, sample_format=replace(layout.sample_format, size=size))
        if all(other.evidence()) and other.header_value("ns") == layout.samples:
            raise InputError(
                f"{path} has its samples given as {layout.sample_format}, but its trace headers "
                f"are spaced for {size}-byte samples. Give the true format by --sample-format, or "
                "correct the format code at bytes 3225-3226."
            )

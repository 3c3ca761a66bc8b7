"""A SEG-Y file, and what was odd about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from torchsep.io.headers import TIME_SCALAR
from torchsep.io.layout import Layout
from torchsep.io.samples import SampleFormat
from torchsep.io.segy.binary import FORMAT_CODE, FORMATS, BinaryHeader, read_binary_header
from torchsep.io.segy.encoding import Encoding
from torchsep.io.segy.search import find_traces, stated_start
from torchsep.io.traces import TraceFile


@dataclass(frozen=True, kw_only=True)
class SegyFile(TraceFile):
    """Traces between file headers and, in revision 2, a trailer. A tape label may come first."""

    label_size: int = 0

    def frame_for(self, sample_format: SampleFormat) -> tuple[bytes, bytes]:
        with self.path.open("rb") as stream:
            before = bytearray(stream.read(self.first_byte))
            stream.seek(self.first_byte + self.traces * self.trace_size)
            after = stream.read()
        codes = {stored: code for code, stored in FORMATS.items()}
        code, place = codes[sample_format.kind, sample_format.size], self.label_size + FORMAT_CODE
        before[place : place + 2] = code.to_bytes(2, sample_format.order)
        return bytes(before), after


def open_segy(path: Path, stream: BinaryIO, size: int, given: Encoding) -> TraceFile:
    """Describe the SEG-Y file of `size` bytes that is open as `stream`."""
    header = read_binary_header(path, stream, given.code, given.order)
    layout = find_traces(path, stream, size, header)
    return SegyFile(
        path=path,
        kind="SEG-Y",
        shape=(layout.traces, layout.samples),
        sample_format=given.applied(layout.sample_format),
        header_order=header.order,
        encoding=given,
        first_byte=layout.start,
        header_size=layout.header_size,
        interval=header.microseconds / 1e6 or None,
        in_feet=header.get(3255, "H") == 2,
        notes=(*_notes(header, layout), *layout.notes),
        unused=() if header.revision[0] in (1, 2) else (TIME_SCALAR,),
        revision=header.revision[0],
        label_size=header.label_size,
    )


def _notes(header: BinaryHeader, layout: Layout) -> Iterator[str]:
    for place, claim in (
        ("binary header gives", header.samples),
        ("trace headers give", layout.header_value("ns")),
    ):
        if claim and claim != layout.samples:
            yield f"the {place} {claim} samples a trace, but the file holds {layout.samples}"
    if header.label_size:
        yield "a tape label comes before the file headers"
    if header.revision[0] in (1, 2) and stated_start(layout.stream, header) != layout.start:
        yield f"the count of extended text headers is wrong; traces begin at byte {layout.start}"
    if header.marked_order not in (None, header.order):
        yield f"the byte-order constant says {header.marked_order}-endian, but the headers are not"

"""SEG-Y, revisions 0 to 2.1, in either byte order.

The bytes are read here because segyio misreads 3-byte integers and an open count of extended
text headers, rejects trace header extensions, and must be told the byte order.
"""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from torchsep.errors import InputError
from torchsep.io.headers import HEADER_SIZE
from torchsep.io.layout import Layout
from torchsep.io.samples import BYTE_ORDERS, ByteOrder, SampleFormat
from torchsep.io.traces import TraceFile

_TEXT_SIZE = 3200
FILE_HEADER_SIZE = 3600
_FORMATS: dict[int, tuple[Any, int]] = {
    1: ("IBM float", 4),
    2: ("integer", 4),
    3: ("integer", 2),
    5: ("IEEE float", 4),
    6: ("IEEE float", 8),
    7: ("integer", 3),
    8: ("integer", 1),
    9: ("integer", 8),
    10: ("unsigned integer", 4),
    11: ("unsigned integer", 2),
    12: ("unsigned integer", 8),
    15: ("unsigned integer", 3),
    16: ("unsigned integer", 1),
}
_FORMAT_CODE = slice(3224, 3226)


class SegyFile(TraceFile):
    """Traces between file headers and, in revision 2, a trailer."""

    def frame_for(self, sample_format: SampleFormat) -> tuple[bytes, bytes]:
        with self.path.open("rb") as stream:
            before = bytearray(stream.read(self.first_byte))
            stream.seek(self.first_byte + self.traces * self.trace_size)
            after = stream.read()
        codes = {stored: code for code, stored in _FORMATS.items()}
        code = codes[sample_format.kind, sample_format.size]
        before[_FORMAT_CODE] = code.to_bytes(2, sample_format.order)
        return bytes(before), after


@dataclass(frozen=True)
class _BinaryHeader:
    """The file header's numbers, by the standard's byte positions."""

    raw: bytes
    order: ByteOrder

    def get(self, byte: int, letter: str) -> Any:
        mark = ">" if self.order == "big" else "<"
        return struct.unpack_from(mark + letter, self.raw, byte - 1)[0]

    def since_revision_2(self, byte: int, letter: str) -> Any:
        """Earlier revisions leave these bytes unassigned, so they may hold anything."""
        return self.get(byte, letter) if self.revision[0] == 2 else 0

    @property
    def revision(self) -> tuple[int, int]:
        major, minor = self.raw[3500:3502]
        return (major, minor) if major else (minor, 0)  # some writers swap the two bytes

    @property
    def samples(self) -> int:
        return self.since_revision_2(3269, "I") or self.get(3221, "H")

    @property
    def microseconds(self) -> float:
        extended = self.since_revision_2(3273, "d")
        return extended if 1e-6 < extended < 1e9 else self.get(3217, "H")

    @property
    def header_extensions(self) -> int:
        """The count has four bytes in revision 2.0, and the first two of them in 2.1."""
        short = self.since_revision_2(3507, "H")
        return short or (self.get(3507, "I") if self.revision == (2, 0) else 0)


def byte_order(head: bytes) -> ByteOrder | None:
    """Return the byte order in which the file header gives a known sample format."""
    known = (o for o in BYTE_ORDERS if int.from_bytes(head[_FORMAT_CODE], o) in _FORMATS)
    return next(known, None)


def open_segy(path: Path, stream: BinaryIO, size: int) -> TraceFile:
    """Describe the SEG-Y file of `size` bytes that is open as `stream`."""
    header = _read_binary_header(path, stream)
    layout = max(_readings(path, stream, size, header), key=Layout.evidence)
    _check_format_code(path, layout)
    layout.check(path)
    promised = header.since_revision_2(3513, "Q")
    if promised > layout.traces:
        raise InputError(
            f"{path} is cut short: it ends after trace {layout.traces}, and its binary header "
            f"gives {promised} traces. Copy the file again, or correct bytes 3513-3520."
        )

    notes = [
        f"the {place} {claim} samples a trace, but the file holds {layout.samples}"
        for place, claim in (
            ("binary header gives", header.samples),
            ("trace headers give", layout.header_value("ns")),
        )
        if claim and claim != layout.samples
    ]
    in_trace = layout.header_value("dt")
    microseconds = header.microseconds or in_trace
    if in_trace and abs(in_trace - microseconds) >= 1:
        notes.append(
            f"the trace headers give an interval of {in_trace / 1000:g} ms; "
            f"using the binary header's {microseconds / 1000:g} ms"
        )
    return SegyFile(
        path=path,
        kind="SEG-Y",
        shape=(layout.traces, layout.samples),
        sample_format=layout.sample_format,
        first_byte=layout.start,
        header_size=layout.header_size,
        interval=microseconds / 1e6 or None,
        in_feet=header.get(3255, "H") == 2,
        notes=tuple(notes),
    )


def _read_binary_header(path: Path, stream: BinaryIO) -> _BinaryHeader:
    stream.seek(0)
    raw = stream.read(FILE_HEADER_SIZE)
    if len(raw) < FILE_HEADER_SIZE:
        raise InputError(
            f"{path} is cut short, or is not SEG-Y: it has {len(raw)} bytes, and the file "
            f"headers alone take {FILE_HEADER_SIZE}. Copy the file again."
        )
    order = byte_order(raw)
    if order is None:
        code = min(int.from_bytes(raw[_FORMAT_CODE], order) for order in BYTE_ORDERS)
        cause = "obsolete fixed point with gain" if code == 4 else "not a SEG-Y sample format"
        raise InputError(
            f"{path} gives sample format {code} at bytes 3225-3226, which is {cause}. "
            "Correct the code, or export the data as SEG-Y with IBM or IEEE floats."
        )
    return _BinaryHeader(raw, order)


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


def _readings(path: Path, stream: BinaryIO, size: int, header: _BinaryHeader) -> list[Layout]:
    """List the layouts that the headers allow, the binary header's own first."""
    kind, sample_size = _FORMATS[header.get(3225, "H")]
    sample_format = SampleFormat(kind, sample_size, header.order)
    header_size = HEADER_SIZE * (1 + header.header_extensions)
    end = size - _TEXT_SIZE * max(header.since_revision_2(3529, "i"), 0)
    starts = [_first_trace(stream, header)]
    if header.revision[0] not in (1, 2):
        starts.append(FILE_HEADER_SIZE)  # revision 0 may hold anything in the count

    readings = []
    for start in starts:
        if start is not None and FILE_HEADER_SIZE <= start <= end:
            layout = Layout(stream, start, end, header_size, header.samples, sample_format)
            readings += [layout, replace(layout, samples=layout.header_value("ns"))]
    if not readings:
        raise InputError(
            f"{path} ends at byte {size}, before the extended text headers or trailers that its "
            "binary header announces. Copy the file again, or correct bytes 3505-3532."
        )
    return [layout for layout in readings if layout.samples] or readings


def _first_trace(stream: BinaryIO, header: _BinaryHeader) -> int | None:
    """Return the offset that follows the extended text headers, if they ever end."""
    if stated := header.since_revision_2(3521, "Q"):
        return stated
    count = header.get(3505, "h")
    if count != -1:
        return FILE_HEADER_SIZE + _TEXT_SIZE * count
    stream.seek(FILE_HEADER_SIZE)
    for _ in range(2**15):
        block = stream.read(_TEXT_SIZE)
        for encoding in ("latin-1", "cp037"):
            if "((seg:endtext))" in block[:80].decode(encoding).lower().replace(" ", ""):
                return stream.tell()
    return None

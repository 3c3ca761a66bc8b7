"""The binary header, and where in the file it lies."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from torchsep.errors import InputError
from torchsep.io.samples import BYTE_ORDERS, ByteOrder
from torchsep.io.text import LINE_SIZE, is_text

TEXT_SIZE, FILE_HEADER_SIZE, LABEL_SIZE = 3200, 3600, 128
FORMATS: dict[int, tuple[Any, int]] = {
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
FORMAT_CODE = 3224  # its offset
_ORDER_MARK = slice(3296, 3300)
_MARKS: dict[bytes, ByteOrder] = {b"\1\2\3\4": "big", b"\4\3\2\1": "little"}
_PAIRWISE = (b"\2\1\4\3", b"\3\4\1\2")


@dataclass(frozen=True)
class BinaryHeader:
    """The file header's numbers, by the standard's byte positions."""

    raw: bytes
    order: ByteOrder
    label_size: int  # of the tape label before it, if there is one
    code: int  # of the sample format: its own, unless the user gives one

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

    @property
    def end(self) -> int:
        """The offset that follows it."""
        return self.label_size + FILE_HEADER_SIZE

    @property
    def marked_order(self) -> str | None:
        """The byte order that revision 2's constant gives, if it is there."""
        return _MARKS.get(self.raw[_ORDER_MARK])


def header_order(head: bytes) -> ByteOrder | None:
    """Return the byte order in which the start of a file gives a known sample format."""
    code = head[label_size(head) + FORMAT_CODE :][:2]
    return next((order for order in BYTE_ORDERS if int.from_bytes(code, order) in FORMATS), None)


def read_binary_header(
    path: Path, stream: BinaryIO, given_code: int | None, given_order: ByteOrder | None
) -> BinaryHeader:
    """Return the header, if it or the user gives a sample format that can be read.

    A known format code shows the header's own byte order, whatever that of the samples is.
    """
    stream.seek(0)
    head = stream.read(LABEL_SIZE + FILE_HEADER_SIZE)
    raw = head[label_size(head) :][:FILE_HEADER_SIZE]
    if len(raw) < FILE_HEADER_SIZE:
        raise InputError(
            f"{path} is cut short, or is not SEG-Y: it has {len(head)} bytes, and the file "
            f"headers alone take {FILE_HEADER_SIZE}. Copy the file again."
        )
    if raw[_ORDER_MARK] in _PAIRWISE:
        raise InputError(
            f"{path} has its bytes swapped in pairs, as the byte-order constant at bytes 3297-3300 "
            "shows. Export it as big-endian or little-endian SEG-Y."
        )
    order = header_order(head)
    if order is None and given_code and is_text(raw[:LINE_SIZE], 0):
        order = given_order or _MARKS.get(raw[_ORDER_MARK], "big")
    if order is None:
        code = min(int.from_bytes(raw[FORMAT_CODE:][:2], order) for order in BYTE_ORDERS)
        cause = "obsolete fixed point with gain" if code == 4 else "not a SEG-Y sample format"
        raise InputError(
            f"{path} gives sample format {code} at bytes 3225-3226, which is {cause}. "
            "Give the true one by --sample-format, with --byte-order if the file is little-endian, "
            "or export the data as SEG-Y with IBM or IEEE floats."
        )
    code = given_code or int.from_bytes(raw[FORMAT_CODE:][:2], order)
    return BinaryHeader(raw, order, label_size(head), code)


def label_size(head: bytes) -> int:
    """A tape label has a number of four characters, and then the revision, such as "SY2.0"."""
    starts = (head[:16].decode(encoding) for encoding in ("latin-1", "cp037"))
    return LABEL_SIZE * any(re.match(r".{4}SY[0-9]\.[0-9]", start) for start in starts)

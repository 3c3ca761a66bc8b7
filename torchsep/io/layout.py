"""A guess at how a file divides into traces, and the evidence for it.

Headers are often wrong about the trace length, so SEG-Y and SU are both opened by weighing each
reading that the headers allow against the file's size and the headers of later traces.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from torchsep.errors import InputError
from torchsep.io.headers import HEADER_SIZE, field
from torchsep.io.samples import SampleFormat
from torchsep.io.segy.extension import field_values
from torchsep.io.text import LINE_SIZE, is_text


@dataclass(frozen=True)
class Layout:
    """Traces of `samples` samples, each after its header, in bytes `start` to `end` of `stream`."""

    stream: BinaryIO
    start: int
    end: int
    header_size: int
    samples: int
    sample_format: SampleFormat
    padding: int = 0  # the zero bytes that end the file

    @property
    def trace_size(self) -> int:
        return self.header_size + self.samples * self.sample_format.size

    @property
    def traces(self) -> int:
        return (self.end - self.start) // self.trace_size

    @property
    def spare_bytes(self) -> int:
        return (self.end - self.start) % self.trace_size

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"{self.padding} bytes of zeros follow the last trace",) * bool(self.padding)

    def header_value(self, name: str, offset: int = 0) -> int:
        """Read an unsigned field of the header that lies `offset` bytes after the first."""
        wanted = field(name)
        if self.header_size > HEADER_SIZE:
            self.stream.seek(self.start + offset)
            raw = self.stream.read(2 * HEADER_SIZE).ljust(2 * HEADER_SIZE, b"\0")
            headers = np.frombuffer(raw, np.uint8)[None]
            return int(field_values(wanted, headers, self.sample_format.order)[0])
        self.stream.seek(self.start + offset + wanted.byte - 1)
        return int.from_bytes(self.stream.read(wanted.size), self.sample_format.order)

    def places(self, end: int) -> np.ndarray:
        """Return the bytes before `end` at which a trace would begin."""
        return np.arange(self.start, end, self.trace_size)

    def has_text_at(self, place: int) -> bool:
        self.stream.seek(place)
        return is_text(self.stream.read(LINE_SIZE))

    def has_header_at(self, place: int) -> bool:
        """Say whether the bytes at `place` give a sample count that these traces' headers give."""
        claim = self.header_value("ns", place - self.start)
        is_known = claim > 0 and claim in (self.samples, self.header_value("ns"))
        return is_known and not self.has_text_at(place)

    def headers_recur(self) -> bool:
        """Say whether later headers repeat the first one's sample count, where they should lie."""
        if not self.samples or self.traces < 2:
            return False
        probes = (0, 1, self.traces // 2, self.traces - 1)
        claims = {self.header_value("ns", trace * self.trace_size) for trace in probes}
        return len(claims) == 1 and claims != {0}

    def without_padding(self) -> "Layout":
        """Return this layout without the zeros that follow its last trace, if there are any.

        Where headers are blank, a trace of zeros is a trace, and only a part of one is padding.
        """
        has_headers = bool(self.samples and self.header_value("ns"))
        floor = self.start if has_headers else self.end - self.spare_bytes
        last = last_nonzero(self.stream, floor, self.end)
        end = self.start + -(-(last - self.start) // self.trace_size) * self.trace_size
        trimmed = replace(self, end=end, padding=self.end - end)
        is_sure = not has_headers or trimmed.traces == 1 or trimmed.headers_recur()
        return trimmed if self.start < end < self.end and is_sure else self

    def evidence(self) -> tuple[float, bool]:
        """Rank by recurring headers, then by whether the traces fill the file.

        Headers also recur at every multiple of the true spacing, so the closest spacing wins.
        """
        return self.headers_recur() / self.trace_size, self.traces > 0 and not self.spare_bytes

    def check(self, path: Path) -> None:
        """Refuse a file that this layout does not explain, giving the cause."""
        if self.end == self.start:
            raise InputError(f"{path} has file headers but no traces. Export it again.")
        if not self.samples:
            raise InputError(
                f"{path} gives 0 samples a trace in its headers. Set the sample count in them."
            )
        if not all(self.evidence()) and len(lengths := self._varying_lengths()) > 1:
            raise InputError(
                f"{path} has traces of unequal length, from {min(lengths)} to {max(lengths)} "
                "samples. Pad them to one length."
            )
        if self.spare_bytes:
            raise InputError(
                f"{path} is cut short: it ends at byte {self.end}, in trace {self.traces + 1}, "
                f"after {self.spare_bytes} of that trace's {self.trace_size} bytes. Copy the file "
                f"again or, if it is whole, correct its headers, which give {self.samples} "
                f"samples a trace ({self.sample_format})."
            )

    def _varying_lengths(self) -> set[int]:
        """Follow each header's own length; return the lengths if they lead to the very end."""
        offset, lengths = 0, set()
        while self.start + offset < self.end and (samples := self.header_value("ns", offset)):
            lengths.add(samples)
            offset += self.header_size + samples * self.sample_format.size
        return lengths if self.start + offset == self.end else set()


def best(readings: Iterable[Layout]) -> Layout:
    """Return the reading with the most evidence.

    Of equal ones, take that which finds the most headers, and then the first with no padding.
    """

    def rank(layout: Layout) -> tuple[float, ...]:
        return *layout.evidence(), layout.traces * layout.headers_recur(), not layout.padding

    return max((layout.without_padding() for layout in readings), key=rank)


def last_nonzero(stream: BinaryIO, floor: int, end: int) -> int:
    """Return the offset after the last byte from `floor` to `end` that is not zero."""
    while end > floor:
        first = stream.seek(max(floor, end - 2**16))
        if kept := len(stream.read(end - first).rstrip(b"\0")):
            return first + kept
        end = first
    return floor

"""The fields of the 240-byte trace header, by name or by byte position."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

import numpy as np

from torchsep.errors import InputError, unknown
from torchsep.io.samples import ByteOrder, SampleFormat

HEADER_SIZE = 240
TIME_SCALAR = "ScalarTraceHeader"
LIVE, DEAD, AUXILIARY = range(3)
_DEAD = (2, 3)  # and dummy
# Other; time break to far-field signature; the vibrator's signals; tables of time and depth.
_AUXILIARY = (-1, *range(4, 11), *range(18, 25))
# Before revision 2, and in SU, these are free for any use.
_NOT_SEISMIC = range(26, 39)  # gravity, and electric and magnetic fields
_INTERPOLATED = 2**14  # is added to the code of a trace that was not recorded
_EVERYDAY_NAMES = {
    "shot": "fldr",
    "ffid": "fldr",
    "channel": "tracf",
    "cmp": "cdp",
    "inline": "iline",
    "crossline": "xline",
}


@dataclass(frozen=True)
class Field:
    """An integer of `size` bytes that starts at `byte`, counted from 1 as the standard does."""

    name: str
    byte: int
    size: int

    def values(self, headers: np.ndarray, order: ByteOrder) -> np.ndarray:
        """Pick this field out of the bytes `(traces, 240 or more)`."""
        unsigned = self.name in ("ns", "dt")
        stored = SampleFormat("unsigned integer" if unsigned else "integer", self.size, order)
        raw = headers[:, self.byte - 1 : self.byte - 1 + self.size]
        return stored.words(raw)[:, 0].astype(np.int32)


def roles_of(codes: np.ndarray, revision: int) -> np.ndarray:
    """Return `LIVE`, `DEAD` or `AUXILIARY` for each trace identification code of a revision."""
    auxiliary = _AUXILIARY
    if revision == 2:
        codes = np.where(codes >= _INTERPOLATED, codes - _INTERPOLATED, codes)
        auxiliary = (*_AUXILIARY, *_NOT_SEISMIC)
    return np.select([np.isin(codes, _DEAD), np.isin(codes, auxiliary)], [DEAD, AUXILIARY], LIVE)


def scaled(coordinates: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Apply `scalco`, which divides if it is negative."""
    size = np.abs(scalars).clip(1).astype(float)
    return np.where(scalars < 0, coordinates / size, coordinates * size)


def field(key: str | int) -> Field:
    """Find a field by its SU or segyio name, in any letter case, or by its first byte.

    "201:4" is the four bytes from 201 on, whatever the standard has there.
    """
    text = str(key).strip().lower()
    if found := re.fullmatch(r"([0-9]{1,9})([:-])([0-9]{1,9})", text):
        byte, size = int(found[1]), int(found[3]) - (int(found[1]) - 1) * (found[2] == "-")
        if size not in (1, 2, 4) or not 1 <= byte <= HEADER_SIZE + 1 - size:
            raise InputError(
                f"{key} is no field of a trace header. Give its first byte, from 1 to "
                f"{HEADER_SIZE}, and a width of 1, 2 or 4 bytes, as in 201:4."
            )
        return Field(f"bytes {byte}-{byte + size - 1}", byte, size)
    if text.isdecimal() and len(text) < 10:
        return _field_at(int(text))
    text = _EVERYDAY_NAMES.get(text, text)
    if text in _positions():
        return _field_at(_positions()[text])
    common = ["fldr", "cdp", "offset", "ep", "tracf", "sx", "gx", "iline", "xline"]
    nearest = get_close_matches(text, [*_positions(), *_EVERYDAY_NAMES], n=1)
    error = unknown("trace header", key, dict.fromkeys(common + nearest))
    raise InputError(
        f"{error} Any SU or segyio name, or a byte position such as 201:4, will also do."
    )


def _field_at(byte: int) -> Field:
    """Return the standard field that starts at `byte`; contractors' own bytes have no name."""
    names = {start: name for name, start in reversed(_positions().items())}
    if byte in names:
        end = min((start for start in names if start > byte), default=HEADER_SIZE + 1)
        return Field(names[byte], byte, min(end - byte, 4))
    if 181 <= byte <= HEADER_SIZE - 3:
        return Field(f"byte {byte}", byte, 4)
    nearest = min(names, key=lambda start: abs(start - byte))
    raise InputError(
        f"No trace header field starts at byte {byte}. Bytes count from 1 to {HEADER_SIZE}; "
        f"the nearest field is {names[nearest]}, at byte {nearest}."
    )


@cache
def _positions() -> dict[str, int]:
    """Map each name that segyio knows to its byte, the short SU names first."""
    from segyio import su, tracefield

    names = {**vars(su.words), **tracefield.keys}
    return {
        name.lower(): byte
        for name, byte in names.items()
        if isinstance(byte, int) and byte <= HEADER_SIZE
    }

"""Trace header extension 1 of revision 2, whose wider fields override the standard ones."""

from typing import NamedTuple

import numpy as np

from torchsep.io.headers import HEADER_SIZE, Field, field, scaled
from torchsep.io.samples import ByteOrder

_NAME = slice(2 * HEADER_SIZE - 8, 2 * HEADER_SIZE)
# The standard puts it first, so a first extension with no name is this one too.
_NAMES = (b"SEG00001", "SEG00001".encode("cp037"), bytes(8))
_SMALLEST, _LARGEST = 1e-12, 1e12  # a float beyond these is no length and no interval


class _Override(NamedTuple):
    """Its first byte in the extension, its NumPy type, and the standard field's scalar."""

    byte: int
    dtype: str
    scalar: str | None = None


_OVERRIDES = {
    "tracl": _Override(1, "i8"),
    "tracr": _Override(9, "i8"),
    "fldr": _Override(17, "i8"),
    "cdp": _Override(25, "i8"),
    "gelev": _Override(33, "f8", "scalel"),
    "selev": _Override(49, "f8", "scalel"),
    "sdepth": _Override(57, "f8", "scalel"),
    "gdel": _Override(65, "f8", "scalel"),
    "sdel": _Override(73, "f8", "scalel"),
    "swdep": _Override(81, "f8", "scalel"),
    "gwdep": _Override(89, "f8", "scalel"),
    "sx": _Override(97, "f8", "scalco"),
    "sy": _Override(105, "f8", "scalco"),
    "gx": _Override(113, "f8", "scalco"),
    "gy": _Override(121, "f8", "scalco"),
    "offset": _Override(129, "f8"),
    "ns": _Override(137, "u4"),
    "dt": _Override(145, "f8"),
    "cdpx": _Override(161, "f8", "scalco"),
    "cdpy": _Override(169, "f8", "scalco"),
}


def field_values(wanted: Field, headers: np.ndarray, order: ByteOrder) -> np.ndarray:
    """Pick a field out of the bytes `(traces, 240 or a multiple)`, or its override if that is set.

    An override has no scalar. It comes in the units of the standard field, so that one's applies.
    """
    standard = wanted.values(headers, order)
    if headers.shape[1] < 2 * HEADER_SIZE or wanted.name not in _OVERRIDES:
        return standard
    override = _OVERRIDES[wanted.name]
    dtype = np.dtype(override.dtype).newbyteorder(">" if order == "big" else "<")
    raw = headers[:, HEADER_SIZE + override.byte - 1 :][:, : dtype.itemsize]
    values = np.ascontiguousarray(raw).view(dtype)[:, 0]
    with np.errstate(invalid="ignore"):  # a signalling NaN
        is_set = _is_extension_1(headers) & (values != 0)
        if dtype.kind == "f":
            is_set &= (np.abs(values) > _SMALLEST) & (np.abs(values) < _LARGEST)
    if not is_set.any():
        return standard
    values = np.where(is_set, values, 0)
    if override.scalar:
        values = _unscaled(values, field(override.scalar).values(headers, order))
    return np.where(is_set, values, standard)


def _is_extension_1(headers: np.ndarray) -> np.ndarray:
    names = np.ascontiguousarray(headers[:, _NAME]).view(np.uint64)[:, 0]
    return np.isin(names, np.frombuffer(b"".join(_NAMES), np.uint64))


def _unscaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Undo a scalar. A value that the standard field could hold becomes that whole number."""
    stored = scaled(values, -scalars)
    whole = np.rint(stored)
    return np.where(np.isclose(stored, whole, rtol=1e-15, atol=0), whole, stored)

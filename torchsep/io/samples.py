"""The ways in which a sample is stored, and their conversion to and from native floats."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

ByteOrder = Literal["big", "little"]
BYTE_ORDERS: tuple[ByteOrder, ...] = ("big", "little")


@dataclass(frozen=True)
class SampleFormat:
    """`size` bytes in the byte order `order`, holding one kind of number."""

    kind: Literal["IBM float", "IEEE float", "integer", "unsigned integer"]
    size: int
    order: ByteOrder

    def __str__(self) -> str:
        return f"{self.size}-byte {self.kind}, {self.order}-endian"

    @property
    def dtype(self) -> np.dtype:
        """The NumPy type of one stored word; a 3-byte word is widened to four."""
        letter = {"IEEE float": "f", "integer": "i"}.get(self.kind, "u")
        mark = ">" if self.order == "big" else "<"
        return np.dtype(f"{mark}{letter}{4 if self.size == 3 else self.size}")

    @property
    def swapped(self) -> "SampleFormat":
        """The same numbers in the other byte order."""
        return SampleFormat(self.kind, self.size, "little" if self.order == "big" else "big")

    def for_results(self) -> "SampleFormat":
        """Return this format if it can hold separated samples, or else 4-byte IEEE floats."""
        if self.kind.endswith("float") and self.size >= 4:
            return self
        return SampleFormat("IEEE float", 4, self.order)

    def words(self, raw: np.ndarray) -> np.ndarray:
        """Turn bytes `(traces, n * size)` into stored words `(traces, n)`."""
        if self.size != 3:
            return np.ascontiguousarray(raw).view(self.dtype)
        low_byte = (0, 1) if self.order == "big" else (1, 0)
        padded = np.pad(raw.reshape(len(raw), -1, 3), ((0, 0), (0, 0), low_byte))
        return np.ascontiguousarray(padded).view(self.dtype)[..., 0] >> 8

    def decode(self, words: np.ndarray) -> np.ndarray:
        """Return float32, or float64 for 8-byte floats and IBM floats past float32's range."""
        if self.kind == "IBM float":
            values = _from_ibm(words)
            peak = np.abs(values).max(initial=0)
            return values.astype(np.float32) if peak == 0 or 1e-30 < peak < 1e38 else values
        is_double = self.kind == "IEEE float" and self.size >= 8
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return words.astype(np.float64 if is_double else np.float32)

    def can_hold(self, values: np.ndarray) -> bool:
        """Say whether every value is finite and within the range of this float format."""
        largest = (1 - 2.0**-24) * 16.0**63 if self.kind == "IBM float" else None
        return float(np.abs(values).max()) <= (largest or float(np.finfo(self.dtype).max))

    def encode(self, values: np.ndarray) -> np.ndarray:
        """Turn floats `(traces, n)` into the bytes `(traces, n * size)` of this float format."""
        words = _to_ibm(values) if self.kind == "IBM float" else values
        return np.ascontiguousarray(words, dtype=self.dtype).view(np.uint8)


def _from_ibm(words: np.ndarray) -> np.ndarray:
    """Evaluate `(-1)^sign * fraction / 2^24 * 16^(exponent - 64)`, which float64 holds exactly."""
    exponent = (words >> 24 & 0x7F).astype(np.int32)
    magnitude = np.ldexp((words & 0xFFFFFF).astype(np.float64), 4 * (exponent - 64) - 24)
    return np.where(words >> 31, -magnitude, magnitude)


def _to_ibm(values: np.ndarray) -> np.ndarray:
    """Return the nearest IBM floats, as 32-bit words."""
    magnitude = np.abs(values, dtype=np.float64)
    exponent = np.maximum(-(-np.frexp(magnitude)[1] // 4), -64)
    exponent += np.rint(np.ldexp(magnitude, 24 - 4 * exponent)) == 2**24  # rounding carried over
    fraction = np.rint(np.ldexp(magnitude, 24 - 4 * exponent)).astype(np.uint32)
    words = (values < 0).astype(np.uint32) << 31 | (exponent + 64).astype(np.uint32) << 24
    return np.where(fraction == 0, np.uint32(0), words | fraction)

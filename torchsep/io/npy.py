"""NumPy's .npy: an array whose last axis is time. Its traces are counted in C order."""

from dataclasses import dataclass, field, replace
from io import BytesIO
from math import prod
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from torchsep.errors import InputError
from torchsep.io.headers import AUXILIARY
from torchsep.io.samples import SampleFormat
from torchsep.io.segy.encoding import Encoding
from torchsep.io.traces import TraceFile

_KINDS: dict[str, Any] = {"f": "IEEE float", "i": "integer", "u": "unsigned integer"}


@dataclass(frozen=True, kw_only=True)
class ArrayFile(TraceFile):
    """Traces with no headers. `auxiliary` has the positions that another file flags as such."""

    auxiliary: tuple[int, ...] = field(default=(), repr=False)

    def flagged_by(self, guide: TraceFile) -> "ArrayFile":
        """Return the array with the auxiliary traces of a file that lends it its headers."""
        return replace(self, auxiliary=tuple(np.flatnonzero(guide.roles() == AUXILIARY).tolist()))

    def _flagged(self, positions: np.ndarray) -> np.ndarray:
        return np.intersect1d(positions, self.auxiliary).astype(int)

    def records(self, positions: np.ndarray) -> np.ndarray:
        array = np.atleast_2d(np.load(self.path, mmap_mode="r"))
        words = array[np.unravel_index(positions, array.shape[:-1])]
        return np.ascontiguousarray(words).view(np.uint8)

    def frame_for(self, sample_format: SampleFormat) -> tuple[bytes, bytes]:
        before = BytesIO()
        fields = {"descr": sample_format.dtype.str, "fortran_order": False, "shape": self.shape}
        npy.write_array_header_1_0(before, fields)
        return before.getvalue(), b""

    def _values(self, positions: np.ndarray, live_only: bool) -> np.ndarray:
        return self.stored(self.records(positions))


def open_npy(path: Path, stream: BinaryIO, size: int, given: Encoding) -> TraceFile:
    """Describe the .npy file of `size` bytes that is open as `stream`."""
    stream.seek(0)
    try:
        is_first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise InputError(
            f"{path} has no valid .npy header. Save the array again with numpy.save."
        ) from error
    if dtype.kind not in _KINDS:
        raise InputError(f"{path} holds values of type {dtype}. Save an array of real numbers.")
    if not shape or min(shape) < 1:
        raise InputError(f"{path} has shape {shape}, so no traces. Save (..., traces, samples).")
    needed = stream.tell() + prod(shape) * dtype.itemsize
    if size < needed:
        raise InputError(
            f"{path} is cut short: it ends at byte {size}, and an array of shape {shape} "
            f"takes {needed}. Copy the file again."
        )
    return ArrayFile(
        path=path,
        kind="NumPy",
        shape=shape,
        sample_format=SampleFormat(
            _KINDS[dtype.kind], dtype.itemsize, "big" if dtype.str[0] == ">" else "little"
        ),
        first_byte=stream.tell(),
        header_size=0,
        notes=(f"an array has its own type, so {given} does not apply",) if given.given() else (),
    )

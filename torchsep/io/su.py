"""Seismic Unix: SEG-Y traces of 4-byte floats, with no file header and no mark of byte order."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from torchsep.errors import InputError
from torchsep.io.headers import HEADER_SIZE, TIME_SCALAR
from torchsep.io.layout import Layout, best
from torchsep.io.samples import BYTE_ORDERS, SampleFormat
from torchsep.io.traces import TraceFile


def open_su(path: Path, stream: BinaryIO, size: int) -> TraceFile:
    """Describe the SU file of `size` bytes that is open as `stream`."""
    if size < HEADER_SIZE:
        raise InputError(
            f"{path} is cut short, or is not SU: it has {size} bytes, and one trace header "
            f"takes {HEADER_SIZE}. Copy the file again."
        )
    readings = []
    for order in BYTE_ORDERS:
        layout = Layout(stream, 0, size, HEADER_SIZE, 0, SampleFormat("IEEE float", 4, order))
        readings.append(replace(layout, samples=layout.header_value("ns")))
    layout = best(sorted(readings, key=_disorder))
    layout.check(path)
    return TraceFile(
        path=path,
        kind="SU",
        shape=(layout.traces, layout.samples),
        sample_format=layout.sample_format,
        interval=layout.header_value("dt") / 1e6 or None,
        notes=layout.notes,
        unused=(TIME_SCALAR,),
    )


def _disorder(layout: Layout) -> float:
    """Score how wrong a byte order looks, for sample counts such as 1028 that read alike in both.

    Swapped floats have exponents that jump from sample to sample, and swapped counters are huge.
    """
    layout.stream.seek(layout.traces // 2 * layout.trace_size + HEADER_SIZE)
    raw = layout.stream.read(4 * layout.samples)
    words = np.frombuffer(raw, layout.sample_format.dtype.str.replace("f", "u"), len(raw) // 4)
    exponents = (words[words != 0] >> 23 & 0xFF).astype(int)
    jumps = np.abs(np.diff(exponents)).mean() if len(exponents) > 1 else 0
    counters = ("tracl", "fldr", "tracf", "cdp", "trid", "dt")
    return float(jumps) + sum(layout.header_value(name).bit_length() for name in counters)

"""Seismic Unix: SEG-Y traces of 4-byte floats, with no file header and no mark of byte order."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from torchsep.errors import InputError
from torchsep.io.headers import HEADER_SIZE, TIME_SCALAR
from torchsep.io.joins import check_joins, shorts
from torchsep.io.layout import Layout, best
from torchsep.io.samples import BYTE_ORDERS, SampleFormat
from torchsep.io.segy.encoding import Encoding
from torchsep.io.traces import TraceFile

_SAMPLES, _INTERVAL = 114, 116  # offsets in a trace header
_PROBES = 64


def open_su(path: Path, stream: BinaryIO, size: int, given: Encoding) -> TraceFile:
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
    readings.sort(key=lambda each: (each.sample_format.order != given.order, _disorder(each)))
    layout = best(readings)
    is_order_known = layout.headers_recur() or readings[0].samples == readings[1].samples
    for each in [layout] if is_order_known else readings:
        _check_single(path, each)
    layout.check(path)
    if (stored := given.applied(layout.sample_format)).size != 4:
        raise InputError(f"{path} is SU, whose samples have 4 bytes. Give ieee, ibm or int32.")
    return TraceFile(
        path=path,
        kind="SU",
        shape=(layout.traces, layout.samples),
        sample_format=stored,
        header_order=layout.sample_format.order,
        encoding=given,
        notes=layout.notes,
        unused=(TIME_SCALAR,),
    )


def _check_single(path: Path, layout: Layout) -> None:
    """Refuse a file whose traces go on in the other byte order, or out of step after padding."""
    stored, order = np.memmap(path, mode="r"), layout.sample_format.order
    swapped = layout.sample_format.swapped

    def is_odd(places: np.ndarray) -> np.ndarray:
        interval = layout.header_value("dt")
        ours, theirs = (shorts(path, places + _INTERVAL, each) for each in (order, swapped.order))
        is_swapped = (ours != interval) & (theirs == interval)
        return is_swapped | (shorts(path, places + _SAMPLES, order) != layout.samples)

    def find(first: int, last: int) -> int | None:
        filled = np.flatnonzero(stored[first:last])
        if not len(filled):
            return None
        # After padding, a header's own first bytes may be zero too.
        for start in range(max(first, first + filled[0] - _SAMPLES - 1), first + filled[0] + 1):
            for stored_as in (swapped, layout.sample_format):
                rest = replace(layout, start=start, sample_format=stored_as)
                rest = replace(rest, samples=rest.header_value("ns"))
                is_in_step = stored_as != swapped and (start - first) % layout.trace_size == 0
                if not is_in_step and _continues(layout, rest, first):
                    return start
        return None

    places = layout.places(layout.end - HEADER_SIZE)
    if layout.samples and is_odd(places[:: -(len(places) // _PROBES + 1)]).any():
        check_joins(path, "SU", layout, is_odd(places), find)


def _continues(layout: Layout, rest: Layout, end: int) -> bool:
    """Say whether `rest` has the sampling of the trace before `end`, or traces of its own."""
    before = [layout.header_value(name, end - layout.trace_size) for name in ("ns", "dt")]
    if before == [rest.samples, rest.header_value("dt")]:
        return True
    return (
        rest.headers_recur()
        and all(rest.without_padding().evidence())
        and _disorder(rest) < _disorder(replace(rest, sample_format=rest.sample_format.swapped))
    )


def _disorder(layout: Layout) -> float:
    """Score how wrong a byte order looks, for sample counts such as 1028 that read alike in both.

    Swapped floats have exponents that jump from sample to sample, and swapped counters are huge.
    """
    layout.stream.seek(layout.start + layout.traces // 2 * layout.trace_size + HEADER_SIZE)
    raw = layout.stream.read(4 * layout.samples)
    words = np.frombuffer(raw, layout.sample_format.dtype.str.replace("f", "u"), len(raw) // 4)
    exponents = (words[words != 0] >> 23 & 0xFF).astype(int)
    jumps = np.abs(np.diff(exponents)).mean() if len(exponents) > 1 else 0
    counters = ("tracl", "fldr", "tracf", "cdp", "trid", "dt")
    return float(jumps) + sum(layout.header_value(name).bit_length() for name in counters)

"""What a few traces show of a file, where that differs from what its headers say.

Each test asks for a sign that sound data cannot give, so a doubtful file is read as it is labelled.
"""

from dataclasses import replace

import numpy as np

from torchsep.errors import InputError
from torchsep.io.headers import LIVE
from torchsep.io.samples import SampleFormat
from torchsep.io.traces import HEAVIEST, TraceFile

_TRACES, _BYTES = 64, 2**19  # that are looked at, at most
_FEWEST, _FEWEST_FOR_ORDER = 100, 16  # different words for a statistic, and for floats' byte order
_CALM = 8  # octaves: neighbouring samples usually differ in size by less, and swapped ones by 70


def with_true_samples(file: TraceFile) -> TraceFile:
    """Return the file with its live traces' interval and sample format."""
    notes = []
    live = _some_live_records(file)
    lengths = file.column("ns", live)  # a header with another length is junk
    intervals = file.column("dt", live[lengths == lengths[0]])
    microseconds = float(next(iter(intervals[intervals > 1e-6]), 0))
    stated = round((file.interval or 0) * 1e6, 6)
    if stated and microseconds and abs(microseconds - stated) >= 1:
        notes.append(
            f"the trace headers give an interval of {microseconds / 1000:g} ms; "
            f"using the binary header's {stated / 1000:g} ms"
        )
    elif not stated or (stated.is_integer() and not microseconds.is_integer()):
        file = replace(file, interval=microseconds / 1e6 or None)
    file = replace(file, notes=(*file.notes, *notes))
    return _with_true_format(file, live[:, file.header_size :][:, : _BYTES // 24 * 24])


def without_junk(file: TraceFile) -> TraceFile:
    """Return the file, told to ignore any trace flags and weighting factors that cannot be so."""
    unused = list(file.unused)
    notes = list(file.notes)
    live = _some_live_records(file)
    if (file.roles(live) != LIVE).all():
        unused.append("trid")
        notes.append("every trace is flagged as dead or auxiliary, so the flags are ignored")
    if (np.abs(weights := file.column("trwf", live)) > HEAVIEST).any():
        unused.append("trwf")
        notes.append("bytes 169-170 of the trace headers are no weighting factors, and are ignored")
    elif weights.any():
        notes.append("the traces' weighting factors are applied, and are 0 in an output")
    return replace(file, unused=tuple(unused), notes=tuple(notes))


def _some_live_records(file: TraceFile) -> np.ndarray:
    """Return the stored bytes of a few live traces or, if the file has none, of any."""
    records = _some_records(file, range(file.traces))
    if len(live := records[file.roles(records) == LIVE]):
        return live
    positions = np.flatnonzero(file.roles() == LIVE)
    return _some_records(file, positions) if len(positions) else records


def _with_true_format(file: TraceFile, raw: np.ndarray) -> TraceFile:
    """Take the format that these samples show, unless the user has given another."""
    stated, given = file.sample_format, file.encoding
    if (found := true_format(raw, stated)) == stated:
        return file
    if given.order and given.order not in (found.order, file.order):
        raise InputError(
            f"{file.path} is {found.order}-endian, as both its headers and its samples show. "
            "Leave out --byte-order."
        )
    if not given.allows(found, stated):
        note = f"the samples look like {found}, but {given} overrules that"
        return replace(file, notes=(*file.notes, note))
    note = (
        f"the samples are labelled {stated}, but look like {found}; --sample-format and "
        "--byte-order overrule that"
    )
    return replace(file, sample_format=found, notes=(*file.notes, note))


def _some_records(file: TraceFile, positions: range | np.ndarray) -> np.ndarray:
    """Return the stored bytes of a few traces, spread over `positions` from the first on."""
    count = min(len(positions), _TRACES, max(_BYTES // file.trace_size, 2))
    # Steps of the golden ratio meet every channel, where even ones might meet only one.
    spread = (np.arange(count) * 0.6180339887 % 1 * len(positions)).astype(int)
    chosen = np.unique(spread) if count < len(positions) else range(count)
    return file.records(np.array([positions[index] for index in chosen]))


def true_format(raw: np.ndarray, stated: SampleFormat) -> SampleFormat:
    """Return the format of the bytes `(traces, samples * size)`: `stated`, unless it cannot be."""
    if stated.size == 1:
        return stated
    orders, words = (stated, stated.swapped), stated.words(raw)
    kinds = [stated.kind, *(("IEEE float", "IBM float", "integer") if stated.size == 4 else ())]
    for each in dict.fromkeys(replace(each, kind=kind) for kind in kinds for each in orders):
        if _are_counts(raw, each):
            return each
    different = len(np.unique(words.view(f"u{words.itemsize}")))
    if not stated.kind.endswith("float"):
        if different < _FEWEST:
            return stated
        floats = (_float_kind(raw, replace(each, kind="IEEE float")) for each in orders)
        if stated.size == 4 and _are_exponents(words):
            return next((each for each in floats if _is_calm(raw, each)), stated)
        return stated.swapped if _is_swapped(raw, *orders) else stated
    integers = [replace(each, kind="integer") for each in orders] if stated.size == 4 else []
    for each in integers:
        if _are_signed_integers(each.words(raw)):
            return each
    lack_exponents = not raw[:, (stated.size - 1) * (stated.order == "little") :: stated.size].any()
    if different < _FEWEST_FOR_ORDER and not lack_exponents:
        return stated
    for each in orders:
        if _is_calm(raw, found := _float_kind(raw, each)):
            return found
    return integers[0] if integers and lack_exponents and different >= _FEWEST else stated


def _are_counts(raw: np.ndarray, stored: SampleFormat) -> bool:
    """Whether samples read thus are 1, 2, 3, 4 and more times one step, and of either sign.

    Coarsely rounded data is so. It has few different words, and no wrong reading keeps the steps.
    """
    values = _values(raw, stored)
    sizes = np.unique(np.abs(values))
    sizes = sizes[sizes != 0]
    sizes = sizes[: len(sizes) - len(sizes) // 10]  # without spikes
    if len(sizes) < 4 or not sizes[-1] / 1024 <= sizes[0] < np.inf:
        return False
    step = sizes[0] if stored.kind.endswith("float") else 1
    counts, kept = sizes / step, values[np.abs(values) <= sizes[-1]]
    is_whole = np.abs(counts - np.rint(counts)).max() < 0.01
    return bool(
        is_whole and (np.rint(counts[:4]) == (1, 2, 3, 4)).all() and kept.min() < 0 < kept.max()
    )


def _are_signed_integers(words: np.ndarray) -> bool:
    """Read as floats, integers are tiny if positive and huge if negative.

    Nearly round floats of the other byte order are so too, but their low bytes are exponents.
    """
    words = np.setdiff1d(words, (0, 0x80)).astype(np.int64)  # zero, and a swapped minus zero
    sides = (words[words > 0], -words[words < 0])
    are_small = all(len(side) and np.quantile(side, 0.75) < 2**28 for side in sides)
    return are_small and bool(np.mean(np.abs((words & 0x7F) - 64) < 32) < 0.9)


def _float_kind(raw: np.ndarray, stated: SampleFormat) -> SampleFormat:
    """An IBM fraction starts with no zero digit. One IEEE float in 12 has a zero digit there."""
    if stated.size != 4:
        return stated
    ibm, ieee = replace(stated, kind="IBM float"), replace(stated, kind="IEEE float")
    words = np.unique(ibm.words(raw) & 0x7FFFFFFF)
    words = words[words >> 24 > 0]  # zeros, and IEEE's subnormal numbers
    if len(words) < _FEWEST or len(np.unique(words >> 24)) < 2:
        return stated
    share = np.mean(words & 0xF00000 == 0)
    if stated == ieee:
        fractions = np.unique(words >> 20 & 0xF)
        return ibm if share == 0 and len(words) > 2 * _FEWEST and len(fractions) > 12 else stated
    # IBM floats may be unnormalised, but are then still the better reading.
    return ieee if 0.02 < share < 0.2 and _cost(raw, ieee) < _cost(raw, ibm) else stated


def _cost(raw: np.ndarray, stored: SampleFormat) -> float:
    """Return the bits that a word takes to code, given the two before it, if it is read thus."""
    values = np.nan_to_num(_values(raw, stored), posinf=0, neginf=0)
    exponents = stored.words(raw).view(stored.dtype.str.replace("f", "u")).astype(np.int64)
    steps = (exponents >> 23 & 0xFF) - 150.0
    if stored.kind == "IBM float":
        steps = 4 * (exponents >> 24 & 0x7F) - 280.0
    now, last, before = values[:, 2:], values[:, 1:-1], values[:, :-2]
    used = (now != 0) & (last != 0) & (before != 0)
    if not used.any():
        return 0.0
    now, last, before, steps = now[used], last[used], before[used], steps[:, 2:][used]
    size = np.abs(last) + np.abs(before)
    costs = []
    for carry, turn in ((0, 0), (1, 0), (1.2, -0.7), (1.7, -0.9), (2, -1)):
        errors = np.abs(now - carry * last - turn * before) / size
        width = max(float(np.median(errors)), 1e-7)
        costs.append(
            np.mean(np.log2(width * size) + 2 * np.log2(np.hypot(1, errors / width)) - steps)
        )
    return float(min(costs))


def _is_calm(raw: np.ndarray, stored: SampleFormat) -> bool:
    """Whether floats read thus are of sizes that data has, and that change slowly."""
    values = np.abs(_values(raw, stored)).ravel()
    values = values[values != 0]
    if len(values) < 2:
        return False
    octaves = np.log2(np.nan_to_num(values, nan=np.finfo(float).max))
    least = {"IBM float": -250, "IEEE float": -125 if stored.size == 4 else -1020}[stored.kind]
    return bool(np.quantile(np.abs(np.diff(octaves)), 0.6) < _CALM and np.median(octaves) > least)


def _are_exponents(words: np.ndarray) -> bool:
    """Floats that are read as integers are all huge, of either sign."""
    signed = words[words != 0].astype(np.uint32).view(np.int32).astype(float)
    return bool(np.quantile(np.abs(signed), 0.02) > 2**28 and 0.2 < np.mean(signed < 0) < 0.8)


def _is_swapped(raw: np.ndarray, stated: SampleFormat, swapped: SampleFormat) -> bool:
    """Swapped integers jump over their whole range. Those with a constant low byte are sound."""
    jumps = [np.abs(np.diff(_values(raw, each))).mean() for each in (stated, swapped)]
    return bool(4 * jumps[1] < jumps[0]) and len(np.unique(stated.words(raw) & 0xFF)) > 1


def _values(raw: np.ndarray, stored: SampleFormat) -> np.ndarray:
    with np.errstate(all="ignore"):
        return stored.decode(stored.words(raw)).astype(np.float64)

"""What a few traces show of a file, where that differs from what its headers say.

Each test asks for a sign that sound data cannot give, so a doubtful file is read as it is labelled.
"""

from dataclasses import replace

import numpy as np

from torchsep.io.headers import LIVE
from torchsep.io.samples import SampleFormat
from torchsep.io.traces import HEAVIEST, TraceFile

_TRACES, _BYTES = 64, 2**19  # that are looked at, at most
_FEWEST = 100  # different words that can tell anything
_CALM = 8  # octaves: neighbouring samples usually differ in size by less, and swapped ones by 70


def examined(file: TraceFile) -> TraceFile:
    """Return the file with its true sample format, and without header fields that hold junk."""
    count = min(file.traces, _TRACES, max(_BYTES // file.trace_size, 2))
    # Steps of the golden ratio meet every channel, where even ones might meet only one.
    spread = (np.arange(count) * 0.6180339887 % 1 * file.traces).astype(int)
    records = file.records(np.unique(spread) if count < file.traces else np.arange(count))
    notes, unused = [], []
    if LIVE not in file.roles(records) and LIVE not in file.roles():
        unused.append("trid")
        notes.append("every trace is flagged as dead or auxiliary, so the flags are ignored")
    file = replace(file, unused=(*file.unused, *unused))
    live = records[file.roles(records) == LIVE]
    if (np.abs(weights := file.column("trwf", live)) > HEAVIEST).any():
        file = replace(file, unused=(*file.unused, "trwf"))
        notes.append("bytes 169-170 of the trace headers are no weighting factors, and are ignored")
    elif weights.any():
        notes.append("the traces' weighting factors are applied, and are 0 in an output")
    raw = live[:, file.header_size :][:, : _BYTES // 24 * 24]
    if len(raw) and (found := true_format(raw, file.sample_format)) != file.sample_format:
        notes.append(f"the samples are labelled {file.sample_format}, but look like {found}")
        file = replace(file, sample_format=found, header_order=file.order)
    return replace(file, notes=(*file.notes, *notes))


def true_format(raw: np.ndarray, stated: SampleFormat) -> SampleFormat:
    """Return the format of the bytes `(traces, samples * size)`: `stated`, unless it cannot be."""
    swapped = replace(stated, order="little" if stated.order == "big" else "big")
    words = stated.words(raw)
    if stated.size == 1 or len(np.unique(words.view(f"u{words.itemsize}"))) < _FEWEST:
        return stated
    if not stated.kind.endswith("float"):
        floats = (_float_kind(raw, replace(each, kind="IEEE float")) for each in (stated, swapped))
        if stated.size == 4 and _are_exponents(words):
            return next((each for each in floats if _is_calm(raw, each)), stated)
        return swapped if _is_swapped(raw, stated, swapped) else stated
    for each in (stated, swapped):
        if _is_calm(raw, found := _float_kind(raw, each)):
            return found
    whole = replace(stated, kind="integer")
    is_whole = stated.size == 4 and np.median(np.abs(whole.words(raw).astype(float))) < 2**23
    return whole if is_whole and (whole.words(raw) < 0).any() else stated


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

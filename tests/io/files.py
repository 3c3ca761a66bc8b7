"""Seismic files for tests, written by segyio so that the reader is checked against another's."""

from pathlib import Path

import numpy as np
import segyio
from segyio import su

DTYPES = {1: "f4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}
DTYPES |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
EXTENSION = {"fldr": (17, "i8"), "cdp": (25, "i8"), "sdepth": (57, "f8"), "swdep": (81, "f8")}
EXTENSION |= {"sx": (97, "f8"), "sy": (105, "f8"), "gx": (113, "f8"), "gy": (121, "f8")}
EXTENSION |= {"offset": (129, "f8"), "ns": (137, "u4"), "dt": (145, "f8")}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def shot_headers(shots=3, channels=8):
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    source, receiver = 100 + 25 * shot, 200 + 25 * (shot + channel)
    return {
        "fldr": 101 + shot,
        "tracf": 1 + channel,
        "cdp": (source + receiver) // 25,
        "offset": receiver - source,
        "sx": source,
        "gx": receiver,
    }


def reordered(headers, order):
    return {key: values[order] for key, values in headers.items()}


def write_segy(path, traces, headers=None, *, code=5, endian="big", interval=4000, extended=0):
    spec = segyio.spec()
    spec.format, spec.endian, spec.ext_headers = code, endian, extended
    spec.tracecount, spec.samples = len(traces), np.arange(traces.shape[1])
    columns = {"ns": traces.shape[1], "dt": interval, **(headers or {})}
    with segyio.create(str(path), spec) as file:
        file.bin.update(hdt=interval, rev=1)
        for index, trace in enumerate(traces):
            file.header[index] = {
                getattr(su, key): int(np.broadcast_to(values, len(traces))[index])
                for key, values in columns.items()
            }
            file.trace[index] = trace.astype(DTYPES[code])
    return path


def write_su(path, traces, headers=None, **options):
    write_segy(path, traces, headers, **options)
    path.write_bytes(path.read_bytes()[3600:])
    return path


def extend(path, values, *, name=b"SEG00001"):
    """Make a file of 4-byte samples revision 2, with these values in trace header extension 1."""
    raw = (path := Path(path)).read_bytes()
    endian = "little" if raw[3224] else "big"
    size = 240 + 4 * int.from_bytes(raw[3220:3222], endian)
    records = np.frombuffer(raw[3600:], np.uint8).reshape(-1, size)
    extension = np.zeros((len(records), 240), np.uint8)
    extension[:, 232:] = list(name)
    for key, column in values.items():
        byte, dtype = EXTENSION[key]
        words = np.full((len(records), 1), np.reshape(column, (-1, 1)), np.dtype(dtype))
        stored = words.astype(words.dtype.newbyteorder(endian)).view(np.uint8)
        extension[:, byte - 1 : byte - 1 + stored.shape[1]] = stored
    extended = np.hstack([records[:, :240], extension, records[:, 240:]])
    path.write_bytes(raw[:3600] + extended.tobytes())
    return patch(patch(path, 3501, b"\2\1"), 3507, (1).to_bytes(2, endian))


def patch(path, byte, replacement):
    """Overwrite bytes from position `byte`, counted from 1."""
    raw = bytearray(path.read_bytes())
    raw[byte - 1 : byte - 1 + len(replacement)] = replacement
    path.write_bytes(raw)
    return path

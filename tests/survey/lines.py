"""Small lines for the file jobs, and the headers that place their traces."""

from dataclasses import replace
from functools import cache

import numpy as np
import torch

from tests.io.files import noise, write_segy
from torchsep.io import open_traces
from torchsep.prediction import demultiple
from torchsep.synthetic import quick_line


@cache
def towed():
    """A line that is just long enough for two blocks of shots."""
    return quick_line(3, shape=(18, 12, 192))


@cache
def few(count=1):
    """Too few shots for a line. Their sea floor is at 0.17 s."""
    line = quick_line(3, shape=(3, 20, 256))
    parts = {name: getattr(line, name)[:count] for name in ("data", "primaries", "sources")}
    return replace(line, **parts)


def hopeless():
    """A shot of noise, in which no multiples are found."""
    return replace(few(), data=torch.from_numpy(noise(1, 20, 256, seed=3)))


def in_memory(line, **options):
    """Return what `prediction.demultiple` makes of the line."""
    sources = line.sources if len(line.sources) > 3 else None
    return demultiple(line.data, sources, line.offsets, line.interval, "windowed", **options)


def headers_of(line):
    shot, channel = np.indices(line.data.shape[:2]).reshape(2, -1)
    sources = line.sources.numpy()[shot]
    receivers = sources + line.offsets.numpy()[channel]
    return {"fldr": 101 + shot, "scalco": -10, "sx": 10 * sources, "gx": 10 * receivers}


def write_line(path, line, **headers):
    return write_segy(path, line.data.flatten(0, 1).numpy(), headers_of(line) | headers)


def read(path, line=None):
    """Return a file's traces, in the shape of the `line` if one is given."""
    traces = torch.from_numpy(open_traces(path).read())
    return traces if line is None else traces.view_as(line.data)

"""How far the first multiple falls on recorded shots, and how much of an added primary is kept.

The project holds no recorded data. List yours in `outputs/recorded/shots.csv`, under the headings
`shots` (a title), `file` (beside the list) and `seconds` (the first multiple's time, at the nearest
offset). The files need offsets in metres.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.timing import Row
from torchsep.io import TraceFile, TraceWriter, open_traces
from torchsep.methods import Windowed
from torchsep.survey import demultiple_survey
from torchsep.sweeps.runner.files import read_table

LIST = Path("outputs", "recorded", "shots.csv")
SUBTRACTIONS: dict[str, dict[str, Any]] = {
    "auto": {},
    "mild": {"method": Windowed(), "blend": False},
    "harsh": {"method": Windowed(taps=41, damping=0.01), "blend": False},
}

_LENGTH = 0.6  # seconds that are measured
_REACH = 1000  # metres of offset that are measured
_APEX = 0.25  # seconds by which the added primary follows the multiple
_VELOCITY = 2300  # of its moveout, so that it crosses the multiples
_PEAK = 25  # hertz


def rows() -> Iterator[Row]:
    if not LIST.is_file():
        sys.exit(f"There is no {LIST}. See benchmarks/recorded.py for what it lists.")
    for listed in read_table(LIST):
        file = open_traces(LIST.parent / listed["file"])
        data = file.read().astype(float)
        window, pulse = _probe(file, float(listed["seconds"]))
        added = data[window].std() * pulse
        row: Row = {"shots": listed["shots"]}
        for name, options in SUBTRACTIONS.items():
            alone, beside = (_primaries(file, x, options)[window] for x in (data, data + added))
            row[f"{name} fall_db"] = _fall(data[window], alone)
            row[f"{name} kept_percent"] = 100 * _share(added[window], beside - alone)
        yield row


def _fall(before: np.ndarray, after: np.ndarray) -> float:
    return float(10 * np.log10((before @ before) / (after @ after)))


def _share(added: np.ndarray, change: np.ndarray) -> float:
    return float((added @ change) / (added @ added))


def _probe(file: TraceFile, multiple: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples that are measured, and a Ricker wavelet on a hyperbola through them."""
    headers = file.headers("offset", "delrt")
    distances = np.abs(headers["offset"])[:, None]
    times = headers["delrt"][:, None] / 1000 + file.interval * np.arange(file.samples)
    window = (distances < _REACH) & (np.abs(times - multiple - _LENGTH / 2) < _LENGTH / 2)
    lags = np.pi * _PEAK * (times - np.hypot(multiple + _APEX, distances / _VELOCITY))
    return window, (1 - 2 * lags**2) * np.exp(-(lags**2))


def _primaries(like: TraceFile, traces: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    with TemporaryDirectory() as folder:
        data, out = (Path(folder, name + like.path.suffix) for name in ("data", "out"))
        TraceWriter(data, like).write(np.arange(like.traces), traces)
        demultiple_survey(data, out, **options)
        return open_traces(out).read().astype(float)

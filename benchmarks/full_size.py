"""`torchsep demultiple` at its defaults, on 320 shots of 480 channels and 3,000 samples.

The unit of cost is one `rfft2` and `irfft2` of a shot, timed all through the run.
`python -m benchmarks.full_size FILE [FLAG]...` takes a line of your own, with its answer beside it
in NAME-primaries.sgy. It needs Linux, and 16 GB in the temporary folder.
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import torch

from benchmarks.lines import decibels, flat_line, saved
from benchmarks.process import measure
from benchmarks.timing import Row, show
from torchsep.io import open_traces
from torchsep.survey.execution.workers import keep_freed_memory
from torchsep.survey.predict import plan_prediction

_EVERY = 10  # seconds


def rows(line: Path | None = None, *flags: str) -> Iterator[Row]:
    torch.set_num_threads(1)
    keep_freed_memory()
    with TemporaryDirectory() as folder:
        out = Path(folder, "out.sgy")
        line = line or saved(flat_line((320, 480, 3000), 0.002, 31), Path(folder, "flat.sgy"))
        shots = len(plan_prediction(line).gathers.labels)
        file = open_traces(line)
        unit = _Unit(torch.randn(file.traces // shots, file.samples))
        cost = measure("demultiple", line, "-o", out, *flags, meanwhile=unit.time)
        each = cost["CPU seconds"] / shots
        yield {
            "hertz": json.loads(Path(f"{out}.json").read_text())["fit"]["top"],
            **cost,
            "CPU seconds a shot": each,
            "unit, ms": 1e3 * median(unit.seconds),
            "units a shot": each / median(unit.seconds),
            "input_db": decibels(line, line),
            "snr_db": decibels(line, out),
        }


class _Unit:
    def __init__(self, shot: torch.Tensor) -> None:
        self.shot = shot
        self.seconds: list[float] = []
        self.due = 0.0

    def time(self) -> None:
        """Note the best of three round trips, if it is time to."""
        if time.monotonic() >= self.due:
            self.seconds.append(min(self._once() for _ in range(3)))
            self.due = time.monotonic() + _EVERY

    def _once(self) -> float:
        start = time.thread_time()
        torch.fft.irfft2(torch.fft.rfft2(self.shot), self.shot.shape)
        return time.thread_time() - start


if __name__ == "__main__":
    given, *flags = sys.argv[1:] or [""]
    show(list(rows(Path(given).resolve() if given else None, *flags)), "full_size")

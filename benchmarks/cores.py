"""`torchsep separate` with no flag, beside the same in one process. Start-up is included."""

import filecmp
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.process import measure
from benchmarks.timing import Row
from torchsep.synthetic import layered_shot

GATHERS = 150


def rows() -> Iterator[Row]:
    shot = layered_shot(traces=128, samples=512)
    with TemporaryDirectory() as name:
        data, model, *outputs = (Path(name, f"{n}.npy") for n in ("data", "model", "one", "all"))
        for path, gather in ((data, shot.data), (model, shot.prediction)):
            np.save(path, np.stack([gather.roll(k, 0) for k in range(GATHERS)]))
        one = measure("separate", data, model, "-o", outputs[0], "--workers", 1)["seconds"]
        every = measure("separate", data, model, "-o", outputs[1])["seconds"]
        same = filecmp.cmp(*outputs, shallow=False)
    yield {
        "seconds in one process": one,
        "seconds by default": every,
        "times as fast": one / every,
        "same bytes": same,
    }

"""`torchsep separate` on a line, on one ten times as long, and on a 361 x 361 x 512 volume.

Each run is a process of its own, on one thread. It needs Linux, and 7 GB in the temporary folder.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.process import measure
from benchmarks.timing import Row

RUNS = {
    "line": ((140, 240, 1500), ("--method", "global")),
    "long line": ((1400, 240, 1500), ("--method", "global")),
    "volume": ((361, 361, 512), ("--method", "threshold", "--ndim", "3")),
}


def rows() -> Iterator[Row]:
    for name, (shape, options) in RUNS.items():
        with TemporaryDirectory() as folder:
            yield {"run": name, "shape": shape, **_measure(Path(folder), shape, options)}


def _measure(folder: Path, shape: tuple[int, int, int], options: tuple[str, ...]) -> Row:
    data, prediction = folder / "data.sgy", folder / "prediction.sgy"
    primaries, multiples = np.random.default_rng(0).standard_normal((2, *shape[1:]))
    _write_line(data, primaries + multiples, shape[0])
    _write_line(prediction, -40 * multiples, shape[0])
    cost = measure("separate", data, prediction, "-o", folder / "out.sgy", "--workers", 1, *options)
    return {"file GB": data.stat().st_size / 1e9, **cost}


def _write_line(path: Path, gather: np.ndarray, shots: int) -> None:
    """Write SEG-Y of IEEE floats, in which each shot is `gather` moved along by one trace."""
    channels, samples = gather.shape
    head = np.zeros(1800, ">u2")
    head[[1608, 1610, 1612]] = 4000, samples, 5  # interval, length and format
    traces = np.zeros((channels, 60 + samples), ">i4")
    traces[:, 3] = 1 + np.arange(channels)  # tracf
    with path.open("wb") as stream:
        stream.write(head.tobytes())
        for shot in range(shots):
            traces[:, 2] = 1 + shot  # fldr
            traces[:, 60:] = np.roll(gather, shot, 0).astype(">f4").view(">i4")
            stream.write(traces.tobytes())


if __name__ == "__main__":
    for row in rows():
        print(row, flush=True)

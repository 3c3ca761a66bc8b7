"""`torchsep demultiple` on a line, on one ten times as long, and with 480 long traces a shot.

The earth is flat, which saves modelling and is no easier for the command. Receivers are 12.5 m
apart and shots 25 m. Each run is a process of its own, on one thread.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from benchmarks.process import measure
from benchmarks.timing import Row
from torchsep.synthetic import StreamerLine, layered_shot

RUNS = {
    "line": ((96, 64, 400), "auto"),
    "long line": ((960, 64, 400), "auto"),
    "wide spread": ((128, 480, 2000), "wedge"),
}
GAP = 10  # receiver spacings
SERIAL = ("--workers", 1)


def rows() -> Iterator[Row]:
    for name, (shape, method) in RUNS.items():
        with TemporaryDirectory() as folder:
            data, model, out = (Path(folder, f"{n}.sgy") for n in ("data", "model", "out"))
            _line(*shape).save(data)
            cost = measure("demultiple", data, "-o", out, "--method", method, *SERIAL)
            if doubt := json.loads(Path(f"{out}.json").read_text())["fit"]["doubt"]:
                raise RuntimeError(f"The {name} was left as it is, so its cost is wrong: {doubt}")
            yield {"run": f"{name}, {method}", "shape": shape, **cost}
            if name == "line":
                yield {"run": "predict", "shape": shape, **measure("predict", data, "-o", model)}
                cost = measure("separate", data, model, "-o", out, "--overwrite", *SERIAL)
                yield {"run": "separate", "shape": shape, **cost}


def _line(shots: int, channels: int, samples: int) -> StreamerLine:
    shot = layered_shot(traces=GAP + channels, samples=samples, spread="end-on")
    data, primaries = (x[GAP:].expand(shots, -1, -1) for x in (shot.data, shot.primaries))
    noise = 1e-4 * shot.data.abs().max() * torch.randn(data.shape)
    sources, offsets = 25.0 * torch.arange(shots), -shot.offsets[GAP:]
    return StreamerLine(data + noise, primaries, sources, offsets, shot.interval)


if __name__ == "__main__":
    for row in rows():
        print(row, flush=True)

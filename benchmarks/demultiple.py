"""`torchsep demultiple` on one core, on two, and within a tight `--memory`.

`python -m benchmarks.demultiple FILE...` takes lines of your own, each with its answer beside it
in NAME-primaries.sgy. It needs Linux.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lines import decibels, saved
from benchmarks.process import measure
from benchmarks.timing import Row, show
from torchsep.synthetic import quick_line

RUNS = ("--workers 1", "--workers 2", "--memory 800MB")


def rows(*lines: Path) -> Iterator[Row]:
    with TemporaryDirectory() as name:
        out = Path(name, "out.sgy")
        for line in lines or [saved(quick_line(shape=(112, 112, 600)), Path(name, "rays.sgy"))]:
            for flags in RUNS:
                cost = measure(
                    "demultiple", line.resolve(), "-o", out, "--overwrite", *flags.split()
                )
                named = {"line": line.stem} if lines else {}
                yield named | {"run": f"With {flags}", **cost, "snr_db": decibels(line, out)}


if __name__ == "__main__":
    show(list(rows(*map(Path, sys.argv[1:]))), "demultiple")

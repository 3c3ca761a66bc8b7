"""`torchsep demultiple` beside version 0.2, then on two cores, and within a tight `--memory`.

`python -m benchmarks.demultiple FILE...` takes lines of your own, each with its answer beside it
in NAME-primaries.sgy. It needs Linux, two cores, and the project's git history.
"""

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.lines import decibels, saved
from benchmarks.process import ROOT, measure
from benchmarks.timing import Row, show
from torchsep.synthetic import quick_line

RELEASE = "28e34c0"
TIGHT = "800MB"


def rows(*lines: Path) -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for line in lines or [saved(quick_line(shape=(112, 112, 600)), folder / "rays.sgy")]:
            yield from _runs(line.resolve(), folder)


def _runs(line: Path, release: Path) -> Iterator[Row]:
    def run(name: str, *flags: object, source: Path = ROOT) -> dict[str, Any]:
        out = release / f"{name}.sgy"
        cost = measure("demultiple", line, "-o", out, "--overwrite", *flags, source=source)
        return {"line": line.stem, "run": name, **cost, "dB": decibels(line, out)}

    # The two run at once, so that a change in the machine's speed meets them alike.
    with ThreadPoolExecutor(1) as pool:
        earlier = pool.submit(run, "version 0.2", "--workers", 1, source=release)
        beside = [run("beside it", "--workers", 1)]
        while not earlier.done():
            beside.append(run("beside it", "--workers", 1))
    yield earlier.result()
    yield beside[0] | {key: mean(row[key] for row in beside) for key in ("seconds", "CPU seconds")}
    yield run("one core", "--workers", 1)
    yield run("two cores")
    yield run(f"--memory {TIGHT}", "--memory", TIGHT)


if __name__ == "__main__":
    show(list(rows(*map(Path, sys.argv[1:]))), "demultiple")

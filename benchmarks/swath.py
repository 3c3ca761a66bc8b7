"""3-D `torchsep demultiple` as sail lines are added, and then on a local Dask cluster.

`python -m benchmarks.swath FILE` takes one survey of your own, with its answer beside it in
NAME-primaries.sgy, and runs it once at the defaults. It needs Linux, and the `cluster` extra.
"""

import filecmp
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lines import decibels, saved
from benchmarks.process import measure
from benchmarks.timing import Row, show
from torchsep.io import open_traces
from torchsep.synthetic import quick_survey

LINES = 2, 4, 8
SHAPE = 32, 20, 360
DIP = 2.0  # degrees, which the widest survey has room for


def rows(survey: Path | None = None) -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        if survey:
            yield _run("defaults", survey, folder / "out.sgy")
            return
        for lines in LINES:
            survey = saved(quick_survey(shape=SHAPE, lines=lines, dip=DIP), folder / f"{lines}.sgy")
            yield _run(f"{lines} sail lines", survey, folder / f"{lines}-out.sgy", "--workers", 1)
        yield _on_a_cluster(folder / f"{LINES[-1]}.sgy", folder / f"{LINES[-1]}-out.sgy")


def _run(name: str, survey: Path, out: Path, *flags: object) -> Row:
    cost = measure("demultiple", survey, "-o", out, *flags)
    scores = {"input_db": decibels(survey, survey), "snr_db": decibels(survey, out)}
    return {"run": name, "traces": open_traces(survey).traces, **cost, **scores}


def _on_a_cluster(survey: Path, serial: Path) -> Row:
    """Its memory and CPU time are those of the command alone, which hands out the tasks."""
    from distributed import LocalCluster

    out = serial.with_stem("cluster")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **quiet) as cluster:
        row = _run("", survey, out, "--scheduler", cluster.scheduler_address)
    same = "the same" if filecmp.cmp(out, serial, shallow=False) else "other"
    return {**row, "run": f"two Dask workers, {same} bytes"}


if __name__ == "__main__":
    show(list(rows(*(Path(name).resolve() for name in sys.argv[1:2]))), "swath")

"""What a sweep ends with: its stacked tables, its picture and its best setting."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from torchsep.sweeps.report import Row
from torchsep.sweeps.runner import picture, repeats
from torchsep.sweeps.runner.files import (
    as_yaml,
    print_table,
    read_yaml,
    write_table,
    write_text,
)
from torchsep.sweeps.runner.overrides import escaped, values_of
from torchsep.sweeps.runner.sweep import Outcome


def summarise(jobs: Sequence[Outcome], folder: Path, sign: int = 1) -> None:
    """Write the tables, `sweep.png` and `best.yaml`. The best score times `sign` is the highest."""
    finished = [job for job in jobs if not job.error]
    for name in {path.name for job in finished for path in job.folder.glob("*.csv")} - {
        "table.csv"
    }:
        write_table(stacked(jobs, name), folder / name)
    rows = combine(jobs)
    write_table(rows, folder / "table.csv")
    print()
    print_table(rows)
    print(f"The table of all {len(jobs)} jobs is {folder / 'table.csv'}")

    for name in ("sweep.png", "best.yaml"):  # of an earlier sweep in this folder
        (folder / name).unlink(missing_ok=True)
    measures = [job.measure() for job in jobs]
    labels = {measure.label for measure in measures if measure}
    label = min(labels) if len(labels) == 1 else "score"
    values = [measure.value if measure else math.nan for measure in measures]
    if labels:
        picture.draw(_swept(jobs), values, label, sign).savefig(folder / "sweep.png", dpi=100)
        print(f"Its picture is {folder / 'sweep.png'}")
    if best := _best(jobs, sign):
        write_text(best[1], folder / "best.yaml")
        print(f"The best setting, with a mean score of {best[0]:.4g}, is {folder / 'best.yaml'}")
    repeats.warn_at_end(_swept(jobs), values, label)


def combine(jobs: Sequence[Outcome]) -> list[Row]:
    """Return every job's rows with its cost. A failed job has one row, with its error."""
    rows = []
    for job, own in zip(jobs, _labelled(jobs, "table.csv"), strict=True):
        record = {} if job.error else read_yaml(job.folder / "run.yaml")
        cost = {f"job_{key}": record[key] for key in ("seconds", "peak_memory_mb") if record}
        rows += [(row | cost, job.error) for row in own]
    columns = dict.fromkeys(key for row, _ in rows for key in row)
    name = "job_error" if "error" in columns else "error"
    return [dict.fromkeys(columns) | row | {name: error} for row, error in rows]


def stacked(jobs: Sequence[Outcome], name: str) -> list[Row]:
    """Return the rows of a further table, from the jobs that have it."""
    pairs = zip(jobs, _labelled(jobs, name), strict=True)
    return [row for job, rows in pairs if job.table(name) for row in rows]


def _labelled(jobs: Sequence[Outcome], name: str) -> list[list[Row]]:
    """Put each job's name and swept values before its rows. A job with none gets an empty one."""
    tables = [job.table(name) for job in jobs]
    taken = {column for table in tables for row in table[:1] for column in row}
    labels = [
        {"job": job.folder.name} | {f"swept_{k}" if k in taken else k: v for k, v in own.items()}
        for job, own in zip(jobs, _swept(jobs), strict=True)
    ]
    return [[own | row for row in table or [{}]] for own, table in zip(labels, tables, strict=True)]


def _swept(jobs: Sequence[Outcome]) -> list[dict[str, str]]:
    """Return the overrides that tell the jobs apart."""
    given = [values_of(job.overrides) for job in jobs]
    keys = dict.fromkeys(key for own in given for key in own)
    varied = [key for key in keys if len({own.get(key) for own in given}) > 1]
    return [{key: own.get(key, "") for key in varied} for own in given]


def _best(jobs: Sequence[Outcome], sign: int) -> tuple[float, str] | None:
    """Return the best mean score of a method's setting, over its seeds and data, and its file."""
    scores: dict[str, list[float]] = {}
    files = {}
    for job in (job for job in jobs if not job.error):
        config, record = read_yaml(job.folder / "config.yaml"), read_yaml(job.folder / "run.yaml")
        if config.get("method"):
            files[_setting(job)] = text = _method_file(config)
            score = record.get("score")
            scores.setdefault(text, []).append(math.nan if score is None else score)
    for job in jobs:
        if job.error and _setting(job) in files:  # its folder may still hold an earlier job
            scores[files[_setting(job)]].append(math.nan)
    scored = {text: own for text, own in scores.items() if not all(map(math.isnan, own))}
    ranks = {text: repeats.rank(own, sign) for text, own in scored.items()}
    best = max(ranks, key=ranks.__getitem__, default=None)
    return None if best is None else (sign * ranks[best][1], best)


def _setting(job: Outcome) -> frozenset[tuple[str, str]]:
    """Return the overrides that choose a job's method."""
    given = values_of(job.overrides).items()
    return frozenset((k, v) for k, v in given if k.startswith(("method", "frame", "weights")))


def _method_file(config: dict[str, Any]) -> str:
    """Return the method and its frame as a file for `conf/method/` or `separate --config`."""
    frame = {"frame": config["frame"] | {"_partial_": True}} if config.get("frame") else {}
    method = {key: value for key, value in config["method"].items() if key != "_partial_"}
    return as_yaml(escaped(method | frame))

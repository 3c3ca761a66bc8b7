"""The one table with which a `--multirun` ends."""

from pathlib import Path
from typing import Any

import yaml
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from experiments.harness.report import Row, read_table, write_table


class CombineTables(Callback):
    """Stack the jobs' tables in the sweep's folder, with the overrides that tell them apart."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.folder = Path(config.hydra.sweep.dir)
        self.earlier = self._finished()

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        records = (record for record, _ in self._finished() - self.earlier)
        jobs = sorted((record.parent for record in records), key=lambda job: job.name.zfill(9))
        write_table(combine(jobs), self.folder / "table.csv")
        print(f"The table of all {len(jobs)} jobs is {self.folder / 'table.csv'}")

    def _finished(self) -> set[tuple[Path, int]]:
        """Return the jobs' records with their times, since a folder may hold an older sweep."""
        return {(path, path.stat().st_mtime_ns) for path in self.folder.glob("*/run.yaml")}


def combine(jobs: list[Path]) -> list[Row]:
    """Return the rows of every job, each between its job's swept values and its job's cost."""
    overrides = [
        dict(line.lstrip("+").partition("=")[::2] for line in _read(job / ".hydra/overrides.yaml"))
        for job in jobs
    ]
    rows = []
    for job, own in zip(jobs, overrides, strict=True):
        table, record = read_table(job / "table.csv"), _read(job / "run.yaml")
        swept = {
            f"swept_{key}" if table and key in table[0] else key: value
            for key, value in own.items()
            if any(other.get(key) != value for other in overrides)
        }
        cost = {f"job_{key}": record[key] for key in ("seconds", "peak_memory_mb")}
        rows += [{"job": job.name, **swept, **row, **cost} for row in table]
    return rows


def _read(path: Path) -> Any:
    return yaml.safe_load(path.read_text(encoding="utf-8"))

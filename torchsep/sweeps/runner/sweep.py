"""A sweep's folder: who holds it, what its jobs came to, and whether it was finished."""

import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from torchsep.errors import InputError
from torchsep.io.locks import try_lock
from torchsep.sweeps.report import Row
from torchsep.sweeps.runner.files import as_yaml, cell, number, read_table, read_yaml, write_text
from torchsep.sweeps.runner.overrides import values_of
from torchsep.sweeps.runner.repeats import warn_early
from torchsep.sweeps.runner.study import open_study

LEDGER = ".sweep"
VERSION = 1
STOPPED = "It was stopped before it finished."


class Measure(NamedTuple):
    """The number by which a job is drawn, and the name of its column."""

    label: str
    value: float


@dataclass(frozen=True)
class Outcome:
    """What became of a job. Jobs may run anywhere, so each leaves this in the sweep's folder.

    Attributes:
        overrides: The job's own words on the command line.
        error: Why it has no result, if it has none.
    """

    folder: Path
    overrides: Sequence[str]
    error: str = ""

    def save(self, sweep: Path, number: int) -> None:
        """Record it as that of the job with this number."""
        entry = asdict(replace(self, folder=Path(os.path.relpath(self.folder, sweep))))
        write_text(as_yaml(entry), _record(sweep, number))

    @classmethod
    def load(cls, sweep: Path, number: int) -> "Outcome":
        """Return what was saved for the job with this number."""
        entry = read_yaml(_record(sweep, number))
        return cls(**entry | {"folder": sweep / entry["folder"]})

    @staticmethod
    def is_saved(sweep: Path, number: int) -> bool:
        """Whether the job with this number has begun."""
        return _record(sweep, number).is_file()

    def table(self, name: str) -> list[Row]:
        """Return the rows of one of its tables: none if it failed, or has no such table."""
        path = self.folder / name
        return read_table(path) if path.is_file() and not self.error else []

    def measure(self) -> Measure | None:
        """Return its score, or else the last row's likeliest measure, if it finished with one."""
        if self.error:
            return None
        rows = self.table("table.csv")
        score = read_yaml(self.folder / "run.yaml").get("score")
        if score is not None:
            names = (key for row in rows[::-1] for key, text in row.items() if text == cell(score))
            return Measure(min(names, key=_is_not_decibels, default="score"), score)
        texts = {
            k: text for row in rows[-1:] for k, text in row.items() if number(text) is not None
        }
        name = min(texts, key=lambda k: (_is_not_decibels(k), texts[k].isdigit()), default=None)
        return None if name is None else Measure(name, float(texts[name]))


class Sweep:
    """The folder of a sweep, locked for this process.

    Attributes:
        sign: 1 if the sweeper seeks high scores, and -1 if low ones.
        first_job: The number of this run's first job. Those before it are the trials of a stored
            study, and stay in the table.
    """

    started: ClassVar[list["Sweep"]] = []

    def __init__(self, config: DictConfig) -> None:
        self.folder = Path(str(config.hydra.sweep.dir))
        self.sign = -1 if "minimize" in str(config.hydra.sweeper.get("direction")) else 1
        ledger = self.folder / LEDGER
        state = read_yaml(ledger / "state.yaml")
        if state.get("version", VERSION) > VERSION:
            sys.exit(f"Error: a later torchsep began the sweep in {self.folder}. Upgrade torchsep.")
        ledger.mkdir(parents=True, exist_ok=True)
        self._lock = (ledger / "lock").open("a")
        if not try_lock(self._lock.fileno()) or any(map(_is_held, ledger.glob("jobs/*.lock"))):
            self._lock.close()
            sys.exit(
                f"Error: a sweep is running in {self.folder}. Wait for it, or give another "
                "hydra.sweep.dir."
            )
        try:
            self.first_job = open_study(config.hydra.sweeper)
        except InputError as error:
            self._lock.close()
            sys.exit(f"Error: {error}")
        self._study = config.hydra.sweeper.get("study_name")
        is_same_study = state.get("study", self._study) == self._study
        self._forget_jobs(self.first_job if is_same_study else 0)
        self._command = _command(OmegaConf.to_container(config.hydra.overrides.task))
        self._mark(finished=False)

    def outcomes(self, first: int = 0) -> list[Outcome]:
        """Return those of the jobs that have begun, in order from the number `first`."""
        jobs = sorted(int(path.stem) for path in (self.folder / LEDGER / "jobs").glob("*.yaml"))
        return [Outcome.load(self.folder, job) for job in jobs if job >= first]

    def close(self, *, finished: bool) -> None:
        """Let go of the folder. If the sweep is not `finished`, the same command goes on in it."""
        self._mark(finished=finished)
        self._lock.close()

    def _forget_jobs(self, first: int) -> None:
        records = self.folder / LEDGER / "jobs"
        shutil.rmtree(records / "seeds", ignore_errors=True)
        for path in records.glob("*.yaml"):
            if int(path.stem) >= first:
                path.unlink()
        if self.first_job and not self.outcomes():
            print(
                f"Warning: the study's earlier trials are not in {self.folder}, so table.csv and "
                "best.yaml will leave them out. To have them all, give their hydra.sweep.dir.",
                file=sys.stderr,
            )

    def _mark(self, *, finished: bool) -> None:
        state = {"version": VERSION, "command": self._command, "finished": finished}
        state["study"] = self._study
        write_text(as_yaml(state), self.folder / LEDGER / "state.yaml")


class OpenSweep(Callback):
    """Hands the sweep's folder to `main`, which also sees the endings that no callback is told."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            Sweep.started.append(Sweep(config))
        except OSError as error:  # of which Hydra would only warn
            sys.exit(
                f"Error: cannot write {error.filename}: {error.strerror}. Give another "
                "hydra.sweep.dir."
            )

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        """Compare a sweep's job with those of other seeds, in the process that ran it."""
        hydra = config.hydra
        is_of_sweep = not OmegaConf.is_missing(hydra.job, "num")
        if not (is_of_sweep and job_return.status is JobStatus.COMPLETED):
            return
        sweep = Path(hydra.runtime.cwd, str(hydra.sweep.dir))
        outcome = Outcome.load(sweep, hydra.job.num)
        if measure := outcome.measure():
            warn_early(sweep / LEDGER / "jobs" / "seeds", values_of(outcome.overrides), *measure)


@contextmanager
def running(sweep: Path, number: int) -> Iterator[None]:
    """Keep other sweeps out of the folder while a job runs. It may outlive its own sweep."""
    with _record(sweep, number).with_suffix(".lock").open("a") as lock:
        try_lock(lock.fileno())
        yield


def unfinished(overrides: Sequence[str], home: Path = Path("multirun")) -> Path | None:
    """Return the folder of the latest sweep of these overrides, if it stopped or had failures."""
    for ledger in sorted(home.glob(f"*/{LEDGER}"), reverse=True):
        state = read_yaml(ledger / "state.yaml")
        if state.get("command") == _command(overrides):
            return None if state["finished"] or _is_held(ledger / "lock") else ledger.parent
    return None


def _is_held(path: Path) -> bool:
    with path.open("a") as lock:
        return not try_lock(lock.fileno())


def _record(sweep: Path, number: int) -> Path:
    return sweep / LEDGER / "jobs" / f"{number}.yaml"


def _is_not_decibels(name: str) -> bool:
    return not name.endswith("_db")


def _command(overrides: Any) -> list[str]:
    """How the jobs are launched is no part of what they compute."""
    return [word for word in overrides if not word.lstrip("+~").startswith(("hydra.", "hydra/"))]

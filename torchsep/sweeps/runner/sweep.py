"""A sweep's folder: who holds it, what its jobs came to, and whether it was finished."""

import os
import shutil
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from torchsep.io.locks import try_lock
from torchsep.sweeps.runner.files import as_yaml, read_yaml, write_text

LEDGER = ".sweep"
VERSION = 1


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
        write_text(as_yaml(entry), sweep / LEDGER / "jobs" / f"{number}.yaml")


class Sweep:
    """The folder of a sweep, locked for this process.

    Attributes:
        sign: 1 if the sweeper seeks high scores, and -1 if low ones.
    """

    started: ClassVar[list["Sweep"]] = []

    def __init__(self, config: DictConfig) -> None:
        self.folder = Path(str(config.hydra.sweep.dir))
        self.sign = -1 if "minimize" in str(config.hydra.sweeper.get("direction")) else 1
        ledger = self.folder / LEDGER
        if read_yaml(ledger / "state.yaml").get("version", VERSION) > VERSION:
            sys.exit(f"Error: a later torchsep began the sweep in {self.folder}. Upgrade torchsep.")
        ledger.mkdir(parents=True, exist_ok=True)
        self._lock = (ledger / "lock").open("a")
        if not try_lock(self._lock.fileno()):
            self._lock.close()
            sys.exit(
                f"Error: a sweep is running in {self.folder}. Wait for it, or give another "
                "hydra.sweep.dir."
            )
        shutil.rmtree(ledger / "jobs", ignore_errors=True)
        self._command = _command(OmegaConf.to_container(config.hydra.overrides.task))
        self._mark(finished=False)

    def outcomes(self) -> list[Outcome]:
        """Return those of the jobs that have begun, in order."""
        paths = sorted((self.folder / LEDGER / "jobs").glob("*.yaml"), key=lambda p: int(p.stem))
        entries = map(read_yaml, paths)
        return [Outcome(**each | {"folder": self.folder / each["folder"]}) for each in entries]

    def close(self, *, finished: bool) -> None:
        """Let go of the folder. If the sweep is not `finished`, the same command goes on in it."""
        self._mark(finished=finished)
        self._lock.close()

    def _mark(self, *, finished: bool) -> None:
        state = {"version": VERSION, "command": self._command, "finished": finished}
        write_text(as_yaml(state), self.folder / LEDGER / "state.yaml")


class OpenSweep(Callback):
    """Hands the sweep's folder to `main`, which also sees the endings that no callback is told."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        Sweep.started.append(Sweep(config))


def unfinished(overrides: Sequence[str], home: Path = Path("multirun")) -> Path | None:
    """Return the folder of the latest sweep of these overrides, if it stopped or had failures."""
    for ledger in sorted(home.glob(f"*/{LEDGER}"), reverse=True):
        state = read_yaml(ledger / "state.yaml")
        if state.get("command") == _command(overrides):
            with (ledger / "lock").open("a") as lock:
                return None if state["finished"] or not try_lock(lock.fileno()) else ledger.parent
    return None


def _command(overrides: Any) -> list[str]:
    """How the jobs are launched is no part of what they compute."""
    return [word for word in overrides if not word.lstrip("+~").startswith(("hydra.", "hydra/"))]

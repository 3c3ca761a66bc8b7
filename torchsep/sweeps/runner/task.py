"""What Hydra calls for each job, in whichever process its launcher chooses."""

import math
import signal
import sys
import traceback
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from torchsep.errors import InputError
from torchsep.own_code import import_from
from torchsep.sweeps import shipped
from torchsep.sweeps.runner.files import read_yaml, write_text
from torchsep.sweeps.runner.job import Job
from torchsep.sweeps.runner.reuse import run_once
from torchsep.sweeps.runner.sweep import STOPPED, Outcome, running

BAD_INPUT = (InputError, HydraException, OmegaConfBaseException)
"""The errors whose message is enough. Any other is in someone's code, and shows its traceback."""


class _Failure:
    """Stands for a failed job's score. A sweeper that reads it gets the error; others go on."""

    def __init__(self, error: str) -> None:
        self.error = error

    def __float__(self) -> NoReturn:
        raise RuntimeError(self.error)


def task(config: DictConfig) -> float | _Failure | None:
    """Run one job, and return its score."""
    hydra = HydraConfig.get()
    name, folder = hydra.runtime.choices.get("experiment"), Path(hydra.runtime.output_dir).resolve()
    if name is None:
        sys.exit(f"Give experiment=NAME: your own, or one of {', '.join(shipped.names())}.")
    import_from(hydra.runtime.cwd)
    if OmegaConf.is_missing(hydra.job, "num"):
        try:
            return Job(name, config, folder).run().score
        except BAD_INPUT as error:
            sys.exit(f"Error: {error}")
    sweep = Path(hydra.runtime.cwd, str(hydra.sweep.dir)).resolve()
    overrides: Any = OmegaConf.to_container(hydra.overrides.task)
    outcome = Outcome(folder, overrides, STOPPED)
    outcome.save(sweep, hydra.job.num)
    (folder / "error.txt").unlink(missing_ok=True)
    try:
        with running(sweep, hydra.job.num):
            score = run_once(Job(name, config, folder), sweep)
        if "direction" in hydra.sweeper and (score is None or math.isnan(score)):
            raise InputError(f"{name} gave no score to tune on. Try experiment=score.")
    except (Exception, SystemExit) as error:
        if _is_stop(error):
            raise
        words = _report(error, folder, hydra.job.num)
        replace(outcome, error=words).save(sweep, hydra.job.num)
        return _Failure(words)
    replace(outcome, error="").save(sweep, hydra.job.num)
    return score


def record_lost(
    sweep: Path, number: int, overrides: Sequence[str], words: str, log: str
) -> float | _Failure | None:
    """Do what `task` could not for a job whose process ended, and return what it would have."""
    outcome = Outcome(sweep / str(number), list(overrides), STOPPED)
    if Outcome.is_saved(sweep, number):
        outcome = Outcome.load(sweep, number)
    if not outcome.error:
        return read_yaml(outcome.folder / "run.yaml").get("score")
    if outcome.error != STOPPED:
        return _Failure(outcome.error)
    replace(outcome, error=words).save(sweep, number)
    write_text(log, outcome.folder / "error.txt")
    print(f"Job {number} failed. {words}", file=sys.stderr)
    return _Failure(words)


def raised_by(error: BaseException) -> str:
    """Return the package whose code raised the error."""
    modules = [
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    return modules[-1].partition(".")[0]


def _is_stop(error: BaseException) -> bool:
    """Whether a signal's handler ends the process: ours, or submitit's, which requeues the job."""
    if not isinstance(error, SystemExit):
        return False
    return error.code == 128 + signal.SIGTERM or raised_by(error) == "submitit"


def _report(error: BaseException, folder: Path, number: int) -> str:
    """Print a failure, keep its traceback in the job's folder, and return it as one line."""
    write_text("".join(traceback.format_exception(error)), folder / "error.txt")
    kind = "" if isinstance(error, BAD_INPUT) else f"{type(error).__name__}: "
    words = " ".join(f"{kind}{error}".split())
    if raised_by(error) == "submitit":
        words = f"{error} Raise hydra.launcher.timeout_min."
    print(f"Job {number} failed. {words}", file=sys.stderr)
    if kind:
        print(f"Its traceback is in {folder / 'error.txt'}", file=sys.stderr)
    return words

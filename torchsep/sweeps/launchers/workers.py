"""The joblib launcher, with a pool for each worker: a pool ends all its jobs when one dies."""

import math
import os
import re
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, suppress
from typing import Any

from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, filter_overrides
from hydra_plugins.hydra_joblib_launcher._core import execute_job, log
from joblib import ParallelBackendBase, cpu_count, effective_n_jobs
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from torchsep.errors import InputError
from torchsep.sweeps.launchers.lost import Jobs, Lost, Results

_IDLE_SECONDS = 300  # as joblib's; it also ends the workers of a sweep that was itself killed


class Workers(AbstractContextManager["Workers"]):
    """The launcher's `n_jobs` processes. They last from one batch of jobs to the next."""

    def __init__(self, launcher: Any) -> None:
        self._launcher = launcher
        if launcher.joblib["n_jobs"] == 0:
            raise InputError("hydra.launcher.n_jobs is 0. Give 1 or more, or -1 for every core.")
        count = effective_n_jobs(launcher.joblib["n_jobs"])
        threads = str(max(cpu_count() // count, 1))
        names = ParallelBackendBase.MAX_NUM_THREADS_VARS
        environment = {name: os.environ.get(name, threads) for name in names}
        self._workers = [_Worker(environment, launcher.joblib["timeout"]) for _ in range(count)]

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.stop()

    def launch(self, jobs: Jobs) -> Results:
        """Yield each job's number and result as it ends."""
        log.info(f"Launching {len(jobs)} jobs, at most {len(self._workers)} at a time")
        waiting = deque(jobs)
        running: dict[_Worker, int] = {}
        while waiting or running:
            for worker in self._workers:
                if waiting and worker not in running:
                    number = running[worker] = waiting.popleft()
                    self._start(worker, number, jobs[number])
            patience = min(worker.seconds_left() for worker in running)
            futures = [worker.future for worker in running]
            wait(futures, None if math.isinf(patience) else patience, FIRST_COMPLETED)
            for worker in list(running):
                if worker.future.done() or not worker.seconds_left():
                    yield running.pop(worker), worker.result()

    def _start(self, worker: "_Worker", number: int, overrides: Sequence[str]) -> None:
        log.info(f"\t#{number} : {' '.join(filter_overrides(overrides))}")
        launcher = self._launcher
        shared = (launcher.hydra_context, launcher.config, launcher.task_function)
        worker.start(number, overrides, *shared, Singleton.get_state())


class _Worker:
    """One process, which is started when a job needs it."""

    def __init__(self, environment: dict[str, str], timeout: float | None) -> None:
        self._environment = environment
        self._timeout = timeout or math.inf
        self._deadline = math.inf
        self._pool: Any = None
        self.future: Future[JobReturn] = Future()

    def start(self, *job: Any) -> None:
        self._deadline = time.monotonic() + self._timeout
        if self._pool:
            with suppress(BrokenProcessPool):
                self.future = self._pool.submit(execute_job, *job)
                return
        self._pool = ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=self._environment)
        self.future = self._pool.submit(execute_job, *job)

    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0)

    def result(self) -> JobReturn | Lost:
        """Return what became of a job that has ended or is out of time."""
        if not self.future.done():
            self.stop()
            words = f"It ran out of time after {self._timeout:g} s. Raise hydra.launcher.timeout."
            return Lost(words, words)
        try:
            return self.future.result()
        except BrokenProcessPool as error:
            self.stop()
            return Lost(_cause(str(error)), str(error))

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=not self.future.done())
        self._pool = None


def _cause(report: str) -> str:
    """The pool names the signal only in its message, as in `{SIGKILL(-9)}`."""
    ending = re.search(r"\{(.+)\}", report)
    if ending and "SIGKILL" not in ending[1]:
        return f"Its process ended with {ending[1]}. Run the job without --multirun to see why."
    return (
        "Its process was killed, most likely for lack of memory. Give a smaller "
        "hydra.launcher.n_jobs, or smaller data."
    )

"""The submitit launchers, waiting for every job: Hydra's give up at the first with no result."""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

from hydra.core.utils import JobReturn
from submitit import AutoExecutor, Job
from submitit.core.utils import UncompletedJobError

from torchsep.sweeps.launchers.lost import Jobs, Lost, Results


class Submissions(AbstractContextManager["Submissions"]):
    """The jobs in the queue. Those that are left at the end are cancelled."""

    def __init__(self, launcher: Any) -> None:
        self._launcher = launcher
        self._queued: list[Job[JobReturn]] = []

    def __exit__(self, *_: object) -> None:
        for job in self._queued:
            job.cancel(check=False)

    def launch(self, jobs: Jobs) -> Results:
        """Yield each job's number and result, in order."""
        self._submit(jobs)
        for number in jobs:
            result = _result(self._queued[0])
            del self._queued[0]
            yield number, result

    def _submit(self, jobs: Jobs) -> None:
        """Let the launcher submit its array, and leave it no job to wait for."""
        submit = AutoExecutor.map_array

        def keep(executor: AutoExecutor, *arguments: Any) -> list[Job[JobReturn]]:
            self._queued += submit(executor, *arguments)
            return []

        with patch.object(AutoExecutor, "map_array", keep):
            self._launcher.launch(list(jobs.values()), min(jobs))


def _result(job: Job[JobReturn]) -> JobReturn | Lost:
    try:
        return job.results()[0]
    except UncompletedJobError as error:
        # The local launcher calls every job that has ended finished.
        state = "" if job.state == "FINISHED" else f" Its state is {job.state}."
        words = (
            f"It ended with no result, as when it is killed for memory or time.{state} Raise "
            f"hydra.launcher.mem_gb or timeout_min, or see its log in {job.paths.folder}."
        )
        return Lost(words, str(error))

"""Hydra's launchers, changed so that a job which is killed ends no other."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus

from torchsep.sweeps.launchers.lost import Launch, Lost
from torchsep.sweeps.runner.sweep import Sweep
from torchsep.sweeps.runner.task import record_lost


@contextmanager
def supervised() -> Iterator[None]:
    """Put a supervisor between the sweeper and its launcher. Hydra has no hook for a lost job."""
    instantiate = Plugins.instantiate_launcher

    def supervise(plugins: Plugins, **arguments: Any) -> Any:
        launcher = instantiate(plugins, **arguments)
        if not Sweep.started:
            return launcher
        return _Supervisor(Sweep.started[-1], _launch_of(launcher, stack))

    with ExitStack() as stack, patch.object(Plugins, "instantiate_launcher", supervise):
        yield


class _Supervisor:
    """Numbers the jobs after those that the sweep keeps, and turns a lost one into a failure."""

    def __init__(self, sweep: Sweep, launch: Launch) -> None:
        self._sweep = sweep
        self._launch = launch

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        first = self._sweep.first_job + initial_job_idx
        returns = {}
        for number, result in self._launch(dict(enumerate(job_overrides, first))):
            if isinstance(result, Lost):
                overrides = job_overrides[number - first]
                score = record_lost(self._sweep.folder, number, overrides, result.words, result.log)
                result = JobReturn(overrides, status=JobStatus.COMPLETED)
                result.return_value = score
            returns[number] = result
        return [returns[number] for number in sorted(returns)]


def _launch_of(launcher: Any, stack: ExitStack) -> Launch:
    """The stack ends the jobs that still run when the sweep does."""
    plugin = type(launcher).__module__
    if plugin.startswith("hydra_plugins.hydra_joblib_launcher."):
        from torchsep.sweeps.launchers.workers import Workers

        return stack.enter_context(Workers(launcher)).launch
    if plugin.startswith("hydra_plugins.hydra_submitit_launcher."):
        from torchsep.sweeps.launchers.submissions import Submissions

        return stack.enter_context(Submissions(launcher)).launch
    return lambda jobs: zip(jobs, launcher.launch(list(jobs.values()), min(jobs)), strict=True)

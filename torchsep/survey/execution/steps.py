"""The steps that a job takes before its pieces: shared between workers, and kept for a resume."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from torchsep.survey.execution.journal import Entry, Journal
from torchsep.survey.execution.pieces import Work, torch_threads
from torchsep.survey.execution.revisions import REVISION
from torchsep.survey.execution.seals import Seal
from torchsep.survey.execution.workers import return_freed_memory
from torchsep.survey.execution.workspace import checksum, save_array

Outcomes = Callable[[Work, Iterator[Any]], Iterator[Any]]


class Task(NamedTuple):
    """One call of a step. With a `path` its result, a tensor, goes to that file."""

    number: int
    label: str
    function: Callable[[], Any]
    path: Path | None = None

    def anchored(self) -> "Task":
        """Its paths are absolute already."""
        return self


@dataclass(frozen=True)
class _Calling:
    threads: int
    seals: Sequence[Seal]

    def narrowed(self, _: Task) -> "_Calling":
        return self

    def do(self, task: Task) -> tuple[int, Any]:
        import torch

        with torch_threads(self.threads), torch.no_grad():
            result = task.function()
        for seal in self.seals:
            seal.check()
        if task.path is None:  # as in a fit, whose next task needs the same blocks of memory
            return task.number, result
        return_freed_memory()
        save_array(task.path, result.numpy(force=True))
        return task.number, checksum(task.path)


@dataclass(frozen=True)
class Steps:
    """Who does a run's tasks, and where their results wait. With no `journal`, none is noted."""

    outcomes: Outcomes
    folder: Path
    journal: Journal | None = None
    seals: Sequence[Seal] = ()

    def results(self, tasks: Sequence[Task], threads: int) -> Iterator[tuple[int, Any]]:
        """Yield each task's number, with its result or the checksum of its file, in any order."""
        return self.outcomes(_Calling(threads, self.seals), iter(tasks))

    def note(self, name: str, value: Any) -> None:
        """Keep a JSON value for a resumed run."""
        if self.journal is not None:
            self.journal.add({"step": name, "revision": REVISION, "value": value})
            self.journal.commit()

    def noted(self) -> Entry:
        """Return the latest value of each name, if a torchsep with the same results noted it."""
        entries = [] if self.journal is None else self.journal.entries
        return {x["step"]: x["value"] for x in entries if "step" in x and x["revision"] == REVISION}

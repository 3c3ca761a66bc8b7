"""A prediction's steps as a file job takes them: on its workers, with their results on the disk."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.pool import Pool, Result, Step, Stored
from torchsep.prediction.shots import Shots
from torchsep.survey.execution.steps import Steps, Task
from torchsep.survey.execution.workspace import checksum

WHOLE = 1000
"""The progress of a finished job."""

# What each step usually takes, as a share of the time for one shot. Some take it for every shot,
# and the others once for a line. The fits take theirs in turns.
_FOR_A_SHOT = {
    Step.READ: 0.005,
    Step.PICK: 0.01,
    Step.REGULARIZE: 0.17,
    Step.FILL: 0.03,
    Step.TRANSFORM: 0.02,
    Step.PREDICT: 0.12,
    Step.SUBTRACT: 0.645,
}
_FOR_A_LINE = {
    Step.LISTEN: 0.3,
    Step.BAND: 1.0,
    Step.CONTINUE: 1.0,
    Step.FIT: 20.0,
    Step.SLOPE: 2.0,
    Step.CLOSE: 9.0,
    Step.MEND_NEAR: 0.2,
    Step.MEND_FAR: 1.0,
}
_FOR_A_GATHER = {  # of several cables
    Step.READ: 0.01,
    Step.PICK: 0.01,
    Step.CLEAN: 0.01,
    Step.REGULARIZE: 0.11,
    Step.TRANSFORM: 0.01,
    Step.PREDICT: 0.6,
    Step.SUBTRACT: 0.25,
}
_FOR_A_SWATH = {Step.BAND: 2.0, Step.FIT: 200.0}
_TURNS = {Step.FIT: 7, Step.SLOPE: 18, Step.CLOSE: 10}


class Progress:
    """The steps' progress as one figure, which `show` gets with `WHOLE` and the step's name.

    The `lines` are solved in turn. The last step is one for them all.
    """

    def __init__(self, show: Callable[[int, int, str], None], lines: Sequence[Shots]) -> None:
        self.shares: dict[tuple[int, Step], float] = {
            (line, step): _share(shots, step)
            for line, shots in enumerate(lines)
            for step in Step
            if step != Step.SUBTRACT
        }
        self.shares[len(lines) - 1, Step.SUBTRACT] = sum(_share(x, Step.SUBTRACT) for x in lines)
        self.show = show
        self.turns = Counter[tuple[int, Step]]()
        self.shown = -1

    def __call__(self, line: int, step: Step, done: int, total: int) -> None:
        """Take note that so many tasks of a step's present turn are done."""
        key = line, step
        self.turns[key] += not done
        share = min((max(self.turns[key] - 1, 0) + done / max(total, 1)) / _TURNS.get(step, 1), 1)
        before = list(self.shares.values())[: list(self.shares).index(key)]
        figure = round(WHOLE * (sum(before) + share * self.shares[key]) / sum(self.shares.values()))
        self.shown = max(figure, self.shown)
        self.show(self.shown, WHOLE, step)


def _share(shots: Shots, step: Step) -> float:
    once, each = (
        (_FOR_A_LINE, _FOR_A_SHOT) if shots.cables is None else (_FOR_A_SWATH, _FOR_A_GATHER)
    )
    return once.get(step, 0) + len(shots) * each.get(step, 0)


@dataclass(frozen=True)
class _File:
    path: Path
    device: str

    def __getitem__(self, index: Any) -> Tensor:
        return torch.from_numpy(np.array(np.load(self.path, mmap_mode="r")[index])).to(self.device)


class FilePool(Pool):
    """A stored result that an earlier run left is used again, if its checksum holds.

    The names of what is kept for a file's second and later lines begin with `prefix`.
    """

    def __init__(
        self, steps: Steps, device: str, threads: int, budget: int, progress: Progress, line: int
    ) -> None:
        self.steps = steps
        self.device = device
        self.threads = threads
        self.budget = budget
        self.progress = partial(progress, line)
        self.prefix = f"line-{line + 1}-" if line else ""

    def __reduce__(self) -> tuple[type[Pool], tuple[()]]:
        """A worker does its own task alone."""
        return Pool, ()

    def map(self, step: Step, tasks: Iterable[Callable[[], Result]]) -> list[Result]:
        results = dict(self._results(step, [Task(n, step, task) for n, task in enumerate(tasks)]))
        return [results[number] for number in range(len(results))]

    def store(self, step: Step, tasks: Iterable[Callable[[], Tensor]]) -> list[Stored]:
        folder = self.steps.folder.absolute()
        noted = self.steps.noted()
        folder.mkdir(0o700, exist_ok=True)
        functions = list(tasks)
        paths = [
            folder / f"{self.prefix}{step.name.lower()}-{self.budget}-{n}.npy"
            for n in range(len(functions))
        ]
        missing = [
            Task(number, step, function, path)
            for number, (function, path) in enumerate(zip(functions, paths, strict=True))
            if path.name not in noted or not path.exists() or noted[path.name] != checksum(path)
        ]
        for number, crc in self._results(step, missing):
            self.steps.note(paths[number].name, crc)
        return [_File(path, self.device) for path in paths]

    def _results(self, step: Step, tasks: list[Task]) -> Iterable[tuple[int, Any]]:
        self.progress(step, 0, len(tasks))
        for done, result in enumerate(self.steps.results(tasks, self.threads), 1):
            yield result
            self.progress(step, done, len(tasks))

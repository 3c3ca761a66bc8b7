"""Where the steps of a prediction are done, and where their results are kept."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Any, Protocol, TypeVar

from torch import Tensor

Result = TypeVar("Result")


class Step(StrEnum):
    """The steps of a prediction, in their order. The two fits take theirs several times."""

    LISTEN = "Listening for bias and hum"
    READ = "Reading the shots"
    BAND = "Finding the band"
    PICK = "Picking the sea floor"
    CLEAN = "Cleaning the gathers"
    TRACK = "Mapping the sea floor"
    REGULARIZE = "Regularizing"
    CONTINUE = "Continuing the line before its start"
    FILL = "Filling the near offsets"
    EXCERPT = "Reading the shots to fit"
    FIT = "Fitting the surface"
    SPLIT = "Predicting at every station"
    SLOPE = "Fitting the slope across the line"
    CLOSE = "Closing the loop"
    MEND_NEAR = "Mending the start's near offsets"
    MEND_FAR = "Mending the start's far offsets"
    TRANSFORM = "Transforming"
    PREDICT = "Predicting"
    SUBTRACT = "Subtracting"


class Stored(Protocol):
    """A tensor, or a file from which slices of one are read."""

    def __getitem__(self, index: Any, /) -> Tensor: ...


class Pool:
    """Does the tasks of a step in turn, and keeps all in memory, so that gradients pass.

    The pool of a file job shares them between workers, and keeps what is large on the disk. So a
    task must pickle, and should hold no more of the line than it needs.
    """

    budget = 2**25
    """The samples that a task should work on at most."""

    def map(self, step: Step, tasks: Iterable[Callable[[], Result]]) -> list[Result]:
        """Return the tasks' results, which are small."""
        return [task() for task in tasks]

    def store(self, step: Step, tasks: Iterable[Callable[[], Tensor]]) -> list[Stored]:
        """Return the tasks' results, which are large. A line takes each such step once."""
        return [task() for task in tasks]


def blocks(items: range, most: float) -> list[range]:
    """Divide `items` evenly into the fewest runs of at most `most`, or of one item each."""
    count = -(-len(items) // max(int(most), 1))
    return [items[len(items) * n // count : len(items) * (n + 1) // count] for n in range(count)]


def within(items: range, whole: range) -> slice:
    """Return where those of `items` that `whole` has lie in it. `whole` has a step of one."""
    skipped = max(-(-(whole.start - items.start) // items.step), 0)
    stop = max(min(items.stop, whole.stop) - whole.start, 0)
    return slice(items.start + skipped * items.step - whole.start, stop, items.step)

"""What a launch gives for each job: Hydra's result, or why there is none."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from hydra.core.utils import JobReturn


class Lost(NamedTuple):
    """A job whose process ended with no result: the cause and remedy, and the launcher's report."""

    words: str
    log: str


Jobs = Mapping[int, Sequence[str]]
"""The overrides of each job, by consecutive numbers."""

Results = Iterable[tuple[int, JobReturn | Lost]]
Launch = Callable[[Jobs], Results]

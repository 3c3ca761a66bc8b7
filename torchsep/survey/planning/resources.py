"""What a run may use, and how much memory a piece of work is expected to take."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil, prod

from torchsep.errors import InputError, check_count
from torchsep.survey.planning.machine.limits import count_cores, memory_limit
from torchsep.survey.planning.plan import Gather
from torchsep.survey.planning.tiles import Tiling

PROCESS_BYTES = 500_000_000  # Python, torch and the plan
_SAMPLE_BYTES = 700  # about the heaviest method's, for a padded float32 sample and one prediction


class _DefaultSize(str):
    """A size that nobody asked for, and that therefore yields to the machine's limit."""


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where the gathers are separated. The result does not depend on `workers` or `scheduler`.

    Attributes:
        device: A torch device.
        memory: The budget, as in "4GB" or "512MiB". A gather or volume that would not fit is
            separated in tiles. With `workers` or `scheduler`, each process may use this much.
        threads: Torch's threads for one gather. Their number decides the order of sums, and so the
            last bit of the result; it is therefore not taken from the machine.
        workers: Work in this many processes on this machine. By default there is one for each core,
            as far as they fit in `memory` together, if the method is torchsep's and runs on a CPU.
            The limits of a container or of Slurm count: on cores always, and on memory unless
            `memory` is given. A run that is expected to pass them logs a warning.
        scheduler: Use the workers of the Dask scheduler at this address.
    """

    device: str = "cpu"
    memory: str = _DefaultSize("4GB")
    threads: int = 1
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        as_bytes(self.memory)
        check_count("threads", self.threads)
        if self.workers is not None:
            check_count("workers", self.workers)
            if self.scheduler is not None:
                raise InputError("--workers uses this machine and --scheduler a cluster. Give one.")

    def tiling(self, gather: Gather) -> Tiling:
        """Return tiles for `gather` that fit the budget: a single one, if it fits whole."""
        tiling, budget = Tiling(gather.shape, (1,) * len(gather.shape)), as_bytes(self.memory)
        while (needed := expected_bytes(tiling.tile_shape, gather)) > budget:
            if (finer := tiling.finer()) is None:
                raise InputError(
                    f"{gather.files[0].path}, {gather.label}: {self.memory} of memory is too "
                    f"little for even {' x '.join(map(str, tiling.tile_shape))} samples at a "
                    f"time. Give --memory {ceil(needed / 1e6)}MB or more."
                )
            tiling = finer
        return tiling


def count_processes(resources: Resources, pieces: int, each_bytes: int) -> int:
    """Return how many processes of this machine will share the pieces. Warn of any excess."""
    if resources.scheduler is not None:
        return 1
    if not str(resources.device).startswith("cpu"):
        return min(resources.workers or 1, pieces)
    fitting = min(count_cores() // resources.threads, shared_bytes(resources) // each_bytes)
    processes = max(min(resources.workers or fitting, pieces), 1)
    _check_cores(processes, resources.threads)
    _check_memory(resources, processes, each_bytes)
    return processes


def shared_bytes(resources: Resources) -> int:
    """Return the memory that the default number of processes must fit in together.

    Only their number follows the machine. Tiles and tasks follow `memory`, as the result does.
    """
    budget = as_bytes(resources.memory)
    return min(budget, memory_limit()) if isinstance(resources.memory, _DefaultSize) else budget


def _check_cores(processes: int, threads: int) -> None:
    if processes * threads > (cores := count_cores()):
        _warn(
            f"the run asks for {processes * threads} cores and may use {cores} here, so it may be "
            f"slow. Give fewer {'--workers' if threads <= cores else '--threads'}."
        )


def _check_memory(resources: Resources, processes: int, each_bytes: int) -> None:
    limit = memory_limit()
    allowed = f"the {as_size(limit)} allowed here"
    risk = f"more than {allowed}, so the run may be killed. Allow the job more"
    if each_bytes > limit:
        smaller = f", or give --memory {as_size(limit)}" if limit > PROCESS_BYTES else ""
        _warn(f"one piece may need {as_size(each_bytes)}, {risk}{smaller}.")
    elif (needed := processes * each_bytes) > limit:
        fewer = f"--workers {limit // each_bytes}"
        _warn(f"{processes} processes may need {as_size(needed)}, {risk}, or give {fewer}.")
    elif shared_bytes(resources) > limit:
        _warn(f"--memory {resources.memory} is more than {allowed}.")


@cache
def _warn(words: str) -> None:
    """Say it once, however often a run is planned."""
    logging.getLogger(__name__).warning("Warning: %s", words)


def processes_for(resources: Resources, gathers: Sequence[Gather]) -> int:
    """Return the same for gathers, each whole or in the tiles that it needs."""
    tiled = [(resources.tiling(gather), gather) for gather in gathers]
    largest = max(expected_bytes(tiling.tile_shape, gather) for tiling, gather in tiled)
    return count_processes(resources, sum(len(tiling) for tiling, _ in tiled), largest)


def expected_bytes(shape: tuple[int, ...], gather: Gather) -> int:
    padded = prod(side + max(16, side // 8) for side in shape)  # as the methods pad
    precision = max(file.sample_format.for_results().size for file in gather.files) // 4
    return PROCESS_BYTES + padded * _SAMPLE_BYTES * precision * len(gather.files) // 2


def as_bytes(size: str) -> int:
    """Return the bytes of a size such as "4GB"."""
    match = re.fullmatch(r"(\d{1,15}\.?\d*|\.\d+) *([kmgt])(i?)b?", str(size).strip().lower())
    if not match:
        raise InputError(f"memory is {size!r}. Give a size with its unit, such as 4GB or 800MB.")
    number, prefix, binary = match.groups()
    return int(float(number) * (1024 if binary else 1000) ** ("kmgt".index(prefix) + 1))


def as_size(count: int) -> str:
    """Return so many bytes as `as_bytes` reads them, rounded down."""
    return f"{count // 10**8 / 10:g}GB" if count >= 10**9 else f"{count // 10**6}MB"

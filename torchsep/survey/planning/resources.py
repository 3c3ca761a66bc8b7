"""What a run may use, and how much memory a piece of work is expected to take."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, prod
from pathlib import Path

from torchsep.errors import InputError, check_count
from torchsep.survey.planning.plan import Gather
from torchsep.survey.planning.tiles import Tiling

PROCESS_BYTES = 500_000_000  # Python, torch and the plan
_SAMPLE_BYTES = 700  # about the heaviest method's, for a padded float32 sample and one prediction
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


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
        scheduler: Use the workers of the Dask scheduler at this address.
    """

    device: str = "cpu"
    memory: str = "4GB"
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
    """Return how many processes of this machine will share the pieces."""
    if resources.workers is not None:
        return min(resources.workers, pieces)
    if resources.scheduler is not None or not str(resources.device).startswith("cpu"):
        return 1
    fitting = as_bytes(resources.memory) // each_bytes
    return max(min(count_cores() // resources.threads, fitting, pieces), 1)


def processes_for(resources: Resources, gathers: Sequence[Gather]) -> int:
    """Return the same for gathers, each whole or in the tiles that it needs."""
    tiled = [(resources.tiling(gather), gather) for gather in gathers]
    largest = max(expected_bytes(tiling.tile_shape, gather) for tiling, gather in tiled)
    return count_processes(resources, sum(len(tiling) for tiling, _ in tiled), largest)


def count_cores() -> int:
    """Return the cores that this process may use, under a batch system or in a container too."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        return min(cores, ceil(quota / period))
    return cores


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

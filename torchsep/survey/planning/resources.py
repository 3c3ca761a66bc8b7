"""What a run may use, and how much memory a piece of work is expected to take."""

import re
from dataclasses import dataclass
from math import ceil, prod

from torchsep.errors import InputError, check_count
from torchsep.survey.planning.plan import Gather
from torchsep.survey.planning.tiles import Tiling

PROCESS_BYTES = 500_000_000  # Python, torch and the plan
_SAMPLE_BYTES = 700  # about the heaviest method's, for a padded float32 sample and one prediction


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where the gathers are separated. The result does not depend on `workers` or `scheduler`.

    Attributes:
        device: A torch device.
        memory: The budget of each process, as in "4GB" or "512MiB". A gather or volume that would
            not fit is separated in tiles.
        threads: Torch's threads for one gather. Their number decides the order of sums, and so the
            last bit of the result; it is therefore not taken from the machine.
        workers: Start this many Dask worker processes on this machine.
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
                raise InputError("--workers starts a cluster and --scheduler joins one. Give one.")

    def tiling(self, gather: Gather) -> Tiling:
        """Return tiles for `gather` that fit the budget: a single one, if it fits whole."""
        tiling, budget = Tiling(gather.shape, (1,) * len(gather.shape)), as_bytes(self.memory)
        while (needed := _expected_bytes(tiling.tile_shape, gather)) > budget:
            if (finer := tiling.finer()) is None:
                raise InputError(
                    f"{gather.files[0].path}, {gather.label}: {self.memory} of memory is too "
                    f"little for even {' x '.join(map(str, tiling.tile_shape))} samples at a "
                    f"time. Give --memory {ceil(needed / 1e6)}MB or more."
                )
            tiling = finer
        return tiling


def _expected_bytes(shape: tuple[int, ...], gather: Gather) -> int:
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

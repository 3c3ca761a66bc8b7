"""What Slurm has allotted. A site need not enforce it by cgroups, so its variables are read too."""

import os
import re

_COUNT = re.compile(r"[0-9]{1,9}")
_SIZE = re.compile(r"([0-9]{1,15}(?:\.[0-9]+)?)(?:([KMGT])(?:I?B)?)?")


def allotted_cores() -> int | None:
    """Return the cores of this task, or else of the job on this node, if they are stated."""
    counts = (_count("SLURM_CPUS_PER_TASK"), _count("SLURM_CPUS_ON_NODE"))
    return min(filter(None, counts), default=None)


def allotted_bytes() -> int | None:
    """Return the memory that goes with those cores, if it is stated. To Slurm, 0 is all of it."""
    by_core = _size("SLURM_MEM_PER_CPU") * (allotted_cores() or 1)
    return min(filter(None, (_size("SLURM_MEM_PER_NODE"), by_core)), default=None)


def _count(variable: str) -> int:
    """Return 0 for a variable that is absent or makes no sense."""
    match = _COUNT.fullmatch(os.environ.get(variable, "").strip())
    return int(match.group()) if match else 0


def _size(variable: str) -> int:
    """The same for bytes. Slurm's units are powers of 1024, and the default is M."""
    match = _SIZE.fullmatch(os.environ.get(variable, "").strip().upper())
    if not match:
        return 0
    number, unit = match.groups("M")
    return int(float(number) * 1024 ** ("KMGT".index(unit) + 1))

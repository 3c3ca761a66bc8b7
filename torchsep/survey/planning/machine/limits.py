"""The tightest limits on this process and on those that it starts.

`proclimits` reads cgroups v1 and v2, from the process's own group up to the root, and Windows job
objects. It leaves out the affinity and Slurm.
"""

import os
import sys
from math import ceil

import proclimits

from torchsep.survey.planning.machine import slurm


def count_cores() -> int:
    """Return the cores that may be used. Part of a core counts as one."""
    affinity = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    limits = (affinity, proclimits.get_cpu_limit(), slurm.allotted_cores())
    return ceil(min(filter(None, limits), default=1))


def memory_limit() -> int:
    """Return the bytes that may be used, however many of them are free just now."""
    found = proclimits.describe()  # its raw limit is there even where the usage cannot be read
    limits = (found.machine_memory_bytes, found.raw_memory_limit, slurm.allotted_bytes())
    return min(filter(None, limits), default=sys.maxsize)

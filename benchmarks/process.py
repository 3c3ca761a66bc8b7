"""What one command costs, in a process of its own. It needs Linux."""

import resource
import subprocess
import sys

from benchmarks.timing import once

# The peak that `getrusage` gives would include that of the process that started this one.
_MEASURED = """
import atexit, pathlib
from torchsep.cli import main
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
main()
"""


def measure(*arguments: object) -> dict[str, float]:
    """Run `torchsep` with these arguments."""
    command = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    before = _cpu_seconds()
    seconds, printed = once(lambda: subprocess.check_output(command, text=True))
    return {
        "peak GB": int(printed.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9,
        "seconds": seconds,
        "CPU seconds": _cpu_seconds() - before,
    }


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

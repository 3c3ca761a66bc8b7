"""What one command costs, in a process of its own. It needs Linux."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parents[1]

_PAUSE = 0.02  # seconds between looks at the memory


def measure(*arguments: object, meanwhile: Callable[[], None] = lambda: None) -> dict[str, float]:
    """Run `torchsep`. Memory and CPU time include those of its workers."""
    command = [sys.executable, "-m", "torchsep", *map(str, arguments)]
    start = time.perf_counter()
    peak = 0
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, _resident(process.pid))
            meanwhile()
            time.sleep(_PAUSE)
    _, status, usage = ended
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return {
        "peak GB": peak / 1e9,
        "seconds": time.perf_counter() - start,
        "CPU seconds": usage.ru_utime + usage.ru_stime,
    }


def _resident(pid: int) -> int:
    """Return the bytes that a process and its children hold now."""
    with suppress(OSError):  # it has just ended
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for each in lists for child in each.read_text().split()]
        return pages * os.sysconf("SC_PAGE_SIZE") + sum(map(_resident, children))
    return 0

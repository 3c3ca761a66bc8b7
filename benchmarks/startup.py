"""How long `torchsep --help` takes."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.timing import Row, race


def rows() -> Iterator[Row]:
    command = [sys.executable, "-m", "torchsep", "--help"]
    yield {"seconds": race(lambda: subprocess.run(command, capture_output=True, check=True))[0]}

"""`python -m benchmarks [NAME]...` runs the named benchmarks, or all but the long ones."""

import sys
from importlib import import_module
from pathlib import Path

from benchmarks.timing import save, show
from torchsep.errors import unknown

RESULTS = Path("outputs", "papers")  # where scripts/reproduce looks for them
LONG = (
    "cores",
    "survey",
    "tiles",
    "demultiple",
    "full_size",
    "swath",
    "conditions",
    "three_d",
    "recorded",
)
BENCHMARKS = (
    "curvelets",
    "tilings",
    "scaling",
    "backward",
    "wavelets",
    "windowed",
    "convolution",
    "seismic",
    "pursuit",
    "methods",
    "differentiation",
    "compiled",
    "startup",
    *LONG,
)


def main(names: list[str]) -> None:
    """Print one table per benchmark: a module whose `rows()` yields its lines."""
    for name in names:
        if name not in BENCHMARKS:
            sys.exit(str(unknown("benchmark", name, BENCHMARKS)))
    for name in names or BENCHMARKS[: -len(LONG)]:
        module = import_module(f"benchmarks.{name}")
        rows = list(module.rows())
        show(rows, str(module.__doc__).splitlines()[0])
        save(rows, RESULTS / f"benchmark_{name}")


if __name__ == "__main__":
    main(sys.argv[1:])

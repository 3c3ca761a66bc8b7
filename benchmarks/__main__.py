"""`python -m benchmarks [NAME]...` runs the named benchmarks, or all but the long ones."""

import sys
from importlib import import_module

from benchmarks.timing import show
from torchsep.errors import unknown

LONG = ("cores", "survey", "demultiple", "full_size", "swath")
BENCHMARKS = (
    "curvelets",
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
        show(list(module.rows()), str(module.__doc__).splitlines()[0])


if __name__ == "__main__":
    main(sys.argv[1:])

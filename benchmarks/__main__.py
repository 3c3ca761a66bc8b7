"""`python -m benchmarks [NAME]...` runs the named benchmarks, or all but the long ones."""

import sys
from importlib import import_module

from rich.console import Console
from rich.table import Table

from torchsep.errors import unknown

LONG = ("survey", "demultiple")
BENCHMARKS = (
    "curvelets",
    "scaling",
    "backward",
    "wavelets",
    "windowed",
    "convolution",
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
        table = Table(*rows[0], title=str(module.__doc__).splitlines()[0])
        for row in rows:
            table.add_row(*(f"{v:.3g}" if isinstance(v, float) else str(v) for v in row.values()))
        Console(width=160, markup=False).print(table)


if __name__ == "__main__":
    main(sys.argv[1:])

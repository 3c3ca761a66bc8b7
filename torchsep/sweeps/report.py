"""What an experiment is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from torchsep.errors import InputError
from torchsep.methods import Method
from torchsep.operators import Frame
from torchsep.synthetic import Example

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = Callable[..., Example]
"""`data()` makes the configured data. `data(orders=3)` replaces an option."""

MakeMethod = Callable[..., Method]
"""`method()` builds the configured method. `method(iterations=5)` replaces an option."""

MakeFrame = Callable[..., Frame]
"""`frame(shape)` builds the configured frame."""

Row = dict[str, Any]
"""A line of a table: the value in each column."""


@dataclass(frozen=True)
class Report:
    """An experiment's results.

    Attributes:
        rows: The lines of `table.csv`. A row may leave a column out.
        figures: Each is saved as `NAME.png`.
        tables: Further tables, each saved as `NAME.csv`.
        score: What a sweep draws and tunes; higher is better. By default, the last row's `snr_db`.
    """

    rows: Sequence[Row]
    figures: dict[str, "Figure"] = field(default_factory=dict)
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    score: float | None = None


def as_report(result: Any) -> Report:
    """Return a `Report`, some rows, one row or a bare score as a report with its score."""
    if isinstance(result, Mapping):
        result = [dict(result)]
    if isinstance(result, list | tuple) and all(isinstance(row, Mapping) for row in result):
        result = Report(result)
    if hasattr(result, "__float__"):
        result = Report([{"score": float(result)}], score=float(result))
    if not isinstance(result, Report):
        raise InputError(
            f"The experiment returned a {type(result).__name__}. Return a torchsep.sweeps.Report, "
            "a list of rows, one row as a dict, or a score."
        )
    score = result.rows[-1].get("snr_db") if result.score is None and result.rows else result.score
    return replace(result, score=None if score is None else float(score))

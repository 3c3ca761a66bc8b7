"""Saab, Wang, Yilmaz and Herrmann (2008): the table of parameters, and the comparison before it."""

import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError
from torchsep.methods import Bayesian, Global, Threshold, Windowed
from torchsep.metrics import snr
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.synthetic import Example

OPTIONS = ("primary_sparsity", "multiple_sparsity", "data_weight")
STARRED, HUNDREDFOLD = (1, 1, 1), (100, 100, 100)
CELLS = [(*pair, eta) for eta in (1, 0.5, 2) for pair in ((1, 1), (2, 1), (1, 2))] + [HUNDREDFOLD]
"""The published cells, as factors on the starred lambda1, lambda2 and eta."""

TRANSFORMS_PER_STEP = 4
"""One analysis and one synthesis for each of two sources."""

Cell = tuple[float, ...]


@dataclass
class Settings:
    """The starred parameters are the method's own, so `method.data_weight=1` moves the table.

    Attributes:
        iterations: The steps of each separation.
        race_iterations: The steps for which the printed and the accelerated iteration race.
        orders: How many orders of multiples become sources of their own; 0 for no such rows.
    """

    iterations: int = 20
    race_iterations: int = 60
    orders: int = 3


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Sweep the parameters round the starred ones, and compare with simpler subtractions."""
    example = (
        data(orders=settings.orders) if "orders" in inspect.signature(data).parameters else data()
    )
    starred = method()
    if not isinstance(starred, Bayesian):
        raise InputError("saab_table sweeps the Bayesian method's options. Leave out method=.")
    bayesian = partial(_scaled, starred, iterations=settings.iterations)
    observed, predicted = example.data, example.prediction

    windowed = Windowed()(observed, predicted)
    cells = {cell: bayesian(cell)(observed, predicted).primaries for cell in CELLS}
    estimates = {
        "input": observed,
        "SRME, global filter": Global()(observed, predicted).primaries,
        "SRME, windowed filters": windowed.primaries,
        "single threshold": Threshold(frame=starred.frame)(observed, predicted).primaries,
        "bayesian after windowed": bayesian(match=False)(observed, windowed.multiples).primaries,
    }
    if example.orders:  # These two are given true multiples: compare them only with each other.
        for name, given in (
            ("one source", sum(example.orders)),
            ("a source each", [*example.orders]),
        ):
            estimates[f"oracle orders, {name}"] = bayesian()(observed, given).primaries

    score = partial(snr, example.primaries)
    rows = [
        {"case": "bayesian", **_values(starred, cell), "snr_db": score(estimate)}
        for cell, estimate in cells.items()
    ] + [{"case": name, "snr_db": score(estimate)} for name, estimate in estimates.items()]
    shown = ("input", "SRME, windowed filters", "single threshold")
    panels = {name: estimates[name] for name in shown}
    panels |= {"bayesian": cells[STARRED], "true primaries": example.primaries}
    race, curves = _race(starred, example, settings.race_iterations)
    figures = {"comparison": plot.gathers(panels, example.interval), "convergence": curves}
    return Report(rows, figures, {"convergence": race}, score=score(cells[STARRED]))


def _values(starred: Bayesian, cell: Cell) -> dict[str, float]:
    return {key: by * float(getattr(starred, key)) for key, by in zip(OPTIONS, cell, strict=True)}


def _scaled(starred: Bayesian, cell: Cell = STARRED, **changes: Any) -> Bayesian:
    """Return the starred method with a cell's parameters."""
    options = {key: getattr(starred, key) for key in inspect.signature(Bayesian).parameters}
    options |= _values(starred, cell) | changes
    return Bayesian(**options)


def _race(starred: Bayesian, example: Example, iterations: int) -> tuple[list[Row], Figure]:
    """Count the transforms that each iteration needs to reach the printed one's last objective."""
    rows = []
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    cells = {"starred": STARRED, "hundredfold": HUNDREDFOLD}
    for axes, (name, cell) in zip(figure.subplots(1, 2), cells.items(), strict=True):
        objectives: dict[str, Tensor] = {}
        for label, accelerated in (("printed", False), ("accelerated", True)):
            racer = _scaled(starred, cell, accelerated=accelerated, iterations=iterations)
            result = racer(example.data, example.prediction)
            objective = objectives[label] = result.history["objective"]
            reached = (objective <= objectives["printed"][-1]).nonzero()
            needed = TRANSFORMS_PER_STEP * (int(reached[0]) + 1) if len(reached) else None
            rows.append(
                {
                    "cell": name,
                    "iteration": label,
                    "transforms": needed,
                    "last_objective": float(objective[-1]),
                    "last_snr_db": snr(example.primaries, result.primaries),
                }
            )
            transforms = [TRANSFORMS_PER_STEP * (step + 1) for step in range(len(objective))]
            axes.plot(transforms, objective, label=label)
        axes.set(title=f"The {name} cell", xlabel="Transforms", ylabel="Objective")
        axes.legend()
    return rows, figure

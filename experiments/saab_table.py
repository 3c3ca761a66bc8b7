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
from torchsep.sweeps.support.claims import beats, judged
from torchsep.sweeps.support.tuning import Tuning, after, others, tune
from torchsep.synthetic import Example, overlapping_shot

OPTIONS = ("primary_sparsity", "multiple_sparsity", "data_weight")
STARRED, HUNDREDFOLD = (1, 1, 1), (100, 100, 100)
CELLS = [(*pair, eta) for eta in (1, 0.5, 2) for pair in ((1, 1), (2, 1), (1, 2))] + [HUNDREDFOLD]
"""The published cells, as factors on the starred lambda1, lambda2 and eta."""

PUBLISHED = (12.133, 11.211, 11.455, 11.356, 9.428, 11.459, 11.436, 12.129, 9.924, 10.647)

TRANSFORMS_PER_STEP = 4
"""One analysis and one synthesis for each of two sources."""

Cell = tuple[float, ...]


@dataclass
class Settings(Tuning):
    """The starred parameters are the method's own, so `method.data_weight=1` moves the table.

    Attributes:
        iterations: The steps of each separation.
        race_iterations: The steps for which the plain and the accelerated iteration race.
        orders: How many orders of multiples become sources of their own; 0 for no such rows.
    """

    iterations: int = 20
    race_iterations: int = 60
    orders: int = 3


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Sweep the parameters round the starred ones, and compare with simpler subtractions."""
    has_orders = getattr(data, "func", data) is overlapping_shot
    has_orders |= "orders" in inspect.signature(data).parameters
    example = data(orders=settings.orders) if has_orders else data()
    starred = method()
    if not isinstance(starred, Bayesian):
        raise InputError("saab_table sweeps the Bayesian method's options. Leave out method=.")
    bayesian = partial(_scaled, starred, iterations=settings.iterations)
    observed, predicted = example.data, example.prediction

    single = partial(Threshold, frame=starred.frame)
    lessons, moves = others(data, example, settings.tuning_gathers), settings.tuning_moves
    makers: dict[str, MakeMethod] = {"SRME, windowed filters": Windowed, "single threshold": single}
    makers["bayesian"] = bayesian
    tuned = {name: tune(make, lessons, moves) for name, make in makers.items()}
    filters = tuned["SRME, windowed filters"].method
    matched = [after(filters, lesson) for lesson in lessons]
    second = tune(partial(bayesian, match=False), matched, moves)

    estimates = {"input": observed, "SRME, global filter": Global()(observed, predicted).primaries}
    options = {}
    for name, make in makers.items():
        better = f"{name}, tuned"
        estimates[name], options[better] = make()(observed, predicted).primaries, tuned[name]
        estimates[better] = tuned[name].method(observed, predicted).primaries
    first, options["bayesian after windowed, tuned"] = filters(observed, predicted), second
    estimates["bayesian after windowed, tuned"] = second.method(observed, first.multiples).primaries
    if example.orders:  # These two are given true multiples: compare them only with each other.
        for name, given in (
            ("summed", sum(example.orders)),
            ("one by one", [*example.orders]),
        ):
            estimates[f"given the true orders, {name}"] = bayesian()(observed, given).primaries

    scores = {name: snr(example.primaries, estimate) for name, estimate in estimates.items()}
    compared: list[Row] = [
        {"case": name, "snr_db": value, "options": str(options.get(name, ""))}
        for name, value in scores.items()
    ]
    cells = _cells(starred, example, settings.iterations)
    centred = _cells(tuned["bayesian"].method, example, settings.iterations)
    shown = ("input", "SRME, windowed filters, tuned", "single threshold, tuned", "bayesian, tuned")
    panels = {name: estimates[name] for name in shown} | {"true primaries": example.primaries}
    race, curves = _race(starred, example, settings.race_iterations)
    figures = {"comparison": plot.gathers(panels, example.interval), "convergence": curves}
    tables = {"compared": compared, "cells": centred, "convergence": race}
    tables["claims"] = _claims(scores, [row["snr_db"] for row in centred])
    return Report(cells + compared, figures, tables, score=scores["bayesian"])


def _cells(starred: Any, example: Example, iterations: int) -> list[Row]:
    """Return the published table, round the parameters of `starred`."""
    rows = []
    for cell, published in zip(CELLS, PUBLISHED, strict=True):
        result = _scaled(starred, cell, iterations=iterations)(example.data, example.prediction)
        scores = {"snr_db": snr(example.primaries, result.primaries), "published_db": published}
        rows.append({"case": "bayesian", **_values(starred, cell), **scores})
    return rows


def _claims(scores: dict[str, float], cells: list[float]) -> list[Row]:
    ours, filters = scores["bayesian, tuned"], scores["SRME, windowed filters, tuned"]
    span, published = max(cells) - min(cells), max(PUBLISHED) - min(PUBLISHED)
    return [
        beats(
            "`bayesian` beats a single threshold, both tuned",
            ours,
            scores["single threshold, tuned"],
        ),
        beats("It beats SRME's matching filters, both tuned", ours, filters),
        beats(
            "It improves on the tuned filters' result",
            scores["bayesian after windowed, tuned"],
            filters,
        ),
        judged(
            "It is robust to its parameters",
            f"a range of {span:.1f} dB; {published:.1f} in the talk",
            span < published + 1,
        ),
    ]


def _values(starred: Bayesian, cell: Cell) -> dict[str, float]:
    return {key: by * float(getattr(starred, key)) for key, by in zip(OPTIONS, cell, strict=True)}


def _scaled(starred: Bayesian, cell: Cell = STARRED, **changes: Any) -> Bayesian:
    """Return the starred method with a cell's parameters."""
    options = {key: getattr(starred, key) for key in inspect.signature(Bayesian).parameters}
    options |= _values(starred, cell) | changes
    return Bayesian(**options)


def _race(starred: Bayesian, example: Example, iterations: int) -> tuple[list[Row], Figure]:
    """Count the transforms that each iteration needs to reach the plain one's last objective."""
    rows = []
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    cells = {"the defaults": STARRED, "100 times the defaults": HUNDREDFOLD}
    for axes, (name, cell) in zip(figure.subplots(1, 2), cells.items(), strict=True):
        objectives: dict[str, Tensor] = {}
        for label, accelerated in (("plain", False), ("accelerated", True)):
            racer = _scaled(starred, cell, accelerated=accelerated, iterations=iterations)
            result = racer(example.data, example.prediction)
            objective = objectives[label] = result.history["objective"]
            reached = (objective <= objectives["plain"][-1]).nonzero()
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
        axes.set(title=name.capitalize(), xlabel="Transforms", ylabel="Objective")
        axes.legend()
    return rows, figure

"""Tuning that treats every method alike, on other gathers than those that are scored."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import fmean
from typing import Any

from torchsep.errors import check_count
from torchsep.methods import Bayesian, Global, Method, Relaxation, Threshold, Wedge, Windowed
from torchsep.sweeps.report import Data, MakeMethod
from torchsep.sweeps.scoring import Case, measure
from torchsep.synthetic import Example, random_example

Ladders = Mapping[str, Sequence[Any]]

_WINDOWS = [(4, 8), (8, 8), (8, 16), (16, 16), (16, 32), (32, 32), (32, 64), (64, 64), (128, 128)]
_DAMPINGS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
_OCTAVES = tuple(2.0**power for power in range(-4, 5))
LADDERS: dict[type, Ladders] = {
    Global: {"taps": (7, 15, 31, 63), "reweightings": (0, 1, 3, 6)},
    Windowed: {
        "window": _WINDOWS,
        "damping": _DAMPINGS,
        "taps": (1, 3, 5, 7, 11, 15, 21),
        "norm": ("l1", "l2"),
    },
    Threshold: {"strength": (0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.8, 2.2, 3.0)},
    Relaxation: {
        "first_multiplier": (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0),
        "last_multiplier": (0.001, 0.005, 0.02, 0.08, 0.3),
        "primary_sparsity": _OCTAVES,
        "multiple_sparsity": _OCTAVES,
    },
    Bayesian: dict.fromkeys(("primary_sparsity", "multiple_sparsity", "data_weight"), _OCTAVES),
    Wedge: {"window": [(side, 3 * side) for side in (2, 4, 8, 16, 32, 64)], "damping": _DAMPINGS},
}
"""The values that are tried for each option of a method, in their order."""

_FIRST_SEED = 800_000


@dataclass
class Tuning:
    """Settings of an experiment that tunes.

    Attributes:
        tuning_gathers: How many other gathers to tune on.
        tuning_moves: The most moves that a search makes.
    """

    tuning_gathers: int = 3
    tuning_moves: int = 20


@dataclass(frozen=True)
class Tuned:
    """A method with the options that a search changed."""

    method: Method
    options: dict[str, Any]

    def __str__(self) -> str:
        return in_words(self.options)


def tune(
    make: MakeMethod, cases: Sequence[Case], moves: int, ladders: Ladders | None = None
) -> Tuned:
    """Climb to the best mean SNR. `make(**options)` builds the method, and gives the start."""
    start = make()
    ladders = LADDERS.get(type(start), {}) if ladders is None else ladders
    first = {name: getattr(start, name) for name in ladders}

    def score(options: dict[str, Any]) -> float:
        return fmean(measure(make(**options), case).snr for case in cases)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This experiment replaces")  # as a search must
        options = climb(score, first, ladders, moves)
        return Tuned(make(**options), options)


def climb(
    score: Callable[[dict[str, Any]], float], first: dict[str, Any], ladders: Ladders, moves: int
) -> dict[str, Any]:
    """Move one option at a time along its ladder, while that gains. Return those that moved."""
    rungs = {name: sorted({*ladders[name], first[name]}) for name in ladders}

    def options(place: tuple[int, ...]) -> dict[str, Any]:
        values = {name: rungs[name][rung] for name, rung in zip(rungs, place, strict=True)}
        return {name: value for name, value in values.items() if value != first[name]}

    height = cache(lambda place: score(options(place)))
    best, before = tuple(rungs[name].index(first[name]) for name in rungs), None
    moves = check_count("tuning_moves", moves, minimum=0)
    while best != before:
        before = best
        for axis, count in enumerate(map(len, rungs.values())):
            for step in (-1, 1):
                while moves and 0 <= best[axis] + step < count:
                    trial = (*best[:axis], best[axis] + step, *best[axis + 1 :])
                    if not height(trial) > height(best) + 0.01:
                        break
                    best, moves = trial, moves - 1
    return options(best)


def in_words(options: Mapping[str, Any]) -> str:
    """Return options as a table shows them."""

    def shown(value: Any) -> str:
        if isinstance(value, tuple):
            return "x".join(map(str, value))
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{name} {shown(value)}" for name, value in options.items()) or "the defaults"


def others(data: Data, like: Example, count: int) -> list[Case]:
    """Return gathers of the same generator, with other earths or errors than `like`."""
    named, numbers = inspect.signature(data).parameters, range(check_count("tuning_gathers", count))
    if "seed" in named:
        examples = [data(seed=_FIRST_SEED + number) for number in numbers]
    elif "moveout_error" in named:
        errors = [(0.07, 22.0), (0.13, 28.0), (-0.1, 25.0)] * count
        examples = [data(moveout_error=e, frequency=f) for e, f in errors[:count]]
    else:
        shape = like.data.shape[-2:]
        examples = [random_example(_FIRST_SEED + n, "sparse", "srme", shape) for n in numbers]
    return [case_of(example) for example in examples]


def after(first: Method, case: Case) -> Case:
    """Return the case with the multiples of a first method as its prediction."""
    return case._replace(prediction=first(case.data, case.prediction).multiples)


def case_of(example: Example) -> Case:
    """Return an example as a case."""
    return Case(example.description, example.data, example.prediction, example.primaries)

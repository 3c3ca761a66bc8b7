"""Herrmann, Böniger and Verschuur (2007), table 3 and figure 6: one separation in four frames."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from torch import Tensor

from torchsep import plot
from torchsep.methods import Global, Iterative, Method, Separation
from torchsep.metrics import relative_error, snr
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.support.claims import beats, judged
from torchsep.sweeps.support.tuning import Tuning, others, tune
from torchsep.synthetic import Example, random_example

PUBLISHED = {
    "identity": (0.97163, 3.2846, 10.9635),
    "fourier": (0.02586, 0.7937, 0.6208),
    "wavelet": (0.01025, 0.3518, 0.4622),
    "curvelet": (0.00415, 0.2172, 0.3129),
}


@dataclass
class Settings(Tuning):
    """`frames` are names that a method's `frame` option takes.

    Each of `earths` is a kind of `random_example`, on which the frames are compared untuned.
    """

    frames: list[str] = field(default_factory=lambda: list(PUBLISHED))
    earths: list[str] = field(default_factory=list)


def run(settings: Settings, data: Data, method: MakeMethod, seed: int) -> Report:
    """Separate one shot in each frame, with the same options and then with its own best."""
    example = data()
    rows = [input_row(example), separated("global filter", example, Global())[0]]
    tuned, panels = [], {"true primaries": example.primaries}
    lessons = others(data, example, settings.tuning_gathers)
    for name in settings.frames:
        published = dict(
            zip(("R", "primaries", "multiples"), PUBLISHED.get(name, ()), strict=False)
        )
        row = separated(name, example, method(frame=name))[0]
        rows.append(row | {f"published_{key}": value for key, value in published.items()})
        best = tune(partial(method, frame=name), lessons, settings.tuning_moves)
        row, result = separated(f"{name}, tuned", example, best.method)
        tuned.append(row | {"options": str(best)})
        panels[row["case"]] = result.primaries
    earths = [
        _elsewhere(kind, error, settings, method, seed)
        for kind in settings.earths
        for error in ("srme", "smooth")
    ]
    tables = {"tuned": tuned, "earths": earths, "claims": _claims(tuned, earths, settings.frames)}
    figures = {"figure6": plot.gathers(panels, example.interval)}
    return Report(rows, figures, {name: table for name, table in tables.items() if table})


def input_row(example: Example, name: str = "input") -> Row:
    """Score the data as an estimate of the primaries."""
    return {
        "case": name,
        "correlation": None,
        "primary_error": relative_error(example.primaries, example.data),
        "multiple_error": None,
        "snr_db": snr(example.primaries, example.data),
    }


def separated(name: str, example: Example, method: Method) -> tuple[Row, Separation]:
    """Return the columns of table 3, and the result.

    `correlation` is the table's R: the cosine between the two estimates' coefficients.
    """
    states: list[Any] = []
    if isinstance(method, Iterative):
        method.callback = lambda _, state: states.append(getattr(state, "x", None))
    result = method(example.data, example.prediction)
    row = {
        "case": name,
        "correlation": _cosine(*states[-1]) if states and type(states[-1]) is tuple else None,
        "primary_error": relative_error(example.primaries, result.primaries),
        "multiple_error": relative_error(example.multiples, result.multiples),
        "snr_db": snr(example.primaries, result.primaries),
    }
    return row, result


def _cosine(first: Tensor, second: Tensor) -> float | None:
    if first.shape != second.shape or not (first.any() and second.any()):
        return None
    return float(torch.vdot(first.flatten(), second.flatten()).real / first.norm() / second.norm())


def _elsewhere(kind: str, error: str, settings: Settings, method: MakeMethod, seed: int) -> Row:
    shot = random_example(seed, kind, error)
    methods = {"global filter": Global(), **{name: method(frame=name) for name in settings.frames}}
    found = {name: each(shot.data, shot.prediction).primaries for name, each in methods.items()}
    scores = {f"{name}_db": snr(shot.primaries, x) for name, x in found.items()}
    return {"earth": kind, "prediction": error, **scores}


def _claims(tuned: list[Row], earths: list[Row], frames: list[str]) -> list[Row]:
    scores = {name: row["snr_db"] for name, row in zip(frames, tuned, strict=True)}
    if "curvelet" not in scores or len(scores) < 2:
        return []
    ours = scores.pop("curvelet")
    claims = [
        beats(f"Curvelets beat the {name} frame, both tuned", ours, x) for name, x in scores.items()
    ]
    if earths:
        wins = sum(all(row["curvelet_db"] > row[f"{name}_db"] for name in scores) for row in earths)
        words = f"on {wins} of {len(earths)}"
        claims.append(
            judged("Curvelets are the best frame over other earths", words, 2 * wins > len(earths))
        )
    return claims

"""Shahidi and Herrmann, figure 8: SNR against iterations, with and without the frequency term."""

from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any, cast

from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError, check_count
from torchsep.methods import Global, Method, Symbol, Windowed
from torchsep.methods.core.problem import as_problem, as_tensors
from torchsep.metrics import snr
from torchsep.solvers import solve
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.scoring import measure
from torchsep.sweeps.support.claims import beats
from torchsep.sweeps.support.tuning import Tuning, others, tune
from torchsep.synthetic import Example

PAPER = {
    "angle_weight": 1.0,
    "scale_weight": 0.0,
    "damping": 0.0,
    "start": "ratio",
    "balance": False,
}
_WEIGHTS = tuple(0.5 * 4.0**power for power in range(-2, 5))


@dataclass
class Settings(Tuning):
    """The paper does not give its data's scale, so its weights are taken for unit RMS.

    Attributes:
        iterations: The steps of each case.
        smoothness: lambda, in the paper's cases.
        fourier_smoothness: mu, where the term is on.
        gathers: How many further gathers to score. The claims are judged by their mean.
    """

    iterations: int = 50
    smoothness: float = 0.5
    fourier_smoothness: float = 1.0
    gathers: int = 8


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Follow the SNR of the paper's two cases, of a heavier angular penalty, and of the method."""
    example = data()
    if not isinstance(method(), Symbol):
        raise InputError("shahidi_separation follows the symbol method. Leave out method=.")
    smoothness, mu = settings.smoothness, settings.fourier_smoothness
    if smoothness <= 0:
        raise InputError(f"experiment.smoothness is {smoothness}. Give a positive number.")
    paper = PAPER | {"smoothness": smoothness, "precondition": False}
    cases: dict[str, Row] = {
        "equation 4": paper,
        "equation 5": paper | {"fourier_smoothness": mu},
        # Half of each spectrum is kept, so on equal grids the term adds about mu^2 / 2.
        "equation 4, smoother in angle": paper
        | {"angle_weight": (1 + (mu / smoothness) ** 2 / 2) ** 0.5},
        "equation 4, DCT": paper | {"precondition": True},
    }
    count, moves = check_count("gathers", settings.gathers), settings.tuning_moves
    further = others(data, example, settings.tuning_gathers + count)
    lessons, tests = further[:-count], further[-count:]
    tuned = {"windowed, tuned": tune(Windowed, lessons, moves)}
    for name in ("equation 4", "equation 5"):
        make = partial(method, **cases[name], iterations=settings.iterations)
        ladders = {key: _WEIGHTS for key in cases[name] if key.endswith("smoothness")}
        tuned[f"{name}, tuned"] = best = tune(make, lessons, moves, ladders)
        cases[f"{name}, tuned"] = cases[name] | best.options
    cases["defaults"] = {}
    panels = {"data": example.data, "true primaries": example.primaries}
    baselines: dict[str, Method] = {"global match": Global(), "windowed": Windowed()}
    baselines["windowed, tuned"] = tuned["windowed, tuned"].method
    found = {
        name: each(example.data, example.prediction).primaries for name, each in baselines.items()
    }
    rows: list[Row] = [
        {"case": name, "snr_db": snr(example.primaries, estimate), "best_db": None, "best_at": None}
        for name, estimate in {"input": example.data, **found}.items()
    ]
    curves = {}
    for name, options in cases.items():
        curve, panels[name] = _follow(cast(Symbol, method(**options)), example, settings.iterations)
        curves[name], peak = curve, max(curve)
        rows.append(
            {"case": name, "snr_db": curve[-1], "best_db": peak, "best_at": curve.index(peak) + 1}
        )
    steps = {"iterations": settings.iterations}
    methods = baselines | {name: method(**options | steps) for name, options in cases.items()}
    score = {name: fmean(measure(each, x).snr for x in tests) for name, each in methods.items()}
    for row in rows:
        row |= {"mean_db": score.get(row["case"]), "options": str(tuned.get(row["case"], ""))}
    ours = score["equation 5, tuned"]
    claims = [
        beats(
            "The frequency term helps, at the paper's weights",
            score["equation 5"],
            score["equation 4"],
        ),
        beats("It helps when both equations are tuned", ours, score["equation 4, tuned"]),
        beats(
            "Scaling curvelets beats windowed filters, both tuned", ours, score["windowed, tuned"]
        ),
    ]
    shown = ("data", "true primaries", "equation 4, tuned", "equation 5, tuned")
    panels = {name: panels[name] for name in shown} | {"windowed, tuned": found["windowed, tuned"]}
    history = [
        {"iteration": step + 1} | {name: curve[step] for name, curve in curves.items()}
        for step in range(settings.iterations)
    ]
    figures = {
        "snr": plot.convergence(curves, label="SNR, dB", log=False),
        "figure8": plot.gathers(panels, example.interval),
    }
    return Report(rows, figures, {"snr": history, "claims": claims})


def _follow(method: Symbol, example: Example, iterations: int) -> tuple[list[float], Tensor]:
    """Return the SNR after each step, and the last primaries. The solver never sees the truth."""
    arrays = as_tensors(example.data, example.prediction, 2)
    problem = method.prepare(as_problem(*arrays, 2, raw=method.match))
    fit, curve = method.pose(problem), []

    def primaries(state: Any) -> Tensor:
        multiples = fit.scaling.multiples(fit.symbol(state.x)) * problem.live * problem.scale
        return example.data - multiples.view_as(example.data)

    def record(_: int, state: Any) -> None:
        curve.append(snr(example.primaries, primaries(state)))

    solution = solve(fit.solver(), iterations, callback=record)
    return curve, primaries(solution.state)

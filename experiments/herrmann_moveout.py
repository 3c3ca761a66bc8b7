"""Herrmann, Böniger and Verschuur (2007), figure 10: a prediction with the wrong moveout."""

from dataclasses import dataclass, field
from functools import partial

from torchsep import plot
from torchsep.methods import Windowed
from torchsep.metrics import snr
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.support.claims import beats
from torchsep.sweeps.support.tuning import Tuning, others, tune


@dataclass
class Settings(Tuning):
    """`strengths` are the values of the threshold's lambda."""

    strengths: list[float] = field(default_factory=lambda: [1.4, 1.8, 2.2])


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Compare windowed least squares with one soft threshold of each strength."""
    example = data()
    filters = partial(Windowed, match=method().match)
    lessons, moves = others(data, example, settings.tuning_gathers), settings.tuning_moves
    tuned = {"windowed, tuned": tune(filters, lessons, moves)}
    tuned["threshold, tuned"] = tune(method, lessons, moves)
    methods = {
        "windowed least squares": filters(),
        **{f"threshold {each:g}": method(strength=each) for each in settings.strengths},
        **{name: best.method for name, best in tuned.items()},
    }
    estimates = {
        name: separate(example.data, example.prediction).primaries
        for name, separate in methods.items()
    }
    rows: list[Row] = [
        {
            "method": name,
            "snr_db": snr(example.primaries, estimate),
            "primary_kept": float(
                (estimate * example.primaries).sum() / example.primaries.square().sum()
            ),
            "options": str(tuned.get(name, "")),
        }
        for name, estimate in {"input": example.data, **estimates}.items()
    ]
    shown = {name: x for name, x in estimates.items() if name != "windowed least squares"}
    panels = {"data": example.data, "prediction": example.prediction, **shown}
    figure = plot.gathers(panels, example.interval, clip=0.7)
    claim = "One threshold survives a wrong moveout better than filters, both tuned"
    claims = [beats(claim, rows[-1]["snr_db"], rows[-2]["snr_db"])]
    score = snr(example.primaries, method()(example.data, example.prediction).primaries)
    return Report(rows, {"figure10": figure}, {"claims": claims}, score=score)

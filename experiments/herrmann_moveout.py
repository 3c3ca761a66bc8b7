"""Herrmann, Böniger and Verschuur (2007), figure 10: a prediction with the wrong moveout."""

from dataclasses import dataclass, field

from torchsep import plot
from torchsep.methods import Windowed
from torchsep.metrics import snr
from torchsep.sweeps import Data, MakeMethod, Report


@dataclass
class Settings:
    """`strengths` are the values of the threshold's lambda."""

    strengths: list[float] = field(default_factory=lambda: [1.4, 1.8, 2.2])


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Compare windowed least squares with one soft threshold of each strength."""
    example = data()
    methods = {
        "windowed least squares": Windowed(norm="l2", match=method().match),
        **{f"threshold {each:g}": method(strength=each) for each in settings.strengths},
    }
    estimates = {
        name: separate(example.data, example.prediction).primaries
        for name, separate in methods.items()
    }
    rows = [
        {
            "method": name,
            "snr_db": snr(example.primaries, estimate),
            "primary_kept": float(
                (estimate * example.primaries).sum() / example.primaries.square().sum()
            ),
        }
        for name, estimate in {"input": example.data, **estimates}.items()
    ]
    panels = {"data": example.data, "prediction": example.prediction, **estimates}
    figure = plot.gathers(panels, example.interval, clip=0.7)
    thresholds = [snr(example.primaries, x) for name, x in estimates.items() if "thresh" in name]
    return Report(rows, {"figure10": figure}, score=max(thresholds, default=None))

"""What `adapt` gains on lines over salt, a kind of line that `auto` was not trained on."""

from dataclasses import dataclass
from statistics import fmean

from matplotlib.figure import Figure

from torchsep import plot
from torchsep.methods import Auto
from torchsep.sweeps import Report, Row
from torchsep.sweeps.scoring import cases_of, measure
from torchsep.sweeps.support.cases import FIRST_SEED, surveys
from torchsep.synthetic import random_example
from torchsep.training import adapt


@dataclass
class Settings:
    """`adapt` takes `steps` on `shots` of each of `lines`, for each kind of prediction.

    The lines need the `modelling` extra. With none, a few small shots stand in.
    """

    lines: int = 2
    shots: int = 12
    steps: int = 100


def run(settings: Settings, seed: int) -> Report:
    """Score each survey before and after adapting to it, and draw the first."""
    found = list(surveys(seed, settings.lines, settings.shots))
    if not found:
        small = random_example(FIRST_SEED + seed, "salt-shot", shape=(4, 16, 128))
        found = [list(cases_of(small))]
    rows: list[Row] = []
    figures: dict[str, Figure] = {}
    for shots in found:
        pairs = [(shot.data, shot.prediction) for shot in shots]
        methods = Auto(), adapt(pairs, settings.steps, seed=seed, progress=False)
        before, after = ([measure(method, shot) for shot in shots] for method in methods)
        rows.append(
            {
                "prediction": shots[0].name,
                "auto_db": fmean(score.snr for score in before),
                "adapted_db": fmean(score.snr for score in after),
                "gain_db": fmean(b.snr - a.snr for a, b in zip(before, after, strict=True)),
                "auto_lost_percent": fmean(score.lost for score in before),
                "adapted_lost_percent": fmean(score.lost for score in after),
            }
        )
        if not figures:
            panels = {"data": shots[0].data, "auto": before[0].estimate}
            panels |= {"adapted": after[0].estimate, "true primaries": shots[0].primaries}
            figures["shot"] = plot.gathers(panels)
    gain = fmean(row["gain_db"] for row in rows)
    return Report([*rows, {"prediction": "mean", "gain_db": gain}], figures, score=gain)

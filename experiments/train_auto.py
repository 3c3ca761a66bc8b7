"""Train the cascade behind `auto`. At `size=paper` this is the recipe of the shipped weights."""

from pathlib import Path
from statistics import fmean

from experiments.harness import Report
from experiments.harness.training import Training, fit, report, scores, unseen
from torchsep.methods import Global
from torchsep.methods.auto.cascade import Cascade

Settings = Training


def run(settings: Training, seed: int, folder: Path) -> Report:
    """Train, then score the cascade and the global match that it starts from on unseen earths."""
    network, gathers = Cascade(), unseen(settings, seed)
    losses = fit(network, settings, seed, folder)
    methods = {"global match": Global(), "trained": network}
    rows = [{"method": name, "snr_db": fmean(scores(m, gathers))} for name, m in methods.items()]
    return report(rows, losses)

"""Train the network behind `auto`. At `size=paper` this is the recipe of the shipped weights."""

from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from torchsep.checkpoints import read_checkpoint
from torchsep.methods import Global, Method
from torchsep.methods.auto.cascade import Cascade
from torchsep.methods.auto.network import Refiner
from torchsep.sweeps import Report
from torchsep.sweeps.support.training import Training, fit, modelled, report, scores, unseen
from torchsep.training.curriculum.gathers import Curriculum, loss


@dataclass
class Settings(Training):
    """Each step takes `batch` gathers of a `Curriculum` of `earths`, `lines` and `shapes`."""

    batch: int = 4
    lines: int = 0


def run(settings: Settings, seed: int, folder: Path) -> Report:
    """Train, then score the network and the global match on unseen earths."""
    network: Method
    if earlier := _cascade_run(settings):
        print("This run began with the network of version 0.1, and goes on with its recipe.")
        network = Cascade()
        losses = fit(network, modelled(earlier, seed), earlier, folder)
    else:
        network, size = Refiner(), settings.steps * settings.batch
        lessons = Curriculum(
            size, seed=seed, earths=settings.earths, lines=settings.lines, shapes=settings.shapes
        )
        losses = fit(network, lessons, settings, folder, batch=settings.batch, loss=loss)
    gathers, methods = unseen(settings, seed), {"global match": Global(), "trained": network}
    rows = [{"method": name, "snr_db": fmean(scores(m, gathers))} for name, m in methods.items()]
    return report(rows, losses)


def _cascade_run(settings: Settings) -> Training | None:
    """Return the settings of the run to resume, if it is of a `Cascade`."""
    if settings.resume is None or not settings.resume.is_file():
        return None
    saved = read_checkpoint(settings.resume)
    if saved["network"] != "Cascade" or saved["training"] is None:
        return None
    if settings.lines:  # size=paper, which then meant these
        settings = replace(
            settings, earths=864, shapes=[[96, 384], [96, 256], [48, 384], [64, 320]]
        )
    return replace(settings, steps=saved["training"]["steps"], rate=saved["training"]["rate"])

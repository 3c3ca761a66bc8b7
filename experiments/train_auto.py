"""Train the network behind `auto`. The manual gives the command of the shipped weights."""

from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from torchsep.checkpoints import read_checkpoint, write_checkpoint
from torchsep.errors import InputError
from torchsep.methods import Auto, Global, Method
from torchsep.methods.auto.cascade import Cascade
from torchsep.methods.auto.network import Network
from torchsep.methods.auto.refiner import Refiner
from torchsep.methods.auto.stages.bearings import WEAKEST
from torchsep.sweeps import Report
from torchsep.sweeps.support.training import Training, bring, fit, modelled, report, scores, unseen
from torchsep.training.curriculum.gathers import Curriculum, cautious_loss, loss


@dataclass
class Settings(Training):
    """Each step takes `batch` gathers of a `Curriculum` of `earths`, `lines` and `shapes`.

    Attributes:
        start: Weights of `auto` to begin from, of version 0.2 or later.
    """

    batch: int = 4
    lines: int = 0
    start: Path | None = None


def run(settings: Settings, seed: int, folder: Path) -> Report:
    """Train, then score the network and the global match on unseen earths."""
    saved = _stopped_run(settings)
    network: Method
    if saved.get("network") == "Cascade":
        print("This run began with the network of version 0.1, and goes on with its recipe.")
        network, earlier = Cascade(), _as_begun(settings, saved)
        if settings.lines:  # size=paper, which then meant these
            shapes = [[96, 384], [96, 256], [48, 384], [64, 320]]
            earlier = replace(earlier, earths=864, shapes=shapes)
        losses = fit(network, modelled(earlier, seed), earlier, folder)
    elif saved.get("network") == "Refiner":
        print("This run began with the network of version 0.2. It goes on, but on today's gathers.")
        network, earlier = Refiner(), _as_begun(settings, saved)
        earlier = replace(earlier, resume=_for_other_gathers(network, earlier, folder))
        lessons = _lessons(earlier, seed, weakest=1)
        losses = fit(network, lessons, earlier, folder, batch=settings.batch, loss=loss)
    else:
        network, lessons = _begun(settings.start), _lessons(settings, seed)
        losses = fit(network, lessons, settings, folder, batch=settings.batch, loss=cautious_loss)
    gathers = unseen(settings, seed)
    methods = {"global match": Global(), "trained": Auto(weights=folder / "weights.pt")}
    rows = [{"method": name, "snr_db": fmean(scores(m, gathers))} for name, m in methods.items()]
    return report(rows, losses)


def _lessons(settings: Settings, seed: int, weakest: float = WEAKEST) -> Curriculum:
    return Curriculum(
        settings.steps * settings.batch,
        seed=seed,
        earths=settings.earths,
        lines=settings.lines,
        shapes=settings.shapes,
        weakest=weakest,
    )


def _begun(start: Path | None) -> Network:
    """Return today's network, with as much of the weights in `start` as fits it."""
    network = Network()
    if start is None:
        return network
    trained = Auto(weights=start).network
    if not isinstance(trained, Network):
        raise InputError(f"{start} is of version 0.1. Give later weights, or no experiment.start.")
    trained.bequeath(network)
    return network


def _stopped_run(settings: Settings) -> dict[str, Any]:
    """Return the checkpoint to resume, or nothing."""
    if settings.resume is None or not settings.resume.is_file():
        return {}
    saved = read_checkpoint(settings.resume)
    return saved if saved["training"] else {}


def _as_begun(settings: Settings, saved: dict[str, Any]) -> Settings:
    return replace(settings, steps=saved["training"]["steps"], rate=saved["training"]["rate"])


def _for_other_gathers(network: Method, settings: Settings, folder: Path) -> Path:
    """Bring the checkpoint here, and drop the mark by which `train` knows its data set."""
    assert settings.resume is not None
    bring(settings.resume, checkpoint := folder / "checkpoint.pt")
    saved = read_checkpoint(checkpoint)
    saved["training"].pop("first_gather", None)
    write_checkpoint(network, saved["weights"], checkpoint, saved["training"])
    return checkpoint

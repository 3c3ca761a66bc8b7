"""What the experiments that train share: their settings, files, scores and loss curve."""

import random
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

from torchsep import plot
from torchsep.errors import InputError, check_count
from torchsep.io import staged
from torchsep.methods import Method
from torchsep.sweeps import Report, Row
from torchsep.sweeps.scoring import Case, cases_of, measure
from torchsep.training import Sample, SyntheticGathers, save_checkpoint, train

_LENGTH = 100_000  # gathers in the training set
_WINDOW = 100  # steps in the running mean of the loss


@dataclass
class Training:
    """`steps` and `rate` are those of `train`; `earths` and `shapes`, of `SyntheticGathers`.

    Attributes:
        tests: How many gathers of unseen earths to score.
        resume: The `checkpoint.pt` of an earlier run of the same command, which is left as it is.
    """

    steps: int = 500
    rate: float = 4e-3
    earths: int = 100
    shapes: list[list[int]] = field(default_factory=lambda: [[96, 384]])
    tests: int = 32
    resume: Path | None = None


def unseen(settings: Training, seed: int) -> list[Sample]:
    """Return gathers that share no earth with the `modelled` ones."""
    count = check_count("tests", settings.tests)
    gathers = SyntheticGathers(count, seed=seed + 1, earths=4 * count, shapes=settings.shapes)
    return [gathers[index] for index in range(count)]


def divided(data: Any, ndim: int, tests: int, seed: int) -> tuple[list[Sample], list[Sample]]:
    """Shuffle the user's gathers. Return those to train on, and up to a quarter to test on."""
    gathers = [case.sample for case in cases_of(data, ndim)]
    if len(gathers) < 2:
        raise InputError("The data has one gather. Give more: some are held out to test on.")
    random.Random(seed).shuffle(gathers)
    count = min(check_count("tests", tests), max(len(gathers) // 4, 1))
    print(f"Training on {len(gathers) - count} gathers, and testing on {count}.")
    return gathers[count:], gathers[:count]


def scores(method: Method, gathers: Sequence[Sample]) -> list[float]:
    """Return the SNR of each gather's primaries, in dB."""
    return [measure(method, Case("A test gather", *each)).snr for each in gathers]


def modelled(settings: Training, seed: int) -> SyntheticGathers:
    """Return the gathers to train on if the user gives none."""
    return SyntheticGathers(_LENGTH, seed=seed, earths=settings.earths, shapes=settings.shapes)


def fit(
    network: Method, gathers: Any, settings: Training, folder: Path, **options: Any
) -> list[float]:
    """Train, and write `checkpoint.pt`, which resumes, and `weights.pt`. Return the losses.

    `options` are further arguments of `train`.
    """
    checkpoint = folder / "checkpoint.pt"
    if settings.resume is not None:
        bring(settings.resume, checkpoint)
    options |= {"rate": settings.rate, "resume": settings.resume is not None}
    losses = train(network, gathers, settings.steps, checkpoint=checkpoint, **options)
    save_checkpoint(network, folder / "weights.pt")
    return losses


def report(rows: Sequence[Row], losses: list[float]) -> Report:
    """Return the rows, with the loss as a curve and a table."""
    means = [fmean(losses[max(end - _WINDOW, 0) : end]) for end in range(1, len(losses) + 1)]
    curves = {"each step": losses, f"mean of the last {_WINDOW}": means}
    table = [{"step": step, "loss_db": loss} for step, loss in enumerate(losses, 1)]
    return Report(rows, {"loss": plot.convergence(curves, label="Loss (dB)")}, {"loss": table})


def bring(earlier: Path, checkpoint: Path) -> None:
    """Copy an earlier run's checkpoint to where this run keeps its own, unless it is there."""
    if not earlier.is_file():
        raise InputError(f"There is no file {earlier}. Give an earlier run's checkpoint.pt.")
    if not checkpoint.exists():
        with staged([checkpoint]) as drafts:
            shutil.copyfile(earlier, drafts[checkpoint])
    elif not checkpoint.samefile(earlier):
        raise InputError(f"{checkpoint} exists. Resume from it, or run in another folder.")

"""The training loop, with checkpoints that resume it exactly."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.data import Dataset

from torchsep.checkpoints import load_checkpoint, save_checkpoint
from torchsep.errors import InputError, check_count
from torchsep.methods.core.options import check_number
from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.training.dataset import Sample, predictions_of
from torchsep.training.gradients import Lesson, learn, set_gradients, side_by_side
from torchsep.training.optimiser import Orthogonalised

_WARM_UP = 20  # steps
_SAVE_EVERY = 100

Loss = Callable[[Tensor, Tensor, Tensor], Tensor]  # of the estimate, the primaries and the data


def balance(data: Tensor) -> Tensor:
    """Return weights under which quiet parts count for more than their energy, so they teach."""
    return inverse_envelope(data[None] / data.std().clamp_min(1e-30))[0]


def _loss(estimate: Tensor, primaries: Tensor, data: Tensor) -> Tensor:
    """The error in dB, down to -30."""
    weights = balance(data)
    error = (weights * (estimate - primaries).square()).sum()
    return 10 * (error / (weights * primaries.square()).sum().clamp_min(1e-30) + 1e-3).log10()


@dataclass
class Plan:
    """How many steps, at what largest learning rate, of how many gathers, and on what loss."""

    steps: int
    rate: float
    batch: int = 1
    loss: Loss = _loss

    def __post_init__(self) -> None:
        self.rate = float(check_number("rate", self.rate, positive=True))
        self.steps, self.batch = check_count("steps", self.steps), check_count("batch", self.batch)

    def rate_at(self, step: int) -> float:
        """Rise quickly, and fall to zero over the last two thirds of the steps."""
        return self.rate * min((step + 1) / _WARM_UP, 1, 1.5 * (1 - step / self.steps))


def train(
    network: nn.Module,
    dataset: Dataset,
    steps: int,
    *,
    rate: float = 4e-3,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    callback: Callable[[int, float], object] | None = None,
) -> list[float]:
    """Fit the parameters of a method in place, and return each step's loss in dB.

    Args:
        network: Called as `network(data, prediction)`; returns a `Separation`.
        dataset: Items of data, prediction and primaries. They are taken in order, round and round.
        rate: The largest learning rate. It falls to zero over the last two thirds of the steps.
        checkpoint: A new file, written every 100 steps and at the end.
        resume: Go on from `checkpoint`, to the weights that an unbroken run would reach.
        callback: Called with each step's number and loss.
    """
    plan = Plan(steps, rate)
    return descend(network, dataset, plan, checkpoint, resume=resume, callback=callback)


def descend(
    network: nn.Module,
    dataset: Dataset | Sequence,
    plan: Plan,
    checkpoint: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    callback: Callable[[int, float], object] | None = None,
) -> list[float]:
    """`train`, by any `Plan`."""
    first = float(dataset[0][0].double().norm())  # tells one data set from another
    record = {
        "steps": plan.steps,
        "rate": plan.rate,
        "batch": plan.batch,
        "first_gather": f"{first:.4g}",
    }
    parameters = [p for p in network.parameters() if p.requires_grad]
    if not parameters:
        raise InputError("The network has nothing to learn. Make an option a Parameter.")
    optimisers = _optimisers(parameters, plan.rate)
    losses = _begin(network, optimisers, record, checkpoint, resume)

    def lesson(index: int) -> Lesson:
        item = dataset[index % len(dataset)]  # type: ignore[arg-type]
        sample = Sample(*(x.to(parameters[0].device) for x in item))
        estimate = network(sample.data, predictions_of(sample)).primaries
        return learn(plan.loss(estimate, sample.primaries, sample.data), parameters)

    with side_by_side(plan.batch) as each:
        for step in range(len(losses), plan.steps):
            lessons = list(each(lesson, range(step * plan.batch, (step + 1) * plan.batch)))
            if set_gradients(parameters, lessons):
                for optimiser in optimisers:
                    optimiser.param_groups[0]["lr"] = plan.rate_at(step)
                    optimiser.step()
            else:
                warnings.warn(f"Step {step} was skipped: its gradient is not finite.", stacklevel=3)
            losses.append(fmean(each.loss for each in lessons))
            if checkpoint is not None and (
                len(losses) % _SAVE_EVERY == 0 or step + 1 == plan.steps
            ):
                states = [optimiser.state_dict() for optimiser in optimisers]
                progress = {**record, "losses": losses, "optimisers": states}
                save_checkpoint(network, checkpoint, progress)
            if callback is not None:
                callback(step, losses[-1])
    return losses


def _optimisers(parameters: list[nn.Parameter], rate: float) -> list[torch.optim.Optimizer]:
    """Orthogonalised steps for wide matrices; Adam for options, biases and narrow layers."""
    wide = [p for p in parameters if p.ndim > 1 and min(p.flatten(1).shape) > 16]
    rest = [p for p in parameters if all(p is not matrix for matrix in wide)]
    adam = [torch.optim.Adam(rest, rate, betas=(0.9, 0.99), foreach=True)] if rest else []
    return [*adam, *([Orthogonalised(wide, rate)] if wide else [])]


def _begin(
    network: nn.Module,
    optimisers: list[torch.optim.Optimizer],
    plan: dict[str, Any],
    checkpoint: str | PathLike[str] | None,
    resume: bool,
) -> list[float]:
    """Restore an earlier run if asked to, and return its losses."""
    if not resume:
        if checkpoint is not None and Path(checkpoint).exists():
            raise InputError(f"{checkpoint} exists. Resume from it, or choose another file.")
        if checkpoint is not None and not Path(checkpoint).parent.is_dir():
            raise InputError(f"The folder of {checkpoint} does not exist. Create it first.")
        return []
    if checkpoint is None:
        raise InputError("There is nothing to resume from. Give the checkpoint's path.")
    saved = load_checkpoint(network, checkpoint)
    if saved is None:
        raise InputError(f"{checkpoint} holds weights alone. Load it, and start a new run.")
    saved.setdefault("batch", 1)
    for name, value in plan.items():
        if saved[name] != value:
            raise InputError(
                f"{checkpoint} was begun with {name}={saved[name]}, not {value}. "
                "Resume with the same, or load its weights and start a new run."
            )
    for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
        optimiser.load_state_dict(state)
    return saved["losses"]

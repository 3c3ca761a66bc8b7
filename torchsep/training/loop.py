"""The training loop."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from statistics import fmean
from typing import Any

import torch
from torch import nn

from torchsep.arrays import check_device
from torchsep.checkpoints import load_weights, read_checkpoint
from torchsep.errors import InputError, check_count
from torchsep.methods import Auto, Method
from torchsep.methods.core.options import check_number, continuous_options
from torchsep.modes import learning
from torchsep.progress import progress as shown
from torchsep.training.losses import Loss, balanced_loss
from torchsep.training.machinery.feeds import Feed
from torchsep.training.machinery.optimiser import Choice, takes_rate
from torchsep.training.machinery.records import Losses, Record
from torchsep.training.machinery.trainer import Trainer, repeatable
from torchsep.training.unrolled import Unrolled

_RATE = 4e-3
_WARM_UP = 20  # steps
_SAVE_EVERY = 100
_FINE_TUNING = 0.125  # of the rate, for weights that are trained already
_SHOWN = 20  # steps in the mean of the loss that is shown


def train(
    network: nn.Module,
    dataset: Any,
    steps: int,
    *,
    rate: float = _RATE,
    batch: int = 1,
    loss: Loss = balanced_loss,
    optimiser: Choice = None,
    device: torch.device | str | None = None,
    validation: Any = None,
    validate_every: int | None = None,
    patience: int | None = 5,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    callback: Callable[[int, float], object] | None = None,
    progress: bool = True,
) -> Losses:
    """Fit the parameters of a method in place, and return each step's loss.

    Args:
        network: Called as `network(data, prediction)`; returns a `Separation` or the
            primaries. An `Auto` is fine-tuned, at an eighth of the rate. One in evaluation mode,
            as a loaded one is, is in training mode for the run.
        dataset: Items of data, prediction and primaries, as tensors or arrays: a list, a data set
            or a `DataLoader`, or a tuple or dict of three arrays or lists whose first axis counts
            the gathers. They are taken in order, round and round.
        steps: How often to move the parameters.
        rate: The largest learning rate. It falls to zero over the last two thirds of the steps.
        batch: The items in a step. They need not have one shape. A loader's batch is one item;
            if its gathers differ in size, it needs `collate`.
        loss: Called as `loss(estimate, primaries)`, and given `data` too if it names it. The
            default is the error in dB, with quiet parts raised. `snr_loss` is the plain one.
        optimiser: One of `torch.optim`, a function that builds one from the parameters, or its
            class. A class, or a `partial` of one with no `lr`, gets `rate`. It runs as it is, with
            no schedule and no clipping.
        device: Where to move the network; by default it stays. The data follows it.
        validation: Other items, in any of those forms. The network ends with the weights, its
            first ones included, that had the least loss on them.
        validate_every: The steps between looks at them; by default a twentieth of all.
        patience: Stop after this many looks with no gain; None never does.
        checkpoint: A new file, written every 100 steps and at the end. If the disk is full, the
            run warns and goes on; only the last write raises an error.
        resume: Go on from `checkpoint`, to the weights that an unbroken run would reach. So that
            it can, a run with a checkpoint takes a GPU's deterministic algorithms.
        callback: Called with each step's number and loss. Returning `True` stops the run.
        progress: Show a bar on a terminal, or up to ten lines in a log.

    Examples:
        >>> from torchsep.methods import Windowed
        >>> from torchsep.synthetic import crossing_events
        >>> from torchsep.training import Unrolled, train
        >>> shot = crossing_events(16, 128)
        >>> network = Unrolled(Windowed(), ["damping"])
        >>> items = [(shot.data, shot.prediction, shot.primaries)]
        >>> losses = train(network, items, steps=5, progress=False)
        >>> losses[-1] < losses[0]
        True
    """
    if not isinstance(network, nn.Module):
        raise InputError(f"network is {network!r}. Give one that is built, such as Auto().")
    plan = _Plan(steps, rate, batch, validate_every, patience)
    if plan.rate != _RATE and not takes_rate(optimiser):
        raise InputError(
            f"rate is {plan.rate:g}, but this optimiser has a rate of its own. Leave out rate, or "
            "give the optimiser's class, or a partial of it with no lr."
        )
    ndim = getattr(network, "ndim", 2)
    feed = Feed(dataset, "the data set", ndim)
    held_out = None if validation is None else Feed(validation, "the validation data", ndim)
    if resume and checkpoint is not None and isinstance(network, Auto):
        # It may hold the network of an earlier version.
        load_weights(network, read_checkpoint(checkpoint), checkpoint)
    if device is not None:
        network.to(check_device(device))
    with (
        learning(network),
        learning(_method_of(network)),
        _learnable(network) as (parameters, pace),
        nullcontext() if checkpoint is None else repeatable(parameters[0].device),
    ):
        trainer = Trainer(network, parameters, loss, pace * plan.rate, optimiser)
        repeated = {
            "steps": plan.steps,
            "rate": plan.rate,
            "batch": plan.batch,
            "optimiser": None if optimiser is None else type(trainer.optimisers[0]).__name__,
            "validate_every": plan.validate_every if held_out else None,
        }
        if signature := feed.signature():
            repeated["first_gather"] = signature
        record = Record(network, trainer.optimisers, repeated, loss, checkpoint)
        if resume:
            record.resume()
        else:
            record.begin()
        with shown("Training", "Step") if progress else nullcontext(lambda *_: None) as show:
            _descend(trainer, record, plan, feed, held_out, _watcher(plan, show, callback))
        try:
            record.save()
        finally:
            if record.best is not None:
                network.load_state_dict(record.best)
    if progress and (held_out or len(record.losses) < plan.steps):
        print(_ending(record.losses), file=sys.stderr)
    return record.losses


@dataclass
class _Plan:
    steps: int
    rate: float
    batch: int
    validate_every: Any
    patience: int | None

    def __post_init__(self) -> None:
        self.rate = float(check_number("rate", self.rate, positive=True))
        self.steps, self.batch = check_count("steps", self.steps), check_count("batch", self.batch)
        every = -(-self.steps // 20) if self.validate_every is None else self.validate_every
        self.validate_every = check_count("validate_every", every)
        if self.patience is not None:
            check_count("patience", self.patience)

    def share_at(self, step: int) -> float:
        """The rate rises quickly, and falls to zero over the last two thirds of the steps."""
        return min((step + 1) / _WARM_UP, 1, 1.5 * (1 - step / self.steps))


def _descend(
    trainer: Trainer,
    record: Record,
    plan: _Plan,
    feed: Feed,
    held_out: Feed | None,
    should_stop: Callable[[Losses], bool],
) -> None:
    """Take the steps that the record lacks."""
    losses = record.losses
    if held_out and not losses.validation:
        record.note_validation(trainer.examine(held_out))
    items = feed.forever(len(losses) * plan.batch, record.seed)
    with trainer.cores_for(plan.batch) as each:
        for step in range(len(losses), plan.steps):
            if plan.patience is not None and record.checks_without_gain() >= plan.patience:
                losses.reason = "validation stopped improving"
                return
            lessons = list(each(trainer.lesson, list(islice(items, plan.batch))))
            if not trainer.step(lessons, plan.share_at(step)):
                warnings.warn(f"Step {step} was skipped: its gradient is not finite.", stacklevel=3)
            losses.append(fmean(lesson.loss for lesson in lessons))
            if held_out and (len(losses) % plan.validate_every == 0 or step + 1 == plan.steps):
                record.note_validation(trainer.examine(held_out))
            if len(losses) % _SAVE_EVERY == 0 or step + 1 == plan.steps:
                record.try_to_save()
            if should_stop(losses):
                losses.reason = "stopped by the callback"
                return


def _watcher(
    plan: _Plan, show: Callable[..., None], callback: Callable[[int, float], object] | None
) -> Callable[[Losses], bool]:
    """Only a true truth value stops a run: a callback may happen to return a count of bytes."""
    show(0, plan.steps)

    def watch(losses: Losses) -> bool:
        looks = [f", validation {loss:.4g}" for loss in losses.validation.values()]
        show(len(losses), plan.steps, f": loss {fmean(losses[-_SHOWN:]):.4g}{''.join(looks[-1:])}")
        answer = None if callback is None else callback(len(losses) - 1, losses[-1])
        kind = str(getattr(answer, "dtype", type(answer).__name__))
        return kind.endswith("bool") and bool(answer)

    return watch


def _ending(losses: Losses) -> str:
    kept = (
        "" if losses.best is None else f" The weights after {losses.best} did best, and are kept."
    )
    return f"Training ended after {len(losses)} steps: {losses.reason}.{kept}"


def _method_of(network: nn.Module) -> nn.Module:
    return network.method if isinstance(network, Unrolled) else network


@contextmanager
def _learnable(network: nn.Module) -> Iterator[tuple[list[nn.Parameter], float]]:
    """Yield the parameters to learn, and their share of the rate. `Auto` keeps its own frozen."""
    parameters = [p for p in network.parameters() if p.requires_grad]
    frozen = [p for part in network.modules() if isinstance(part, Auto) for p in part.parameters()]
    if not (parameters or frozen):
        method = _method_of(network)
        options = [*continuous_options(method)] if isinstance(method, Method) else []
        remedy = "Give it a Parameter that requires a gradient."
        if options:
            remedy = (
                f'Name the options to learn, as in Unrolled(method, ["{options[0]}"]), or make one '
                "a Parameter."
            )
        raise InputError(f"This {type(network).__name__} has nothing to learn. {remedy}")
    thawed = [] if parameters else frozen
    for parameter in thawed:
        parameter.requires_grad_()
    try:
        yield parameters or thawed, _FINE_TUNING if thawed else 1.0
    finally:
        for parameter in thawed:
            parameter.requires_grad_(False).grad = None

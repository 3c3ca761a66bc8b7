"""What a run has done so far, and the checkpoint that resumes it exactly."""

import math
import warnings
from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from inspect import isfunction
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import nn

from torchsep.checkpoints import (
    UnwritableError,
    Weights,
    load_weights,
    read_checkpoint,
    write_checkpoint,
)
from torchsep.descriptions import describe, differences, warn_of_unnamed
from torchsep.errors import InputError
from torchsep.training.losses import Loss

_IN_VERSION_1 = {"batch": 1, "optimiser": None, "validate_every": None}


class Losses(list[float]):
    """Each step's loss, as a list.

    Attributes:
        validation: The mean loss on the validation data, by the number of steps taken until then.
        best: The number of steps after which that was least, if there is validation data.
        reason: Why training ended.
    """

    def __init__(self, losses: Sequence[float] = ()) -> None:
        super().__init__(losses)
        self.validation: dict[int, float] = {}
        self.reason = "all steps taken"

    @property
    def best(self) -> int | None:
        known = {steps: math.inf if math.isnan(x) else x for steps, x in self.validation.items()}
        return min(known, key=known.__getitem__, default=None)


class Record:
    """The losses, the best weights, and the optimisers' states.

    Args:
        plan: What a resumed run must repeat.
        loss: It must repeat this too.
        path: Of the checkpoint, if there is to be one.
    """

    def __init__(
        self,
        network: nn.Module,
        optimisers: Sequence[torch.optim.Optimizer],
        plan: dict[str, Any],
        loss: Loss,
        path: str | PathLike[str] | None,
    ) -> None:
        self.network, self.optimisers, self.plan, self.path = network, optimisers, plan, path
        self.loss = describe(partial(loss) if isfunction(loss) else loss)  # with its defaults
        self.losses = Losses()
        self.best: Weights | None = None
        self.seed = torch.initial_seed() % 2**32  # of a loader's shuffling

    def begin(self) -> None:
        """Refuse now a checkpoint that could not be written later."""
        if self.path is not None and Path(self.path).exists():
            raise InputError(f"{self.path} exists. Resume from it, or choose another file.")
        if self.path is not None and not Path(self.path).parent.is_dir():
            raise InputError(f"The folder of {self.path} does not exist. Create it first.")

    def resume(self) -> None:
        """Restore the network and all else from the checkpoint."""
        if self.path is None:
            raise InputError("There is nothing to resume from. Give the checkpoint's path.")
        contents = read_checkpoint(self.path)
        saved = contents["training"]
        if saved is None:
            raise InputError(f"{self.path} holds weights alone. Load it, and start a new run.")
        for name, value in self.plan.items():
            if saved.get(name, _IN_VERSION_1.get(name, value)) != value:
                raise InputError(
                    f"{self.path} was begun with {name}={saved.get(name)}, not {value}. "
                    "Resume with the same, or load its weights and start a new run."
                )
        if found := [*differences(saved.get("loss", self.loss), self.loss, "loss", free=())]:
            raise InputError(
                f"{self.path} was begun with another loss: {'; '.join(found)}. Resume with the "
                "same, or load its weights and start a new run."
            )
        warn_of_unnamed(self.loss, self.path, "loss")
        load_weights(self.network, contents, self.path)
        for optimiser, state in zip(self.optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        self.losses, self.seed = Losses(saved["losses"]), saved.get("seed", self.seed)
        if saved.get("validation"):
            self.losses.validation, self.best = saved["validation"], self._weights()
            self.network.load_state_dict(saved["latest"])

    def note_validation(self, loss: float) -> None:
        """Keep the weights if this is the least so far."""
        self.losses.validation[len(self.losses)] = loss
        if self.losses.best == len(self.losses):
            self.best = self._weights()

    def checks_without_gain(self) -> int:
        """Count the validations since the best one."""
        best = self.losses.best or 0
        return sum(steps > best for steps in self.losses.validation)

    def save(self) -> None:
        """The file's weights are the best ones, if there is validation, and so ready for use."""
        if self.path is None:
            return
        latest, states = self.network.state_dict(), [each.state_dict() for each in self.optimisers]
        training = self.plan | {"losses": [*self.losses], "optimisers": states, "seed": self.seed}
        training["loss"] = self.loss
        if self.best is not None:
            training |= {"validation": self.losses.validation, "latest": latest}
        write_checkpoint(self.network, self.best or latest, self.path, training)

    def try_to_save(self) -> None:
        """A full disk does not end the run: there may be room again at the next try."""
        try:
            self.save()
        except UnwritableError as error:
            warnings.warn(f"{error} Training goes on, and will try again.", stacklevel=4)

    def _weights(self) -> Weights:
        return deepcopy(self.network.state_dict())

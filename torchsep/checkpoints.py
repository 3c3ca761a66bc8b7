"""Versioned files of trained weights, which load with `weights_only=True`."""

import pickle
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from torchsep.errors import InputError

FORMAT = "torchsep checkpoint"
VERSION = 1
_KEYS = {"version", "network", "weights", "training"}

Weights = dict[str, Tensor]


def save_checkpoint(
    network: nn.Module, path: str | PathLike[str], training: dict[str, Any] | None = None
) -> None:
    """Write the network's weights, and what resumes its `training`, whole or not at all."""
    contents = {
        "format": FORMAT,
        "version": VERSION,
        "network": type(network).__name__,
        "weights": network.state_dict(),
        "training": training,
    }
    path = Path(path)
    partial = path.with_name(path.name + ".partial")
    with partial.open("wb") as file:
        torch.save(contents, file)
    partial.replace(path)


def load_checkpoint(network: nn.Module, path: str | PathLike[str]) -> dict[str, Any] | None:
    """Put a checkpoint's weights into a network built as the saved one was. Return `training`."""
    contents = read_checkpoint(path)
    weights = contents["weights"]
    if hasattr(type(network), "_adopt"):  # a module that can hold more than one kind of network
        weights = network._adopt(weights)  # type: ignore[operator]
    saved, own = (
        {name: tuple(value.shape) for name, value in each.items()}
        for each in (weights, network.state_dict())
    )
    if saved != own:
        name = min(key for key in saved | own if saved.get(key) != own.get(key))
        raise InputError(
            f"{path} holds a {contents['network']} whose {name} is {saved.get(name, 'absent')}; in "
            f"this {type(network).__name__} it is {own.get(name, 'absent')}. Build the network "
            "with the options that it was trained with."
        )
    network.load_state_dict(weights)
    return contents["training"]


def read_checkpoint(path: str | PathLike[str]) -> dict[str, Any]:
    """Return what `save_checkpoint` wrote, if this version can read it."""
    try:
        contents = torch.load(path, map_location="cpu", weights_only=True)
    except (OSError, EOFError, RuntimeError, LookupError, pickle.UnpicklingError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or of another kind"
        raise InputError(f"Cannot read {path}: {cause}. Give a torchsep checkpoint.") from error
    if (
        not isinstance(contents, dict)
        or contents.get("format") != FORMAT
        or not contents.keys() >= _KEYS
    ):
        raise InputError(f"{path} is not a torchsep checkpoint. Give a file that training wrote.")
    if contents["version"] > VERSION:
        raise InputError(
            f"{path} has checkpoint version {contents['version']}, and this torchsep reads up to "
            f"{VERSION}. Upgrade torchsep."
        )
    return contents

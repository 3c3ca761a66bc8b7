"""Versioned files of trained networks, which load with `weights_only=True`."""

import os
import pickle
import re
import shutil
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from torchsep.arrays import native
from torchsep.checkpoints.archive import load_archive, packed
from torchsep.descriptions import describe, differences, warn_of_unnamed
from torchsep.errors import InputError

FORMAT = "torchsep checkpoint"
VERSION = 2
_KEYS = {"version", "network", "weights", "training"}

Weights = dict[str, Tensor]


def save_checkpoint(
    network: nn.Module, path: str | PathLike[str], training: dict[str, Any] | None = None
) -> None:
    """Write how the network is built, its weights, and what resumes its `training`.

    The file appears whole or not at all, and is on the disk before it takes its name. NumPy
    numbers in `training` become Python's, and arrays become tensors.

    Examples:
        >>> import torch
        >>> from torchsep.methods import Windowed
        >>> from torchsep.training import Unrolled, save_checkpoint
        >>> save_checkpoint(Unrolled(Windowed(), ["damping"]), "network.pt")
        >>> torch.load("network.pt", weights_only=True)["version"]
        2
    """
    if not isinstance(network, nn.Module):
        raise InputError(f"network is a {type(network).__name__}. Give the network, then the path.")
    write_checkpoint(network, network.state_dict(), path, training)


def write_checkpoint(
    network: nn.Module, weights: Weights, path: str | PathLike[str], training: dict[str, Any] | None
) -> None:
    """`save_checkpoint`, with weights that the network had earlier."""
    contents = {
        "format": FORMAT,
        "version": VERSION,
        "network": type(network).__name__,
        "description": describe(network),
        "weights": weights,
        "training": _plain(training),
    }
    real = Path(os.path.realpath(path))  # a link stays, and leads to the new file
    draft = Path(f"{real}.{os.getpid()}.partial")
    try:
        with draft.open("wb") as file:
            with suppress(OSError):
                shutil.copymode(path, draft)
            file.write(packed(contents))
            file.flush()
            os.fsync(file.fileno())
        load_archive(draft)
        draft.replace(real)
    except OSError as error:
        kept = " The earlier checkpoint there is whole." if real.is_file() else ""
        raise UnwritableError(
            f"Cannot write {path}: {error.strerror}.{kept} "
            "Check the folder and the free disk space."
        ) from error
    except (pickle.PickleError, AttributeError, TypeError) as error:
        kind = re.search(r"GLOBAL (\S+)", str(error))
        raise InputError(
            f"Cannot write {path}: it would hold {f'a {kind[1]}' if kind else 'an object'}, which "
            "cannot be loaded safely. Keep only numbers, text, tensors, lists and dicts in "
            "`training` and in the states of the network and the optimiser."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _plain(value: Any) -> Any:
    """Replace what is NumPy's, and containers of other classes: `weights_only` refuses both."""
    if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biufc":
        return torch.from_numpy(native(value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_plain, value))
    return value


class UnwritableError(InputError, OSError):
    """Programs may catch either."""


def load_checkpoint(
    network: nn.Module, path: str | PathLike[str], *, strict: bool = True
) -> dict[str, Any] | None:
    """Put a checkpoint's weights into a network built as the saved one was. Return `training`.

    The network is left in evaluation mode. Before a training loop of your own, call its `train()`.

    Args:
        strict: Refuse a network with another frame or other options. Version 1 did not record them.
    """
    contents = read_checkpoint(path)
    load_weights(network, contents, path, strict=strict)
    network.eval()
    return contents["training"]


def load_weights(
    network: nn.Module, contents: dict[str, Any], path: str | PathLike[str], *, strict: bool = True
) -> None:
    """`load_checkpoint`, for a file that has been read. The network keeps its mode."""
    weights = contents["weights"]
    adopts = hasattr(type(network), "_adopt")  # it can hold more than one kind of network
    if strict and "description" in contents:
        is_inner = adopts and contents["network"] != type(network).__name__
        if not is_inner and (found := [*differences(contents["description"], describe(network))]):
            raise InputError(
                f"{path} holds a {contents['network']} that was built otherwise: "
                f"{'; '.join(dict.fromkeys(found))}. Use training.load_network, which builds it as "
                "it was, or pass strict=False to take its weights all the same."
            )
        warn_of_unnamed(contents["description"], path)
    if adopts:
        weights = network._adopt(weights)  # type: ignore[operator]
    saved, own = (
        {name: tuple(value.shape) for name, value in each.items()}
        for each in (weights, network.state_dict())
    )
    if saved != own:
        name = min(key for key in saved | own if saved.get(key) != own.get(key))
        raise InputError(
            f"{path} holds a {contents['network']} whose {name} is {saved.get(name, 'absent')}; in "
            f"this {type(network).__name__} it is {own.get(name, 'absent')}. Give the method and "
            "the options that it was trained with."
        )
    network.load_state_dict(weights)


def read_checkpoint(path: str | PathLike[str]) -> dict[str, Any]:
    """Return what `save_checkpoint` wrote, if this version can read it."""
    try:
        contents = load_archive(path)
    except InputError:
        raise
    except Exception as error:  # a damaged pickle can raise any
        cause = getattr(error, "strerror", None) or "it is damaged, or of another kind"
        raise InputError(f"Cannot read {path}: {cause}. Give a torchsep checkpoint.") from error
    if (
        not isinstance(contents, dict)
        or contents.get("format") != FORMAT
        or not contents.keys() >= _KEYS
        or not isinstance(contents["version"], int)
        or not isinstance(contents["network"], str)
        or not isinstance(contents.get("description"), dict | None)
        or not isinstance(contents["weights"], dict)
        or not all(isinstance(name, str) for name in contents["weights"])
        or not all(isinstance(weight, Tensor) for weight in contents["weights"].values())
    ):
        raise InputError(f"{path} is not a torchsep checkpoint. Give a file that training wrote.")
    if contents["version"] > VERSION:
        raise InputError(
            f"{path} has checkpoint version {contents['version']}, and this torchsep reads up to "
            f"{VERSION}. Upgrade torchsep."
        )
    return contents

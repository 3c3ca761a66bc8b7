"""A trained network, built again from its checkpoint."""

import inspect
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import nn

from torchsep.checkpoints import load_weights, read_checkpoint
from torchsep.descriptions import constructed, options_of
from torchsep.errors import InputError
from torchsep.methods import Auto, Method
from torchsep.methods.auto.method import NETWORKS
from torchsep.own_code import OwnCode
from torchsep.training.machinery.budget import check_description, within
from torchsep.training.machinery.rebuilding import ForeignError, Maker, Rebuilder


def load_network(path: str | PathLike[str], **options: Any) -> Method:
    """Return the network of a checkpoint, with its weights, on the CPU and in evaluation mode.

    Only torchsep's own classes are built, and nothing is imported on the file's word. For a network
    with a part of your own, build it yourself and call `load_checkpoint`.

    Args:
        path: A file of `train`, `save_checkpoint` or `experiment=train`.
        **options: These replace the method's own, such as `ndim=3`, or `strength` for `auto`.

    Examples:
        >>> from torchsep.methods import Windowed
        >>> from torchsep.training import Unrolled, load_network, save_checkpoint
        >>> save_checkpoint(Unrolled(Windowed(damping=2.0), ["damping"]), "network.pt")
        >>> round(float(load_network("network.pt").options()["damping"]), 3)
        2.0
    """
    return trained(path, options, OwnCode())


def configured(maker: Maker, options: Mapping[str, Any], code: OwnCode) -> Any:
    """Build the method that a config names. With the option `weights`, it is the trained one."""
    others = {key: value for key, value in options.items() if key != "weights"}
    path = options.get("weights")
    if isinstance(path, str) and path.startswith("~"):
        path = str(Path(path).expanduser())
    if path is None:
        return constructed(maker, options if "weights" in options_of(maker) else others)
    if _reads_weights(maker, path):
        method = constructed(maker, others | {"weights": path})
        return method.eval() if isinstance(method, nn.Module) else method
    if not isinstance(path, str | PathLike):
        raise InputError(f"weights is {path!r}. Give the file that training wrote.")
    return trained(Path(path).expanduser(), others, code, maker)


def trained(
    path: str | PathLike[str], options: Mapping[str, Any], code: OwnCode, maker: Maker | None = None
) -> Any:
    """`load_network`, with the user's `code` too, and with the `maker` that a config names."""
    contents = read_checkpoint(path)
    kind = contents["network"]
    description = _description(contents, path, is_configured=maker is not None)
    try:
        check_description(description, options)
        with torch.random.fork_rng(devices=[]), within(contents["weights"]):
            network = Rebuilder(code).network(description, options, maker)
    except ForeignError as error:
        raise InputError(
            f"The network in {path} needs {str(error)!a}, which is no part of torchsep, and no "
            f"code is imported on a file's word. If you trust it, give separate or demultiple "
            f"{code.flag_for(str(error))}; give torchsep run method=NAME weights={path}, if that "
            "module defines the method; or, from Python, build it as for training and call "
            "torchsep.training.load_checkpoint."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (TypeError, LookupError, AttributeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot build the {kind} in {path}: {error!r}. It is damaged or of a later torchsep."
        ) from error
    if not isinstance(network, Method) and "foreign" not in description:
        raise InputError(f"{path} holds a {kind}, which is no method. Give a method's checkpoint.")
    if {x.dtype for x in contents["weights"].values() if x.is_floating_point()} == {torch.float64}:
        network.double()
    load_weights(network, contents, path, strict=False)
    return network.eval()


def _reads_weights(maker: Maker, path: Any) -> bool:
    """Whether `weights` is an argument of the maker itself. `Auto`'s takes no unrolled network.

    A maker that takes any option gets whatever is no checkpoint, unless it hands them to `Method`.
    """
    if maker is Auto:
        return read_checkpoint(str(path))["network"] != "Unrolled"
    if "weights" in options_of(maker):
        return True
    is_method = isinstance(maker, type) and issubclass(maker, Method)
    takes_any = any(x.kind is x.VAR_KEYWORD for x in inspect.signature(maker).parameters.values())
    return takes_any and not is_method and not _is_checkpoint(path)


def _is_checkpoint(path: Any) -> bool:
    try:
        read_checkpoint(path)
    except InputError:
        return False
    return True


def _description(
    contents: dict[str, Any], path: str | PathLike[str], *, is_configured: bool
) -> dict[str, Any]:
    """Version 1 has none. That is enough for `auto`, and where a config says all."""
    kind = contents["network"]
    description = contents.get("description")
    if kind in {x.__name__ for x in NETWORKS} or (kind == "Auto" and description is None):
        return {"class": "Auto", "options": {}}
    if description is None and is_configured and kind != "Unrolled":
        return {"foreign": kind, "options": {}, "arguments": {}}
    if description is None:
        raise InputError(
            f"{path} is a checkpoint of version 1, which does not say how its {kind} was built. "
            "Build it in Python as for training, call torchsep.training.load_checkpoint, and "
            "save it again with save_checkpoint."
        )
    return description

"""A trained network, built again from its checkpoint."""

import inspect
from functools import partial
from os import PathLike
from typing import Any

import torch
from torch import nn

from torchsep import operators
from torchsep.checkpoints import load_checkpoint, read_checkpoint
from torchsep.errors import InputError, unknown
from torchsep.methods import METHODS, Auto, Method
from torchsep.methods.auto.method import NETWORKS
from torchsep.training.shrinkage import LearnedShrinkage
from torchsep.training.unrolled import Unrolled

_FRAMES = [x for x in vars(operators).values() if x in operators.Frame.__subclasses__()]
_CLASSES = {x.__name__: x for x in (*METHODS.values(), *_FRAMES, Unrolled, LearnedShrinkage)}
_FROM_PYTHON = (
    "Run it from Python: build the network as for training, call "
    "torchsep.training.load_checkpoint(network, FILE), and then "
    "torchsep.survey.separate_survey(torchsep.survey.plan_survey(DATA, PREDICTION), network, OUT)."
)


class _ForeignError(Exception):
    """The description names code that is not ours."""


def load_network(path: str | PathLike[str], **options: Any) -> Method:
    """Return the network of a checkpoint, built as it was, with its weights, on the CPU.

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
    contents = read_checkpoint(path)
    kind, description = contents["network"], contents.get("description")
    if kind in {x.__name__ for x in NETWORKS} or (kind == "Auto" and description is None):
        description = {"class": "Auto", "options": {}}
    elif description is None:
        raise InputError(
            f"{path} is a checkpoint of version 1, which does not say how its {kind} was built. "
            "Build it in Python as for training, call torchsep.training.load_checkpoint, and "
            "save it again with save_checkpoint."
        )
    try:
        with torch.random.fork_rng(devices=[]):
            network = _build(description, options)
    except _ForeignError as error:
        raise InputError(
            f"The network in {path} needs {error}, which is no part of torchsep, and no code is "
            f"imported on a file's word. {_FROM_PYTHON}"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (TypeError, LookupError, AttributeError, ValueError, RecursionError) as error:
        raise InputError(
            f"Cannot build the {kind} in {path}: {error!r}. It is damaged or of a later torchsep."
        ) from error
    if not isinstance(network, Method):
        raise InputError(f"{path} holds a {kind}, which is no method. {_FROM_PYTHON}")
    if any(weight.dtype == torch.float64 for weight in contents["weights"].values()):
        network.double()
    load_checkpoint(network, path, strict=False)
    return network.eval()


def _build(node: Any, replaced: dict[str, Any]) -> Any:
    """Undo `describe`. The `replaced` options go to the method, within an `Unrolled` too."""
    if isinstance(node, list):
        return [_build(item, {}) for item in node]
    if not isinstance(node, dict):
        return node
    if "parameter" in node:
        return nn.Parameter(node["parameter"])
    if "mapping" in node:
        return {key: _build(item, {}) for key, item in node["mapping"].items()}
    if "learned" in node or "tensor" in node:
        return node.get("learned", node.get("tensor"))
    if node.get("class") not in _CLASSES:
        raise _ForeignError(ascii(node.get("foreign") or node["class"]))
    kind, described = _CLASSES[node["class"]], node["options"]
    inner, own = (replaced, {}) if kind is Unrolled else ({}, replaced)
    options = {key: _build(x, inner if key == "method" else {}) for key, x in described.items()}
    known = inspect.signature(kind).parameters.keys() - {"weights"}
    for key in own:
        if key not in known:
            raise unknown(f"{kind.__name__} option", key, sorted(known))
        if isinstance(described.get(key), dict) and {"learned", "parameter"} & {*described[key]}:
            raise InputError(
                f"{key} was learned, and its value is among the weights. Leave it out."
            )
    if kind is Auto:
        options.pop("weights", None)  # a file does not get to name another
    shrink = options.pop("shrink", None)
    built = partial(kind, **options | own)
    if node.get("partial"):
        return built
    module = built()
    if shrink is not None:
        module.shrink = shrink
    return module

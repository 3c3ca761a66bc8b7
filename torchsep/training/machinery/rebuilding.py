"""Undo `describe`: build a network as its checkpoint says, of our classes and the user's."""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from torch import nn

from torchsep import operators
from torchsep.descriptions import constructed, describe, differences, options_of
from torchsep.errors import InputError, unknown
from torchsep.methods import METHODS, Auto
from torchsep.methods.core.frames import frame_name
from torchsep.own_code import OwnCode
from torchsep.training.shrinkage import LearnedShrinkage
from torchsep.training.unrolled import Unrolled

_FRAMES = [x for x in vars(operators).values() if x in operators.Frame.__subclasses__()]
_CLASSES = {x.__name__: x for x in (*METHODS.values(), *_FRAMES, Unrolled, LearnedShrinkage)}

Maker = Callable[..., Any]
Node = dict[str, Any]


class ForeignError(Exception):
    """The description names code that is neither ours nor among the user's modules."""


@dataclass(frozen=True)
class Rebuilder:
    """Builds what descriptions describe, from our classes and those of `code`."""

    code: OwnCode

    def network(self, node: Node, given: Mapping[str, Any], maker: Maker | None = None) -> Any:
        """Build a method, within its `Unrolled` if it had one.

        Args:
            given: Options that replace the method's own.
            maker: The method's class, or a function that builds it, if a config names one.
        """
        described = node["options"]
        if node.get("class") == "Unrolled" and maker is not Unrolled:
            method = self.network(described["method"], given, maker)
            return Unrolled(method, **self._values(described, but={"method"}))
        if isinstance(maker, type):
            _check_class(node, maker)
        kind = maker or self._kind(node)
        _check_unlearned(node, given, is_configured=maker is not None)
        if maker is not None:
            _warn_of_replaced(node, given)
        if kind in _CLASSES.values():
            return self._ours(kind, node, given)
        return self._own(kind, node, given)

    def value(self, node: Any) -> Any:
        """Build an option."""
        if isinstance(node, list):
            return list(map(self.value, node))
        if not isinstance(node, dict):
            return node
        if "parameter" in node:
            return nn.Parameter(node["parameter"])
        if "mapping" in node:
            return self._values(node["mapping"])
        if "learned" in node or "tensor" in node:
            return node.get("learned", node.get("tensor"))
        kind = self._kind(node)
        if node.get("partial"):
            return partial(kind, **self._arguments(kind, node["options"]))
        if "options" in node:
            return self.network(node, {})
        if isinstance(kind, type):
            raise InputError(
                f"One option was a {kind.__name__}, whose value a checkpoint cannot hold. Name the "
                "method and its options in a config, with this file as its weights."
            )
        return kind

    def _kind(self, node: Node) -> Maker:
        if "foreign" in node:
            kind = self.code.find(node["foreign"], may_have_moved=True)
        else:
            kind = _CLASSES.get(node["class"])
        if kind is None:
            raise ForeignError(node.get("foreign") or node["class"])
        return kind

    def _values(self, nodes: Node, but: Collection[str] = ()) -> dict[str, Any]:
        return {key: self.value(node) for key, node in nodes.items() if key not in but}

    def _ours(self, kind: Maker, node: Node, given: Mapping[str, Any]) -> Any:
        """Each of our classes keeps its arguments as they were given."""
        known = inspect.signature(kind).parameters.keys() - {"weights"}
        for key in given:
            if key not in known:
                raise unknown(f"{kind.__name__} option", key, sorted(known))
        options = self._values(node["options"], but=given)
        if kind is Auto:
            options.pop("weights", None)  # a file does not get to name another
        shrink = options.pop("shrink", None)
        module = kind(**options, **given)
        if shrink is not None:
            module.shrink = shrink
        return module

    def _own(self, kind: Maker, node: Node, given: Mapping[str, Any]) -> Any:
        """A user's class may keep its arguments in any way, so what it makes of them is checked."""
        described = {key: x for key, x in node["options"].items() if key not in given}
        arguments = dict(given)
        if isinstance(kind, type):
            arguments |= self._arguments(kind, _recorded(kind, node, given))
        try:
            module = constructed(kind, arguments)
        except (TypeError, ValueError, RuntimeError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f"Cannot build the method: {cause}. Give the options that it was trained with."
            ) from error
        if not isinstance(module, nn.Module):
            raise InputError(f"It gives a {type(module).__name__}, which takes no weights.")
        _check_class(node, type(module))

        # What the constructor does not name, it has from our base classes, which read it as it is.
        named = inspect.signature(type(module)).parameters.keys() - {"shrink"}
        made = describe(module)["options"]
        for key in described.keys() & made.keys() - named:
            if any(differences(described[key], made[key], free=())) and _is_fixed(described[key]):
                setattr(module, key, self.value(described[key]))
        made = describe(module)["options"]
        for key in sorted(described.keys() & made.keys()):
            if _is_fixed(described[key]) and (
                found := [*differences(described[key], made[key], key)]
            ):
                raise InputError(
                    f"{type(module).__name__} comes out with another {key} than it was trained "
                    f"with: {'; '.join(found)}. Give that option as "
                    "for training."
                )
        return module

    def _arguments(self, kind: Maker, nodes: Node) -> dict[str, Any]:
        """Leave out those that have their defaults, which may be code that is not the user's."""
        defaults = {key: p.default for key, p in inspect.signature(kind).parameters.items()}
        arguments = {}
        for key, node in nodes.items():
            if key in defaults and _is_default(node, defaults[key]):
                continue
            value = self.value(node)
            is_tuple = isinstance(value, list) and isinstance(defaults.get(key), tuple)
            arguments[key] = tuple(value) if is_tuple else value
        return arguments


def _recorded(kind: type, node: Node, given: Mapping[str, Any]) -> Node:
    """Return the arguments of a user's class: those of its config, or else its attributes."""
    if "arguments" in node:
        return {key: x for key, x in node["arguments"].items() if key not in given}
    named = options_of(kind, inherited=False)
    recorded = {}
    for key in sorted(named.keys() - given.keys()):
        if key not in node["options"]:
            warnings.warn(
                f"{kind.__name__} kept no attribute {key}, so its checkpoint does not say what "
                "that option was. If it was not the default, give it.",
                stacklevel=2,
            )
        elif not _is_made_from(node["options"][key], named[key].default):
            recorded[key] = node["options"][key]
    return recorded


def _is_made_from(node: Any, default: Any) -> bool:
    """Whether an attribute is a layer named after its argument, as in `nn.Dropout(dropout)`."""
    is_layer = isinstance(node, dict) and {"foreign", "options"} <= node.keys()
    takes_layer = default is inspect.Parameter.empty or isinstance(default, nn.Module | None)
    return is_layer and not node.get("partial") and not takes_layer


def _is_default(node: Any, default: Any) -> bool:
    is_learned = isinstance(node, dict) and "parameter" in node
    return not is_learned and not any(differences(node, describe(default), free=()))


def _is_fixed(node: Any) -> bool:
    return not (isinstance(node, dict) and {"learned", "parameter"} & node.keys())


def _check_unlearned(node: Node, given: Mapping[str, Any], *, is_configured: bool) -> None:
    """Refuse a new value for a learned option. A config may repeat the one that it started from."""
    for key, value in given.items():
        if _is_fixed(described := node["options"].get(key)):
            continue
        start = node.get("arguments", {}).get(key, described.get("learned"))
        is_start = is_configured if start is None else not any(differences(start, describe(value)))
        if not is_start:
            raise InputError(
                f"{key} was learned, and its value is among the weights. Leave it out."
            )


def _warn_of_replaced(node: Node, given: Mapping[str, Any]) -> None:
    """A config may hold an option that the command for training overrode."""
    trained = node["options"] | node.get("arguments", {})
    given = {key: x for key, x in given.items() if _is_fixed(trained.get(key))}
    for key in sorted(given.keys() & trained.keys()):
        before = {"mapping": {key: trained[key]}}
        found = [*differences(before, describe({key: frame_name(given[key])}))]
        if found and any(differences(before, describe({key: given[key]}))):
            warnings.warn(
                f"The config replaces an option that the weights were trained with: {found[0]}.",
                stacklevel=2,
            )


def _check_class(node: Node, kind: type) -> None:
    name = str(node.get("foreign") or node["class"]).rpartition(".")[2]
    if name != kind.__name__:
        raise InputError(
            f"These are the weights of a {name!a}, and the method is a {kind.__name__}. Name the "
            "method that was trained."
        )

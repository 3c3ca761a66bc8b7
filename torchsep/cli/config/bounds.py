"""What a config may hold: a small tree, whose references stay within it."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from torchsep.errors import InputError
from torchsep.limits import check_extent, check_sizes, too_deep, walk

LONGEST = 2**16
"""Bytes."""

_VALUES = 5000
_LITERAL = r"""[\w\s.,\[\]'"+-]*"""  # with no $ and no escape, it can refer to nothing
_LOOKUP = r"oc\.(?:select|deprecated|dict\.keys|dict\.values)\s*:\s*"
_REFERENCE = re.compile(rf"\$\{{\s*(?:{_LOOKUP})?(\.*)([\w.\[\]-]+)\s*(?:,{_LITERAL})?\}}")
_CLOSED = re.compile(rf"{_REFERENCE.pattern}|\$\{{\s*oc\.(?:create|decode)\s*:{_LITERAL}\}}")

Place = tuple[Any, ...]  # the containers that lead to a value, and then the value


def check_yaml(name: object, text: str) -> None:
    """Refuse YAML that its aliases would make too large, before it is built."""
    try:
        check_extent(name, yaml.compose(text, yaml.SafeLoader), _nodes, _VALUES)
    except RecursionError:
        raise too_deep(name) from None


def check_references(name: object, options: Any) -> None:
    """Refuse options that their `${key}` references would make too large."""
    check_extent(name, (options,), _parts, _VALUES)


def check_closed(name: object, options: Any) -> None:
    """Refuse any other `${...}`: with `oc.env`, a file would read the environment."""
    for text in walk(options):
        if isinstance(text, str) and "${" in _CLOSED.sub("", text):
            raise InputError(
                f"{name} has {text!a}. A config may refer only to its own options, as ${{taps}}, "
                "and never to the environment. Write the value, or give it by --set."
            )


def check_built(options: Any) -> None:
    """Refuse frames and operators that are too large to build."""
    inner = [x for x in walk(options) if isinstance(x, dict) and x is not options]
    check_sizes(
        (x for x in inner if str(x.get("_target_")).startswith("torchsep.")),
        "Leave that out: a frame takes the shape of the gather.",
    )


def _nodes(node: Any) -> list[Any]:
    if isinstance(node, yaml.MappingNode):
        return [part for pair in node.value for part in pair]
    if isinstance(node, yaml.Node):
        return node.value if isinstance(node.value, list) else [node.value]
    return []


def _parts(place: Place | str) -> Iterator[Place | str]:
    if isinstance(place, str):
        return
    value = place[-1]
    if isinstance(value, dict | list):
        yield from ((*place, x) for x in (value.values() if isinstance(value, dict) else value))
    elif isinstance(value, str):
        yield value
        for dots, keys in _REFERENCE.findall(value):
            yield _target(place[: -len(dots)] if dots else place[:1], re.findall(r"[\w-]+", keys))


def _target(place: Place, keys: list[str]) -> Place:
    """Follow the keys, as far as another reference. OmegaConf reports those that lead nowhere."""
    for key in keys:
        value = place[-1] if place else None
        if isinstance(value, str):
            break
        if isinstance(value, list) and re.fullmatch(r"-?\d+", key):
            place = (*place, next(iter(value[int(key) :]), None))
        else:
            place = (*place, value.get(key) if isinstance(value, dict) else None)
    return place or (None,)

"""How much a file may ask for. A few bytes can stand for a huge value, by referring to others."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from torchsep.errors import InputError

DEEPEST = 64
"""Levels of lists and mappings within each other."""

FRAME_SAMPLES = 2**22
"""In the shapes of all the frames that a file builds."""

LARGEST_COUNT = 10_000
"""Of a whole number among their options, or a checkpoint's, such as `iterations`.

A `window` is free, as one that is larger than the gather costs no more than the gather.
"""

_LETTERS = 100  # of text count as one value


def check_extent(name: object, root: Any, parts: Callable[[Any], Iterable[Any]], most: int) -> None:
    """Refuse a value that has too many `parts`, or too deep ones, with each reference written out.

    It takes no more than `most` steps, even if the value contains itself.
    """
    count = 0
    waiting = [(root, 0)]
    while waiting:
        value, depth = waiting.pop()
        within = [(part, depth + 1) for part in parts(value)]
        count += len(within) + (len(value) // _LETTERS if isinstance(value, str) else 0)
        if depth > DEEPEST:
            raise too_deep(name)
        if count > most:
            raise InputError(
                f"{name} holds more than {most:,} values, once its references are written out. "
                "No method needs so many: check where it came from."
            )
        waiting += within


def too_deep(name: object) -> InputError:
    """Return the error for a value that is nested beyond the limit."""
    return InputError(
        f"{name} is nested more than {DEEPEST} deep, or refers to itself. No method needs that: "
        "check where it came from."
    )


def walk(tree: Any) -> Iterator[Any]:
    """Yield a value and all within its dicts and lists. Its extent must have been checked."""
    yield tree
    if isinstance(tree, dict | list):
        for part in tree.values() if isinstance(tree, dict) else tree:
            yield from walk(part)


def check_sizes(constructions: Iterable[Mapping[str, Any]], remedy: str) -> None:
    """Refuse options, of the classes that a file builds, whose counts or shapes are too large."""
    samples = 0
    for options in constructions:
        for name, value in options.items():
            listed = value if isinstance(value, list | tuple) else [value]
            counts = [max(each, 1) for each in listed if isinstance(each, int)]
            if name == "shape":
                samples += math.prod(counts)
            elif name != "window" and max(counts, default=0) > LARGEST_COUNT:
                raise InputError(f"Its {name} is above {LARGEST_COUNT:,}. {remedy}")
    if samples > FRAME_SAMPLES:
        raise InputError(f"Its frames have more than {FRAME_SAMPLES:,} samples. {remedy}")

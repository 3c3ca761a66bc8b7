"""The words of the command line, which are Hydra's, and file names among them, which are not."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args, get_type_hints

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from torchsep.sweeps import shipped
from torchsep.sweeps.runner import targets
from torchsep.sweeps.runner.config import settings_class

_PATH_KEYS = (
    "data.path",
    "data.data",
    "data.prediction",
    "data.primaries",
    "weights",
    "method.weights",
    "method.path",
)
_NUMBERS = re.compile(r"\[?[-+\d.][-+\d.eE, ]*\]?")  # a user's `weights` need be no file


def split(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the flags with their values, and the overrides. Hydra cannot take them mixed."""
    flags: list[str] = []
    overrides: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        is_flag = word.startswith("-") or before in ("--config-dir", "-cd", "--config-path", "-cp")
        is_override = not is_flag and ("=" in word or word.startswith("~"))
        (overrides if is_override else flags).append(word)
    return flags, overrides


def quote_paths(overrides: Sequence[str], *, is_sweep: bool = False) -> list[str]:
    """Quote file names, so that Hydra's grammar leaves them alone.

    A value is a file name if its key is known to take one, unless it is quoted already or is a
    sweep's list of names. Any other value is one if it has odd characters and is such a file.
    """
    keys = {*_PATH_KEYS, *_path_settings(overrides)}

    def is_name(key: str, value: str) -> bool:
        is_grammar = value.startswith(("'", '"')) or value == "null"
        is_grammar |= is_sweep and ("," in value or value.startswith(("glob(", "choice(")))
        is_grammar |= key == "method.weights" and bool(_NUMBERS.fullmatch(value))
        if key in keys and not is_grammar:
            return True
        with suppress(OSError, ValueError):
            return bool(re.search(r"[^\w./+-]", value)) and Path(value).exists()
        return False

    parts = (word.partition("=") for word in overrides)
    return [
        f"{key}={quoted(value)}" if is_name(key.lstrip("+"), value) else key + equals + value
        for key, equals, value in parts
    ]


def quoted(text: str) -> str:
    """Return the value that Hydra reads as this very text."""
    return QuotedString(escaped(text), Quote.single).with_quotes()


def escaped(tree: Any) -> Any:
    """Return text, or a tree of it, in which OmegaConf will find no interpolation."""
    if isinstance(tree, dict):
        return {key: escaped(branch) for key, branch in tree.items()}
    if isinstance(tree, list):
        return list(map(escaped, tree))
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", tree) if isinstance(tree, str) else tree


def values_of(overrides: Sequence[str]) -> dict[str, str]:
    """Return each key of a job's overrides with its value as text, without quotes."""
    values = {}
    for word in overrides:
        key, _, value = word.lstrip("+").partition("=")
        if value.startswith(("'", '"')):
            with suppress(HydraException):
                value = str(OverridesParser.create().parse_override(word).value())
        values[key] = value
    return values


def _path_settings(overrides: Sequence[str]) -> set[str]:
    """Return the keys that are of type `Path` in the shipped experiments that are chosen."""
    chosen = set(values_of(overrides).get("experiment", "").split(",")) & set(shipped.names())
    schemas = filter(None, (settings_class(targets.experiment(name, None)) for name in chosen))
    return {
        f"experiment.{key}"
        for schema in schemas
        for key, kind in get_type_hints(schema).items()
        if Path in (kind, *get_args(kind)) and not str(kind).startswith("list")
    }

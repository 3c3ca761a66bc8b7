"""The command line, which is Hydra's."""

import re
import sys
from pathlib import Path
from typing import get_args, get_type_hints

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig

from experiments.harness import config
from experiments.harness.run import execute
from torchsep.errors import InputError


def main() -> None:
    """Run the experiment, or the sweep, that `sys.argv` describes."""
    config.register()
    sys.argv[1:] = quote_paths(sys.argv[1:])
    hydra.main(str(config.CONF), "config", version_base="1.3")(_job)()


def quote_paths(words: list[str]) -> list[str]:
    """Quote the values of `Path` settings, so that Hydra's grammar leaves file names alone.

    A value is left as it is if it is quoted already, or is a sweep's list of several names.
    """
    given = dict(word.partition("=")[::2] for word in words)
    keys = {
        f"experiment.{key}"
        for name in set(given.get("experiment", "").split(",")) & set(config.names())
        for key, kind in get_type_hints(config.load(name).Settings).items()
        if Path in (kind, *get_args(kind)) and not str(kind).startswith("list")
    }
    is_sweep = "--multirun" in words or "-m" in words

    def quoted(word: str) -> str:
        key, _, value = word.partition("=")
        if key not in keys:
            return word
        is_grammar = value.startswith(("'", '"')) or value == "null" or (is_sweep and "," in value)
        if is_grammar and not Path(value).exists():
            return word
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
        return f"{key}={QuotedString(text, Quote.single).with_quotes()}"

    return [quoted(word) for word in words]


def _job(composed: DictConfig) -> None:
    runtime = HydraConfig.get().runtime
    if (name := runtime.choices["experiment"]) is None:
        sys.exit(f"Give experiment=NAME, one of: {', '.join(config.names())}.")
    try:
        execute(name, composed, Path(runtime.output_dir))
    except InputError as error:
        sys.exit(f"Error: {error}")

"""`torchsep run`: Hydra's command line, on the shipped configs and the user's."""

import os
import sys
from argparse import Action, ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
import yaml
from hydra.errors import ConfigCompositionException

from torchsep.errors import InputError
from torchsep.numerals import misread
from torchsep.own_code import import_from
from torchsep.sweeps.launchers import supervised
from torchsep.sweeps.runner import config
from torchsep.sweeps.runner.overrides import quote_paths, quoted, split, values_of
from torchsep.sweeps.runner.summary import summarise
from torchsep.sweeps.runner.sweep import Sweep, unfinished
from torchsep.sweeps.runner.task import BAD_INPUT, raised_by, task
from torchsep.sweeps.shipped import CONF

_PLUGINS = {
    "hydra/sweeper=optuna": ("hydra_optuna_sweeper", "tune"),
    "hydra/launcher=joblib": ("hydra_joblib_launcher", "cluster"),
    "hydra/launcher=slurm": ("hydra_submitit_launcher", "cluster"),
    "hydra/launcher=submitit_local": ("hydra_submitit_launcher", "cluster"),
}


def main(words: Sequence[str]) -> None:
    """Run the experiment or the sweep that the words describe. Exit with 1 if anything fails."""
    try:
        _run(*_command(words))
    except (*BAD_INPUT, yaml.YAMLError) as error:
        cause = isinstance(error, ConfigCompositionException) and error.__cause__
        sys.exit(f"Error: {error}\n{cause}" if cause else f"Error: {error}")


def _command(words: Sequence[str]) -> tuple[Path, list[str]]:
    """Return the folder of configs that is searched first, and the words for Hydra."""
    flags, overrides = split(words)
    overrides = quote_paths(overrides, is_sweep="--multirun" in flags or "-m" in flags)
    _check_plugins(overrides)
    first, flags = _own_configs_first(flags, overrides)
    if first != CONF:
        _warn_of_numbers(first)
    is_named = "hydra.sweep.dir" in values_of(overrides)
    if not is_named and (earlier := unfinished(overrides)):
        overrides.append(f"hydra.sweep.dir={quoted(str(earlier))}")
    return first, [*overrides, *flags]


def _own_configs_first(flags: list[str], overrides: list[str]) -> tuple[Path, list[str]]:
    """Hydra would let a shipped file hide the user's of the same name, so the two swap places."""
    flags = [part for flag in flags for part in (flag.split("=", 1) if flag[:1] == "-" else [flag])]
    at = next((n for n, flag in enumerate(flags[:-1], 1) if flag in ("--config-dir", "-cd")), None)
    if at is None:
        for group, name in values_of(overrides).items():
            file = Path(group, f"{name}.yaml")
            if group in ("experiment", *config.GROUPS) and _is_only_local(file):
                raise InputError(f"{'conf' / file} is not searched. Give --config-dir conf.")
        return CONF, flags
    own = Path(flags[at]).expanduser().resolve()
    if not own.is_dir():
        raise InputError(f"There is no folder {flags[at]}. Give --config-dir that of your configs.")
    if "--config-path" in flags or "-cp" in flags:
        return CONF, flags
    return own, [*flags[:at], str(CONF), *flags[at + 1 :]]


def _warn_of_numbers(folder: Path) -> None:
    """Hydra reads the files itself, and reports those that it cannot."""
    for group in ("experiment", *config.GROUPS):
        for path in sorted(folder.glob(f"{group}/**/*.yaml")):
            with suppress(OSError, ValueError, yaml.YAMLError):
                for words in misread(path.read_text("utf-8")):
                    print(f"Warning: {path}, {words}", file=sys.stderr)


def _is_only_local(file: Path) -> bool:
    return ("conf" / file).is_file() and not (CONF / file).is_file()


def _check_plugins(overrides: Sequence[str]) -> None:
    for word, (plugin, extra) in _PLUGINS.items():
        if word in overrides and not (
            find_spec("hydra_plugins") and find_spec(f"hydra_plugins.{plugin}")
        ):
            raise InputError(f'{word} needs an extra. Run pip install "torchsep[{extra}]".')


def _run(configs: Path, words: list[str]) -> None:
    config.register()
    import_from(Path.cwd())
    try:
        with _for_hydra(words), _plain_help(), supervised():
            hydra.main(str(configs), config.PRIMARY, version_base="1.3")(task)()
    except BaseException as error:
        if not Sweep.started:
            raise
        _end(Sweep.started.pop(), error)
    else:
        if Sweep.started:
            _end(Sweep.started.pop(), None)


@contextmanager
def _for_hydra(words: list[str]) -> Iterator[None]:
    """Hydra reads the process's arguments, and prints errors itself unless a variable is set."""
    arguments, variable = sys.argv, os.environ.get("HYDRA_FULL_ERROR", "0")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["torchsep run", *words], "1"
    try:
        yield
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = arguments, variable


@contextmanager
def _plain_help() -> Iterator[None]:
    """Hydra 1.3 gives one flag an object for its help, where Python 3.14 takes only text."""
    add_argument = ArgumentParser.add_argument

    def add_with_text(parser: ArgumentParser, *names: str, **options: Any) -> Action:
        if options.get("help") is not None:
            options["help"] = str(options["help"])
        return add_argument(parser, *names, **options)

    module = import_module("hydra.main")
    with patch.object(ArgumentParser, "add_argument", add_with_text):
        parser = module.get_args_parser()
    with patch.object(module, "get_args_parser", lambda: parser):
        yield


def _end(sweep: Sweep, error: BaseException | None) -> None:
    """Sum up the jobs that ran, however the sweep ended, and then pass on what went wrong."""
    jobs = sweep.outcomes(sweep.first_job)
    failed = sum(bool(job.error) for job in jobs)
    try:
        if jobs:
            summarise(sweep.outcomes(), sweep.folder, sweep.sign)
    finally:
        sweep.close(finished=not (error or failed))
    again = "Run the same command again to do the rest; finished jobs are kept."
    # A search in which every trial failed ends in an error of its own, which adds nothing.
    if error and not (isinstance(error, ValueError) and failed == len(jobs) > 0):
        if isinstance(error, ValueError) and raised_by(error) == "optuna":
            raise InputError(
                f"Optuna refuses the search: {str(error).rstrip('.')}. Mend the ranges, or give a "
                "new hydra.sweeper.study_name if they differ from those of a stored study."
            ) from error
        if jobs:
            print(f"The sweep was stopped. {again}", file=sys.stderr)
        raise error
    if failed:
        sys.exit(f"Error: {failed} of {len(jobs)} jobs failed; table.csv has their errors. {again}")

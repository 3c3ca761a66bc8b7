"""From a composed config to the checked arguments of an experiment's `run`."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Collection, Iterable
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.utils import get_object, instantiate
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from torchsep.errors import InputError, check_choice, check_count, unknown
from torchsep.methods import Method
from torchsep.operators import Frame
from torchsep.synthetic import Example

CONF = Path(__file__).resolve().parents[2] / "conf"
GROUPS = ("data", "method", "frame")
SIZES = ("quick", "paper")

# Each is its group's `_target_` with the configured options bound. A call may replace them.
Data = Callable[..., Example]
MakeMethod = Callable[..., Method]
MakeFrame = Callable[..., Frame]


def names() -> list[str]:
    """Return every experiment's name."""
    return sorted(path.stem for path in (CONF / "experiment").glob("*.yaml"))


def load(name: str) -> ModuleType:
    """Return the experiment's module."""
    return import_module(f"experiments.{check_choice('experiment', name, names())}")


def register() -> None:
    """Give Hydra the root of the config and the resolver `${sized:QUICK,PAPER}`.

    Hydra accepts any key in the four groups, so that a default can be overridden though no file
    repeats it. `arguments` checks those keys against the dataclass or constructor they are for.
    """
    root = OmegaConf.create({group: {} for group in ("experiment", *GROUPS)})
    store = ConfigStore.instance()
    store.store("open_groups", root)
    for group in store.repo["open_groups.yaml"].node.values():
        OmegaConf.set_struct(group, False)
    OmegaConf.register_new_resolver("sized", _sized, replace=True)


def arguments(name: str, config: DictConfig, folder: Path) -> dict[str, Any]:
    """Return what the experiment's `run` asks for by the names of its parameters."""
    module = load(name)
    _check_keys("key", config, ("seed", "size", "experiment", *GROUPS))
    check_choice("size", config.size, SIZES)
    offered = {
        "settings": _settings(module.Settings, config.experiment),
        "seed": check_count("seed", config.seed, minimum=0),
        "folder": folder,
        **{group: bind(config[group]) for group in GROUPS if config[group]},
    }
    wanted = inspect.signature(module.run).parameters
    if "method" in offered and "frame" in offered and "frame" not in wanted:
        kind = offered["method"].func
        if "frame" not in inspect.signature(kind).parameters:
            raise InputError(f"{kind.__name__} takes no frame. Leave out frame=.")
        offered["method"] = _Bound(
            kind, **offered["method"].keywords | {"frame": offered.pop("frame")}
        )
    for group in GROUPS:
        if group in offered and group not in wanted:
            raise InputError(f"{name} would ignore the {group}. Leave out {group}=.")
        if group in wanted and group not in offered:
            raise InputError(f"{name} needs a {group}. Give {group}=NAME.")
    return {key: offered[key] for key in wanted}


def bind(node: DictConfig) -> partial[Any]:
    """Return the node's `_target_` with its options, which must be ones that it takes."""
    group = node._key()
    if "_target_" not in node:
        raise InputError(f"There are {group!s} options but no {group!s}. Give {group!s}=NAME.")
    target = get_object(node._target_)
    known = inspect.signature(target).parameters
    _check_keys(f"{target.__name__} option", (key for key in node if key != "_target_"), known)
    return _Bound(target, **instantiate(node, _partial_=True, _convert_="all").keywords)


class _Bound(partial[Any]):
    """Checks the options that an experiment adds, since the user may have chosen the target."""

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        name = self.func.__name__
        _check_keys(f"{name} option", options, inspect.signature(self.func).parameters)
        if isinstance(self.func, type) and (replaced := sorted(options.keys() & self.keywords)):
            warnings.warn(f"This experiment replaces {name}'s {', '.join(replaced)}.", stacklevel=2)
        return super().__call__(*args, **options)


def _settings(schema: type, node: DictConfig) -> Any:
    _check_keys("experiment setting", node, [field.name for field in dataclasses.fields(schema)])
    try:
        # The copy keeps its parent, so that interpolations are resolved once, and then typed.
        typed = OmegaConf.merge(OmegaConf.structured(schema), node)
        typed._set_parent(node._get_parent())
        return OmegaConf.to_object(typed)
    except OmegaConfBaseException as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{cause}. Give experiment.{error.key}=VALUE.") from error


def _check_keys(what: str, keys: Iterable[Any], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise unknown(what, key, known)


def _sized(quick: Any, paper: Any, *, _root_: DictConfig) -> Any:
    value = quick if _root_.size == "quick" else paper
    return OmegaConf.create(value) if isinstance(value, list) else value

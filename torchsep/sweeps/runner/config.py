"""From a composed config to the checked arguments of an experiment's `run`."""

import dataclasses
import inspect
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, get_type_hints

from hydra import compose
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from torchsep.errors import InputError, check_choice, check_count, unknown
from torchsep.sweeps.runner.targets import Bound, bind, check_keys, check_options, takes
from torchsep.sweeps.shipped import CONF

PRIMARY = "torchsep"
GROUPS = ("data", "method", "frame")
SIZES = ("quick", "paper")
_UNSET = "(default)"


def register() -> None:
    """Give Hydra the root of the config, our resolvers, and defaults for the Optuna sweeper.

    The root goes by a name of its own, so that a user's `config.yaml` cannot hide it. Hydra
    accepts any key in the four groups, so that a default can be overridden though no file
    repeats it. `arguments` checks those keys against the dataclass or constructor they are for.
    """
    store = ConfigStore.instance()
    store.store(PRIMARY, OmegaConf.load(CONF / "config.yaml"))
    store.store("open_groups", {group: {} for group in ("experiment", *GROUPS)})
    for group in store.repo["open_groups.yaml"].node.values():
        OmegaConf.set_struct(group, False)
    OmegaConf.register_new_resolver("sized", _sized, replace=True)
    OmegaConf.register_new_resolver("for_method", _for_method, replace=True)
    Plugins.instance()
    _prepare_optuna(store.repo["hydra"]["sweeper"])


def settled(config: DictConfig) -> DictConfig:
    """Return a checked copy of the config, without the keys that are left to their defaults.

    `weights` goes to the method, and so into `best.yaml`.
    """
    config = deepcopy(config)
    OmegaConf.set_struct(config, False)
    check_keys("key", config, ("seed", "size", "weights", "experiment", *GROUPS))
    if config.get("weights") is not None:
        config.method.weights = config._get_node("weights")  # as it is, with any escapes
    config.pop("weights", None)
    check_choice("size", config.size, SIZES)
    check_count("seed", config.seed, minimum=0)
    if missing := sorted(OmegaConf.missing_keys(config)):
        raise InputError(f"A value is missing. Give {' '.join(f'{key}=...' for key in missing)}")
    for group in ("experiment", *GROUPS):
        for key in [key for key, value in config[group].items() if value == _UNSET]:
            del config[group][key]
    return config


def arguments(
    name: str, run: Callable[..., Any], config: DictConfig, folder: Path
) -> dict[str, Any]:
    """Return what the experiment's `run` asks for by the names of its parameters."""
    wanted = inspect.signature(run).parameters
    offered: dict[str, Any] = {
        "seed": config.seed,
        "folder": folder,
        **{group: bind(group, config[group]) for group in GROUPS if config[group]},
    }
    if "method" in offered and "frame" in offered and "frame" not in wanted:
        method = offered["method"]
        if not takes(method.func, "frame"):
            raise InputError(f"{method.name} takes no frame. Leave out frame=.")
        options = method.keywords | {"frame": offered.pop("frame")}
        offered["method"] = type(method)(method.func, *method.args, **options)
    for group in GROUPS:
        if group in offered and group not in wanted:
            raise InputError(f"{name} would ignore the {group}. Leave out {group}=.")
        if group in wanted and group not in offered and wanted[group].default is not None:
            raise InputError(f"{name} needs a {group}. Give {group}=NAME.")
    given = {key: value for key, value in offered.items() if key in wanted}
    return given | _settings(run, config.experiment)


def settings_class(run: Callable[..., Any]) -> type | None:
    """Return the dataclass that types the keys `experiment.*`, if `run` takes `settings`."""
    if "settings" not in inspect.signature(run).parameters:
        return None
    schema = getattr(inspect.getmodule(run), "Settings", None)
    if "settings" in getattr(run, "__annotations__", {}):
        schema = get_type_hints(run)["settings"]
    if not (isinstance(schema, type) and dataclasses.is_dataclass(schema)):
        raise InputError(
            f"{run.__name__} takes settings of no known type. Annotate them with a dataclass, or "
            "take each setting as an argument."
        )
    return schema


def named_method(name: str) -> Bound:
    """Return the method of a file in the group `method`, ours or the user's."""
    try:
        return bind("method", settled(compose(PRIMARY, [f"method={name}"])).method)
    except MissingConfigException as error:
        raise unknown("method", name, error.options or ()) from error


def chosen(group: str) -> str:
    """Return the name of the file that the running job has for a group."""
    return HydraConfig.get().runtime.choices.get(group) or group


def _settings(run: Callable[..., Any], node: DictConfig) -> dict[str, Any]:
    """Return the keys `experiment.*` as `settings`, or as arguments of their own."""
    own = OmegaConf.masked_copy(node, [str(key) for key in node if key != "_target_"])
    own._set_parent(node._get_parent())
    if (schema := settings_class(run)) is None:
        check_options(run, own)
        return OmegaConf.to_container(own, resolve=True)  # type: ignore[return-value]
    check_keys("experiment setting", own, [field.name for field in dataclasses.fields(schema)])
    try:
        # The copy keeps its parent, so that interpolations are resolved once, and then typed.
        typed = OmegaConf.merge(OmegaConf.structured(schema), own)
        typed._set_parent(node._get_parent())
        return {"settings": OmegaConf.to_object(typed)}
    except OmegaConfBaseException as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{cause}. Give experiment.{error.key}=VALUE.") from error


def _prepare_optuna(sweepers: dict[str, Any]) -> None:
    """Scores are to be raised, a failed trial ends nothing, and a repeated search repeats."""
    if "optuna.yaml" in sweepers:
        optuna = sweepers["optuna.yaml"].node
        optuna.direction, optuna.max_failure_rate = "maximize", 1.0
        for sampler in sweepers["sampler"].values():
            if "seed" in sampler.node:
                sampler.node.seed = 0


def _sized(quick: Any, paper: Any, *, _root_: DictConfig) -> Any:
    """`${sized:QUICK,PAPER}` depends on `size`."""
    return _node(quick if _root_.size == "quick" else paper)


def _for_method(kind: str, value: Any, *, _root_: DictConfig) -> Any:
    """`${for_method:CLASS,VALUE}` holds for that method, and leaves others to their defaults."""
    is_chosen = str(_root_.method.get("_target_")).rpartition(".")[2] == kind
    return _node(value) if is_chosen else _UNSET


def _node(value: Any) -> Any:
    return OmegaConf.create(value) if isinstance(value, list) else value

"""The classes and functions that configs name by `_target_`: ours, or the user's."""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterable
from functools import partial, wraps
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from hydra.utils import instantiate
from omegaconf import DictConfig

from torchsep.errors import InputError, unknown
from torchsep.methods.registry import check_not_base, separates
from torchsep.own_code import OwnCode
from torchsep.sweeps import shipped
from torchsep.training.networks import configured

HYDRA_KEYS = ("_target_", "_partial_", "_convert_", "_recursive_", "_args_")
_CHECKPOINT_KEYS = ("weights", "path")  # the second is that of `method=network`


def locate(target: str) -> Any:
    """Import what a dotted name stands for. An error in the user's module keeps its traceback."""
    package, _, rest = str(target).partition(".")
    is_ours = (shipped.ROOT / "experiments" / f"{rest.partition('.')[0]}.py").is_file()
    name = f"{shipped.__name__}.{target}" if package == "experiments" and is_ours else str(target)
    try:
        if package == "experiments" and not is_ours:
            _prefer_own_experiments()
        return _resolve(name.split("."))
    except ModuleNotFoundError as error:
        missing = error.name
        if missing is None or not f"{name}.".startswith(f"{missing}."):
            raise
        raise InputError(
            f"_target_ is {target}, and there is no module {missing}. Put "
            f"{missing.replace('.', '/')}.py in the current folder, or install its package."
        ) from error


def experiment(name: str, target: str | None) -> Callable[..., Any]:
    """Return the function that `target` names, or the `run` of the module that it names.

    With no target, the module has the experiment's name, in `experiments/` or the current folder.
    """
    if target is None:
        homes = (shipped.ROOT / "experiments", Path("experiments"))
        if any((home / f"{name}.py").is_file() for home in homes):
            target = f"experiments.{name}"
        elif Path(f"{name}.py").is_file():
            target = name
        else:
            raise InputError(
                f"The experiment {name} names no code. In its file, give experiment._target_, "
                f"such as lab.run; or write a function run in {name}.py."
            )
    found = locate(target)
    run = getattr(found, "run", None) if isinstance(found, ModuleType) else found
    if not callable(run):
        raise InputError(f"{target} has no function run. Name a function, or a module with one.")
    return run


class Bound(partial[Any]):
    """A target with its configured options. It checks those that an experiment adds."""

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        self.check(self.func, options)
        if isinstance(self.func, type) and (replaced := sorted(options.keys() & self.keywords)):
            words = f"This experiment replaces {self.name}'s {', '.join(replaced)}."
            warnings.warn(words, stacklevel=2)
        try:
            return self._call(*args, **options)
        except TypeError as error:
            if "argument" not in str(error):
                raise
            raise InputError(f"Cannot call {self.name}: {error}. Check its options.") from error

    @property
    def name(self) -> str:
        """The name of the class or function."""
        return getattr(self.func, "__name__", type(self.func).__name__)

    @staticmethod
    def check(target: Callable[..., Any], options: Iterable[Any]) -> None:
        """Refuse an option that the target does not take."""
        check_options(target, options)

    def _call(self, /, *args: Any, **options: Any) -> Any:
        return super().__call__(*args, **options)


class BoundMethod(Bound):
    """What builds a method. Any takes `weights`, and its module's code may be built from them.

    Attributes:
        loaded: The weights that the running job has given to any method, of its config or not.
    """

    loaded: ClassVar[set[str]] = set()

    @staticmethod
    def check(target: Callable[..., Any], options: Iterable[Any]) -> None:
        check_options(target, (key for key in options if key != "weights"))

    def _call(self, /, *args: Any, **options: Any) -> Any:
        leading = (*self.args, *args)
        maker = partial(self.func, *leading) if leading else self.func
        home = inspect.getmodule(self.func)
        own = (home,) if home and not home.__name__.startswith("torchsep.") else ()
        options = self.keywords | options
        named = (options.get(key) for key in _CHECKPOINT_KEYS)
        self.loaded.update(str(path) for path in named if isinstance(path, str | Path))
        return configured(maker, options, OwnCode(own))


def bind(group: str, node: DictConfig) -> Bound:
    """Return the node's `_target_` with its options, which must be ones that it takes."""
    if "_target_" not in node:
        raise InputError(
            f"There are {group} options but no {group}. Give {group}=NAME, of a file that names "
            "its class by _target_."
        )
    target = locate(node._target_)
    if not callable(target):
        raise InputError(f"_target_ is {node._target_}. Name a class or a function in it.")
    check_not_base(target)
    bound = BoundMethod if group == "method" and not separates(target) else Bound
    bound.check(target, (key for key in node if key not in HYDRA_KEYS))
    for inner in node.values():  # a frame's shape is known only when the gather is
        is_target = isinstance(inner, DictConfig) and "_target_" in inner and "shape" not in inner
        if is_target and "shape" in inspect.signature(locate(inner._target_)).parameters:
            inner._partial_ = True
    built = instantiate(node, _target_=_collect, _partial_=False, _convert_="all")
    if group == "method" and separates(target):
        return Bound(_builder(target), **built[1])
    return bound(target, *built[0], **built[1])


def takes(target: Callable[..., Any], option: str) -> bool:
    """Whether a target has this option, by name or in its `**options`."""
    parameters = inspect.signature(target).parameters
    return option in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def check_options(target: Callable[..., Any], options: Iterable[Any]) -> None:
    """Refuse an option that the target does not take."""
    what = f"{getattr(target, '__name__', target)} option"
    strange = (option for option in options if not takes(target, option))
    check_keys(what, strange, inspect.signature(target).parameters)


def check_keys(what: str, keys: Iterable[Any], known: Collection[str]) -> None:
    """Refuse a key that is not among `known`."""
    for key in keys:
        if key not in known:
            raise unknown(what, key, known)


def _builder(function: Callable[..., Any]) -> Callable[..., Any]:
    return wraps(function)(lambda **options: partial(function, **options))


def _collect(*args: Any, **options: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    return args, options


def _resolve(parts: list[str]) -> Any:
    if not all(parts):
        raise InputError(f"_target_ is {'.'.join(parts)!r}. Write it as module.Class.")
    found = import_module(parts[0])
    for count, part in enumerate(parts[1:], 2):
        if hasattr(found, part):
            found = getattr(found, part)
        elif hasattr(found, "__path__") and part[0].islower():
            found = import_module(".".join(parts[:count]))
        else:
            home = getattr(found, "__file__", None) or ".".join(parts[: count - 1])
            public = [key for key, x in vars(found).items() if callable(x) and key[0] != "_"]
            raise unknown(f"name in {home}:", part, public)
    return found


def _prefer_own_experiments() -> None:
    """Installed from a checkout, our `experiments` would hide the user's folder of that name."""
    places = getattr(import_module("experiments"), "__path__", None)
    if isinstance(places, list):
        places[:] = dict.fromkeys([str(Path("experiments").resolve()), *places])

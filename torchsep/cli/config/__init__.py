"""Build a method from `--config`, `--method` or `--network`, and `--set`; later ones override."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from torch import nn

from torchsep.cli.config import targets
from torchsep.cli.config.bounds import check_built
from torchsep.cli.config.reading import read_options
from torchsep.errors import InputError, check_choice
from torchsep.methods import METHODS, Method
from torchsep.methods.registry import check_not_base, separates
from torchsep.own_code import OwnCode
from torchsep.training.networks import configured, trained

_NO_CODE = OwnCode()
_LOADER = "torchsep.training.load_network"  # the `_target_` of `method=network`


class Chosen(NamedTuple):
    """A method in evaluation mode, and what a run says of it.

    Attributes:
        words: Its name and options.
        ndim: The number of axes that it works on.
        code: The digest of each of the user's modules, if it has any.
    """

    words: str
    ndim: int
    method: Any
    code: dict[str, str] | None = None

    def recorded(self) -> dict[str, Any]:
        """Return what goes into the record, and a resumed run is held to."""
        return {"method": self.words} | ({"code": self.code} if self.code else {})


def configured_method(
    name: str | None,
    config: Path | None,
    settings: Sequence[str],
    ndim: int | None,
    code: OwnCode = _NO_CODE,
) -> Chosen:
    """Return the method that a name or a config gives."""
    if name is not None and Path(name).suffix in (".pt", ".pth"):
        raise InputError(f"--method takes a method's name. For a file, give --network {name}.")
    options = read_options(config, name, settings) | ({} if ndim is None else {"ndim": ndim})
    try:
        check_built(options)
        return _configured(options, code)
    except InputError as error:
        raise InputError(f"{error} (With the options of {config}.)" if config else error) from error


def configured_network(
    path: Path, settings: Sequence[str], ndim: int | None, code: OwnCode = _NO_CODE
) -> Chosen:
    """Return the network of a checkpoint."""
    options = read_options(None, None, settings) | ({"ndim": ndim} if ndim else {})
    return _network(path, options, code)


def _network(path: Path, options: dict[str, Any], code: OwnCode) -> Chosen:
    network = trained(path, targets.arguments(options, code), code)
    # A resumed run is held to these words, and to the weights; the file may move.
    words = f"trained {type(getattr(network, 'method', network)).__name__}"
    return Chosen(_with_options(words, options), getattr(network, "ndim", 2), network)


def _configured(options: dict[str, Any], code: OwnCode) -> Chosen:
    for key in ("method", "_target_"):
        if key in options and options[key] in (None, ""):
            raise InputError(f"{key} is empty. Name a method there, or leave the line out.")
    if "method" in options and "_target_" in options:
        raise InputError("Both method and _target_ name the method. Keep one of them.")
    target = options.pop("_target_", None)
    if target == _LOADER and "path" in options:
        return _network(Path(str(options.pop("path"))), options, code)
    name, maker = _maker(options.pop("method", "auto") if target is None else None, target, code)
    arguments = targets.arguments(options, code)
    method = _method(name, maker, arguments, code)
    ndim = getattr(method, "ndim", options.get("ndim", 2))
    return Chosen(_with_options(name, options), ndim, method)


def _method(name: str, maker: Callable[..., Any], arguments: dict[str, Any], code: OwnCode) -> Any:
    if separates(maker):
        targets.check_options(maker, arguments, name)
        return partial(maker, **arguments)
    targets.check_options(maker, (key for key in arguments if key != "weights"), name)
    with targets.building(maker):
        method = configured(maker, arguments, code)
    if not callable(method):
        raise InputError(f"{name} gives no method. Name what is called with data and prediction.")
    return method.eval() if isinstance(method, nn.Module) else method


def _maker(name: Any, target: Any, code: OwnCode) -> tuple[str, Callable[..., Any]]:
    """Return a method's name, and its class or function. A name with a dot is a target."""
    if target is None and not (isinstance(name, str) and "." in name):
        return name, METHODS[check_choice("method", name, METHODS)]
    target = target or name
    maker = targets.find(target, code)
    is_method = isinstance(maker, type) and issubclass(maker, Method)
    if maker.__module__.startswith("torchsep.") and not is_method:
        raise InputError(f"{target} is not a method. Name a class of torchsep.methods.")
    check_not_base(maker)
    return next((key for key, known in METHODS.items() if known is maker), target), maker


def _with_options(name: str, options: dict[str, Any]) -> str:
    listed = ", ".join(f"{key}={x}" for key, x in options.items() if key not in targets.HYDRA_KEYS)
    return f"{name} ({listed})" if listed else name

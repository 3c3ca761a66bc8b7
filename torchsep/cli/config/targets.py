"""What a config may name by `_target_`: our classes, and what `--module` brings."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pkgutil import walk_packages
from typing import Any

from torchsep.descriptions import options_of
from torchsep.errors import InputError, unknown
from torchsep.own_code import OwnCode

HYDRA_KEYS = ("_convert_", "_recursive_")
_PACKAGES = tuple(f"torchsep.{name}" for name in ("methods", "operators", "proximal", "solvers"))


def arguments(options: Mapping[Any, Any], code: OwnCode) -> dict[str, Any]:
    """Return the options, with each inner `_target_` built."""
    return {str(key): _built(node, code) for key, node in options.items() if key not in HYDRA_KEYS}


def find(target: object, code: OwnCode) -> Callable[..., Any]:
    """Return the class or function that a `_target_` names, and import nothing but our own."""
    module, _, name = str(target).rpartition(".")
    package = ".".join(module.split(".")[:2])
    if package in _PACKAGES:
        return _our_class(package, name)
    if (found := code.find(str(target))) is None:
        raise InputError(
            f"_target_ is {target!r}, and a config may name only classes of "
            f"{', '.join(_PACKAGES)}, and what a module of yours defines. If you trust that code, "
            f"give {code.flag_for(str(target))}."
        )
    return found


def check_options(kind: Callable[..., Any], keys: Iterable[str], label: str | None = None) -> None:
    """Refuse an option that a class or function does not take."""
    parameters = inspect.signature(kind).parameters.values()
    is_open = any(p.kind is p.VAR_KEYWORD for p in parameters)
    for key in keys:
        if key not in options_of(kind) and not is_open:
            raise unknown(f"{label or kind.__name__} option", key, options_of(kind))


@contextmanager
def building(kind: Callable[..., Any]) -> Iterator[None]:
    """Blame the options for what a constructor refuses."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"Cannot build {kind.__name__}: {cause}. Check its options.") from error


def _built(node: Any, code: OwnCode) -> Any:
    """Follow Hydra's `_target_` and `_partial_`."""
    if isinstance(node, list):
        return [_built(item, code) for item in node]
    if not isinstance(node, dict):
        return node
    if "_target_" not in node:
        return arguments(node, code)
    node = dict(node)
    kind = find(node.pop("_target_"), code)
    is_partial = node.pop("_partial_", False)
    # A frame's shape is known only when the gather is.
    lacks_shape = "shape" in inspect.signature(kind).parameters and "shape" not in node
    options = arguments(node, code)
    check_options(kind, options)
    if is_partial or lacks_shape:
        return partial(kind, **options)
    with building(kind):
        return kind(**options)


def _our_class(package: str, name: str) -> type:
    # Modules move between releases, so a class is looked for throughout its package.
    inner = walk_packages(import_module(package).__path__, f"{package}.")
    classes = {
        key: member
        for found in inner
        if ".bridges" not in found.name  # they import what may not be installed
        for key, member in vars(import_module(found.name)).items()
        if isinstance(member, type) and member.__module__ == found.name and key[0] != "_"
    }
    if name not in classes:
        raise unknown(f"class in {package}", name, classes)
    return classes[name]

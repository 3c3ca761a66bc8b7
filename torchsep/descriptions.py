"""How a network was built, in the plain values that a checkpoint can hold.

A number, a word or a list is itself. Anything else is a dict with one of these keys:

    class       one of ours by name, with its `options`; `partial` if it still lacks an argument
    foreign     the dotted name of the user's class or function, which is never imported
    learned     the start of an option that `Unrolled` learns
    parameter   an option that is a `Parameter`
    tensor      one that is a fixed tensor
    mapping     a dict

A user's module that a config built also has the `arguments` that it was given, or defaulted.
"""

import inspect
import math
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from inspect import Parameter
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

# These change how a network is run or differentiated, and not what its weights mean.
_FREE = ("callback", "differentiate", "ndim", "device", "dtype", "inplace")
_GIVEN = "_torchsep_arguments"


class Learned(NamedTuple):
    """Stands for an option whose value is among the weights."""

    start: float


def describe(value: Any, depth: int = 12) -> Any:
    """Describe a network, or one of its options. A module may give its own `_options`."""
    if isinstance(value, Learned):
        return {"learned": value.start}
    if isinstance(value, nn.Parameter):
        return {"parameter": value.detach()}
    if isinstance(value, Tensor | np.generic) and value.ndim == 0 and not _is_meta(value):
        value = value.item()
    for kind in (bool, int, float, str, type(None)):
        if isinstance(value, kind):
            return value if value is None else kind(value)  # type: ignore[call-arg]
    if isinstance(value, Tensor):
        return {"tensor": value.detach()}
    if isinstance(value, list | tuple):
        return [describe(item, depth - 1) for item in value] if depth else []
    if isinstance(value, Mapping):
        return {"mapping": _each(value, depth)}
    if isinstance(value, type) or (isinstance(value, partial) and not value.args):
        maker, given = (value.func, value.keywords) if isinstance(value, partial) else (value, {})
        return _named(maker) | {"partial": True, "options": _each(arguments(maker, **given), depth)}
    if isinstance(value, nn.Module):
        own = getattr(type(value), "_options", None)
        options = own(value) if inspect.isfunction(own) else attributes(value)
        given = {"arguments": _each(vars(value)[_GIVEN], depth)} if _GIVEN in vars(value) else {}
        return _named(type(value)) | {"options": _each(options, depth)} | given
    return _named(value if inspect.isroutine(value) else type(value))


def constructed(maker: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """Call a class or a function. A user's module notes the options, which it may not keep."""
    made = maker(**options)
    if type(made) is maker and isinstance(made, nn.Module) and "foreign" in _named(maker):
        named = options_of(maker, inherited=False).values()
        defaults = {each.name: each.default for each in named if each.default is not each.empty}
        vars(made)[_GIVEN] = defaults | dict(options)
    return made


def options_of(maker: Callable[..., Any], *, inherited: bool = True) -> dict[str, Parameter]:
    """Return the named arguments. A class that takes `**options` has those of its bases too."""
    if not isinstance(maker, type):
        makers = [maker]
    else:
        makers = [base for base in maker.__mro__[:-1] if "__init__" in vars(base)]
    options: dict[str, Parameter] = {}
    for each in makers:
        parameters = inspect.signature(each).parameters.values()
        named = {p.name: p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        options |= {name: p for name, p in named.items() if name not in options}
        if not (inherited and any(p.kind is p.VAR_KEYWORD for p in parameters)):
            break
    return options


def attributes(module: nn.Module) -> dict[str, Any]:
    """Return the attributes that are named like the arguments of the module's class."""
    names = options_of(type(module)).keys() - module._buffers.keys()
    return {name: getattr(module, name) for name in sorted(names) if hasattr(module, name)}


def arguments(function: Any, /, *args: Any, **options: Any) -> dict[str, Any]:
    """Return a call's arguments by name, with the defaults of those that it leaves out."""
    with suppress(TypeError, ValueError):
        bound = inspect.signature(function).bind_partial(*args, **options)
        bound.apply_defaults()
        return dict(bound.arguments)
    return options


def differences(
    saved: Any, own: Any, place: str = "class", free: Collection[str] = _FREE
) -> Iterator[str]:
    """Say in words where two descriptions differ, apart from the `free` options."""
    if isinstance(saved, dict) and isinstance(own, dict) and _title(saved) == _title(own):
        theirs, ours = _within(saved), _within(own)
        for name in (key for key in theirs if key in ours and key not in free):
            yield from differences(theirs[name], ours[name], name, free)
        if "mapping" in saved and theirs.keys() != ours.keys():
            yield f"{place} has the keys {sorted(theirs)} there and {sorted(ours)} here"
        if "tensor" in saved and not _is_close(saved["tensor"], own["tensor"]):
            yield f"{place} has other values"
    elif isinstance(saved, list) and isinstance(own, list) and len(saved) == len(own):
        for pair in zip(saved, own, strict=True):
            yield from differences(*pair, place, free)
    elif isinstance(saved, float) and isinstance(own, int | float):
        if not (math.isclose(saved, own, rel_tol=1e-6) or repr(saved) == repr(own)):
            yield f"{place} is {saved:g} there and {own:g} here"
    elif isinstance(saved, dict | list) or isinstance(own, dict | list) or saved != own:
        yield f"{place} is {_title(saved)} there and {_title(own)} here"


def warn_of_unnamed(node: Any, path: object, place: str = "class") -> None:
    """Say where `differences` is blind: functions are told apart by their names alone."""
    if isinstance(node, list):
        for item in node:
            warn_of_unnamed(item, path, place)
    elif isinstance(node, dict):
        if "foreign" in node and _title(node) in ("<lambda>", "partial"):
            warnings.warn(
                f"{place} is a function with no name, so it may not be the one that {path} was "
                "made with. To have it checked, use a named function, or a partial with keywords.",
                stacklevel=2,
            )
        for name, item in _within(node).items():
            if name not in _FREE:
                warn_of_unnamed(item, path, name)


def _within(node: dict[str, Any]) -> dict[str, Any]:
    return node.get("options") or node.get("mapping") or {}


def _each(options: Mapping[Any, Any], depth: int) -> dict[str, Any]:
    return {str(key): describe(x, depth - 1) for key, x in options.items() if depth > 0}


def _named(thing: Any) -> dict[str, Any]:
    module, name = getattr(thing, "__module__", ""), getattr(thing, "__name__", "function")
    return (
        {"class": name} if str(module).startswith("torchsep.") else {"foreign": f"{module}.{name}"}
    )


def _title(node: Any) -> str:
    """A user's class may move from a script to a module, so its module does not count."""
    if isinstance(node, list):
        return f"[{', '.join(map(_title, node))}]"
    if not isinstance(node, dict):
        return repr(node)
    kind = next(iter(node))
    return str(node[kind]).rpartition(".")[2] if kind in ("class", "foreign") else kind


def _is_meta(value: Any) -> bool:
    return getattr(value, "is_meta", False)


def _is_close(saved: Tensor, own: Tensor) -> bool:
    return saved.shape == own.shape and torch.allclose(saved, own.to(saved), equal_nan=True)

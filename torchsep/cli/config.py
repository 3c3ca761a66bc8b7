"""Build a method from `--config`, `--method` or `--network`, and `--set`; later ones override."""

import codecs
import inspect
import re
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from torchsep import methods
from torchsep.errors import InputError, unknown
from torchsep.methods.registry import check_not_base
from torchsep.numerals import as_meant

_PACKAGES = tuple(f"torchsep.{name}" for name in ("methods", "operators", "proximal", "solvers"))
_HYDRA_KEYS = ("_convert_", "_recursive_")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def configured_method(
    name: str | None, config: Path | None, settings: Sequence[str], ndim: int | None
) -> tuple[str, int, "methods.Method"]:
    """Return the method in words, the number of axes that it works on, and the method itself."""
    tree = OmegaConf.create() if config is None else _read_config(config)
    if name is not None:
        if Path(name).suffix in (".pt", ".pth"):
            raise InputError(f"--method takes a method's name. For a file, give --network {name}.")
        tree.pop("_target_", None)
        tree["method"] = name
    options = _resolved(tree, settings, config or "--set")
    try:
        return _build(options, ndim)
    except InputError as error:
        raise InputError(f"{error} (With the options of {config}.)" if config else error) from error


def configured_network(
    path: Path, settings: Sequence[str], ndim: int | None
) -> tuple[str, int, "methods.Method"]:
    """Return the same three things for a trained network."""
    from torchsep.training import load_network

    options = _resolved(OmegaConf.create(), settings, "--set") | ({"ndim": ndim} if ndim else {})
    network = load_network(path, **_arguments(options))
    # A resumed run is held to these words, and to the weights; the file may move.
    words = f"trained {type(getattr(network, 'method', network)).__name__}"
    return _with_options(words, options), network.ndim, network


def _resolved(tree: DictConfig, settings: Sequence[str], source: Path | str) -> Any:
    for setting in settings:
        _apply(tree, setting)
    try:
        return OmegaConf.to_container(tree, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(
            f"{source}: {_first_line(error)}. Give that option a plain value."
        ) from error


def _with_options(name: str, options: dict[str, Any]) -> str:
    listed = ", ".join(f"{key}={value}" for key, value in options.items() if key not in _HYDRA_KEYS)
    return f"{name} ({listed})" if listed else name


def _build(options: dict[str, Any], ndim: int | None) -> tuple[str, int, "methods.Method"]:
    for key in ("method", "_target_"):
        if key in options and options[key] in (None, ""):
            raise InputError(f"{key} is empty. Name a method there, or leave the line out.")
    name, target = options.pop("method", None), options.pop("_target_", None)
    if name is not None and target is not None:
        raise InputError("Both method and _target_ name the method. Keep one of them.")
    if ndim is not None:
        options["ndim"] = ndim

    if target is not None:
        kind = _find_class(target)
        if not issubclass(kind, methods.Method):
            raise InputError(f"{target} is not a method. Name a class of torchsep.methods.")
        check_not_base(kind)
        name = next((key for key, known in methods.METHODS.items() if known is kind), None)
    if target is not None and name is None:
        name, method = target, _construct(kind, _arguments(options))
    else:
        name = "auto" if name is None else name
        method = methods.build(name, **_arguments(options))
    return _with_options(name, options), options.get("ndim", 2), method


def _read_config(path: Path) -> DictConfig:
    try:
        tree = OmegaConf.create(as_meant(_decode(path.read_bytes())))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: {error.problem}. Write YAML lines of 'option: value', "
            "indented with spaces."
        ) from error
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError, ValueError) as error:
        raise InputError(
            f"{path} is not a YAML config. {_first_line(error)}. Write lines of 'option: value'."
        ) from error
    if not tree:
        raise InputError(f"{path} is empty. Write lines of 'option: value', or leave out --config.")
    if not isinstance(tree, DictConfig):
        raise InputError(f"{path} holds a list. Write lines of 'option: value'.")
    return tree


def _decode(raw: bytes) -> str:
    """Read text as editors save it. Options are ASCII, so a code page can only affect comments."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    lines = text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a").splitlines()
    return "\n".join(line.rstrip() for line in lines)


def _apply(tree: DictConfig, setting: str) -> None:
    key, equals, value = (part.strip() for part in setting.partition("="))
    if not (key and equals and value):
        raise InputError(
            f"--set {setting} is not KEY=VALUE. Write, for example, --set match=false."
        )
    if re.fullmatch(r"\(?[-+\d.eE ]+(,[-+\d.eE ]+)+\)?", value):  # 16,64 or (16, 64)
        value = f"[{value.strip('()')}]"
    try:
        tree.merge_with_dotlist([f"{key.replace('-', '_')}={as_meant(value)}"])
    except (yaml.YAMLError, OmegaConfBaseException, ValueError, IndexError) as error:
        raise InputError(
            f"Cannot read --set {setting}. Give a number, a word, true or false, or a list "
            "such as [16,64]."
        ) from error


def _arguments(options: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): _instantiate(node) for key, node in options.items() if key not in _HYDRA_KEYS}


def _instantiate(node: Any) -> Any:
    """Follow Hydra's `_target_` and `_partial_`, but only ever to this package's classes."""
    if isinstance(node, list):
        return [_instantiate(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "_target_" not in node:
        return _arguments(node)
    node = dict(node)
    kind, is_partial = _find_class(node.pop("_target_")), node.pop("_partial_", False)
    # A frame's shape is known only when the gather is.
    lacks_shape = "shape" in inspect.signature(kind).parameters and "shape" not in node
    return _construct(kind, _arguments(node), is_partial or lacks_shape)


def _construct(kind: type, arguments: dict[str, Any], is_partial: bool = False) -> Any:
    signature = inspect.signature(kind)
    is_open = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    for key in arguments:
        if key not in signature.parameters and not is_open:
            raise unknown(f"{kind.__name__} option", key, signature.parameters)
    if is_partial:
        return partial(kind, **arguments)
    try:
        return kind(**arguments)
    except TypeError as error:
        raise InputError(f"Cannot build {kind.__name__}: {error}. Check its options.") from error


def _find_class(target: object) -> type:
    module, _, name = str(target).rpartition(".")
    package = ".".join(module.split(".")[:2])
    if package not in _PACKAGES:
        raise InputError(
            f"_target_ is {target!r}, and a config may name only classes of "
            f"{', '.join(_PACKAGES)}. Call other code from Python."
        )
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


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".") or "It has no options"

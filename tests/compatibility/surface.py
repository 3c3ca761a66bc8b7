"""The public surface of whichever torchsep is imported, as plain JSON values."""

import dataclasses
import enum
import inspect
import typing
from importlib import import_module
from pathlib import Path

import typer.main
import yaml

import torchsep
from torchsep.cli.app import app

PACKAGES = ("io", "methods", "operators", "plot", "prediction", "proximal", "solvers", "survey")
PACKAGES += ("survey.predict", "sweeps", "synthetic", "training")
# What the API reference and the manual show outside a package's `__all__`.
OTHERS = ("errors.InputError", "metrics.relative_error", "metrics.snr")
OTHERS += ("methods.frames.frame_for", "methods.options.number")
REQUIRED = "<required>"


def public_names():
    names = [f"torchsep.{name}" for name in (*torchsep.__all__, *OTHERS)]
    for package in (f"torchsep.{name}" for name in PACKAGES):
        names += [f"{package}.{name}" for name in import_module(package).__all__]
    return sorted(names)


def describe(name):
    """Return the arguments of a function, the members of a class, or a constant's entries."""
    module, _, attribute = name.rpartition(".")
    value = getattr(import_module(module), attribute)
    if typing.get_origin(value):  # an alias, which is only for annotations
        return {}
    if isinstance(value, type):
        return _members(value)
    return {"()": _arguments(value)} if callable(value) else {str(key): None for key in value}


def _members(kind):
    if issubclass(kind, enum.Enum):
        return {member.name: member.value for member in kind}
    ours = [base for base in kind.__mro__ if base.__module__.startswith("torchsep")]
    names = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
    members = {} if issubclass(kind, Exception) else {"()": _arguments(kind)}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        is_method = inspect.isroutine(member) and callable(member)  # a cached property is not
        members[name] = _arguments(member) if is_method else None
    return members


def _arguments(function):
    """Each argument as "name=default"; one that is given only by name starts with a star."""
    return [
        f"{'*' * (p.kind >= p.KEYWORD_ONLY)}{'*' * (p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD))}"
        f"{p.name}={_default(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return getattr(value, "__name__", None) or repr(value)


def commands():
    """Return each command's arguments in order, and its flags with their kinds and defaults."""
    root = typer.main.get_command(app)
    described = {}
    for name, command in {"": root, **root.commands}.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        described[name] = {
            "arguments": [p.nargs for p in command.params if p not in options],
            **{flag: _option(p) for p in options for flag in p.opts},
        }
    return described


def _option(option):
    kind = ("flag" if option.is_flag else "value") + "..." * option.multiple
    return f"{kind}={REQUIRED if option.required else option.default}"


def config_keys(root):
    """Return the keys of every Hydra config in the checkout, experiments' settings included."""
    keys = {}
    for path in sorted(Path(root, "conf").rglob("*.yaml")):
        name = path.relative_to(Path(root, "conf")).with_suffix("").as_posix()
        tree = yaml.safe_load(path.read_text())
        if path.parent.name == "experiment":
            settings = import_module(f"experiments.{path.stem}").Settings
            keys[name] = {field.name: None for field in dataclasses.fields(settings)}
        else:
            keys[name] = {key: tree[key] if key == "_target_" else None for key in tree}
    return keys

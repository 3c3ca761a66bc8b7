"""A method's options as plain values, from a YAML file and from `--set`."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from torchsep.cli.config.bounds import LONGEST, check_closed, check_references, check_yaml
from torchsep.errors import InputError
from torchsep.numerals import as_meant

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_options(config: Path | None, name: str | None, settings: Sequence[str]) -> Any:
    """Return the config's options, under the method of this `name` and then the `settings`."""
    tree = OmegaConf.create() if config is None else _read_config(config)
    replaced = [_key(setting) for setting in settings]
    if name is not None:
        replaced += ["method", "_target_"]
    for key in [key for key in tree if key in replaced and OmegaConf.is_interpolation(tree, key)]:
        del tree[key]
    check_closed(config, OmegaConf.to_container(tree))
    if name is not None:
        tree.pop("_target_", None)
        tree["method"] = name
    for setting in settings:
        _apply(tree, setting)
    check_references(config or "--set", OmegaConf.to_container(tree))
    try:
        return OmegaConf.to_container(tree, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(
            f"{config or '--set'}: {_first_line(error)}. Give that option a plain value."
        ) from error


def _read_config(path: Path) -> DictConfig:
    try:
        with path.open("rb") as file:
            raw = file.read(LONGEST + 1)
        if len(raw) > LONGEST:
            raise InputError(
                f"{path} is not a YAML config: it is longer than {LONGEST:,} bytes. Give a file of "
                "a method's options."
            )
        check_yaml(path, text := _decode(raw))
        tree = OmegaConf.create(as_meant(text))
    except InputError:
        raise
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
        check_yaml(f"--set {key}", value)
        tree.merge_with_dotlist([f"{_key(setting)}={as_meant(value)}"])
    except InputError:
        raise
    except (yaml.YAMLError, OmegaConfBaseException, ValueError, IndexError) as error:
        raise InputError(
            f"Cannot read --set {setting}. Give a number, a word, true or false, or a list "
            "such as [16,64]."
        ) from error


def _key(setting: str) -> str:
    return setting.partition("=")[0].strip().replace("-", "_")


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".") or "It has no options"

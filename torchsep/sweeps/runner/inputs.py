"""What a job's result rests on besides its config: the user's code, data and weights."""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import torchsep
from torchsep.own_code import LIBRARIES
from torchsep.sweeps.runner.job import Job
from torchsep.sweeps.runner.targets import BoundMethod

_PACKAGE = Path(torchsep.__file__).resolve().parent
_ARRAYS = (".pt", ".pth", ".ckpt", ".safetensors", ".npy", ".npz")
# A module runs as it was when it was imported, whatever has become of its file since.
_imported: WeakKeyDictionary[ModuleType, str] = WeakKeyDictionary()


def code(job: Job) -> dict[str, str]:
    """Return a digest of each of the user's modules that is loaded, by its path."""
    named = [job.function, *(getattr(each, "func", None) for each in job.arguments.values())]
    homes = [home for target in filter(None, named) if (home := inspect.getmodule(target))]
    packages = {home.__name__.partition(".")[0] for home in homes}
    here = f"{Path.cwd()}{os.sep}"
    digests = {}
    for name, module in sys.modules.copy().items():
        if not isinstance(module, ModuleType) or not (file := vars(module).get("__file__")):
            continue
        is_near = file.startswith(here) or name.partition(".")[0] in packages
        is_own = module in homes or (is_near and not file.startswith(LIBRARIES))
        if is_own and not Path(file).resolve().is_relative_to(_PACKAGE):
            digests[file] = _imported.setdefault(module, digest(Path(file)))
    return digests


def data(job: Job) -> dict[str, str]:
    """Return the size and time of each file, or folder of data, that the config names."""
    stamps = {}
    for group, options in job.config.items():
        for path in _paths(options):
            if group in ("data", "experiment") or path.is_file():
                stamps[str(path)] = _stamp(path)
    return stamps


def weights() -> dict[str, str]:
    """Return a digest of each checkpoint that the job which has just run gave to a method."""
    return {str(path): digest(path) for path in _paths(sorted(BoundMethod.loaded))}


def digest(path: Path) -> str:
    """Return the SHA-256 of a small file, or nothing if it is gone."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


@cache
def release() -> str:
    """Return a digest of torchsep's own code."""
    files = sorted(_PACKAGE.rglob("*.py"))
    return hashlib.sha256("".join(map(digest, files)).encode()).hexdigest()


def _paths(tree: Any) -> Iterator[Path]:
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _paths(branch)
    elif isinstance(tree, str | Path) and tree:
        with suppress(OSError, RuntimeError, ValueError):  # text that no path can be
            if (path := Path(tree).expanduser()).exists():
                yield path


def _stamp(path: Path) -> str:
    """A folder counts by the files in it, and by the arrays in its inner folders."""
    inner = (p for p in path.rglob("*") if p.parent == path or p.suffix in _ARRAYS)
    files = sorted(p for p in (inner if path.is_dir() else [path]) if p.is_file())
    facts = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()

"""Tensors that are slow to make, kept on disk."""

import os
import pickle
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import torch
from platformdirs import user_cache_path
from torch import Tensor

from torchsep.checkpoints.archive import packed

Tensors = dict[str, Tensor]


def cached(
    name: str, version: int, make: Callable[[], Tensors], cache: bool | str | Path
) -> Tensors:
    """Return `make()`, from a file if an earlier call of the same name and version left one.

    `cache` is a folder, false for none, or true for `TORCHSEP_CACHE` or the user's cache folder.
    A damaged file is made again, and a folder that cannot be written gives only a warning.
    """
    if not cache:
        return make()
    if isinstance(cache, bool):
        cache = os.environ.get("TORCHSEP_CACHE") or user_cache_path("torchsep")
    path = Path(cache).expanduser() / f"{name}-v{version}.pt"
    try:
        return torch.load(path, weights_only=True)
    except (OSError, EOFError, LookupError, RuntimeError, ValueError, pickle.UnpicklingError):
        pass
    tensors = make()
    try:
        _write(path, tensors)
    except OSError as error:
        warnings.warn(
            f"Could not keep {path}: {error}. Set TORCHSEP_CACHE to a folder that can be written.",
            stacklevel=3,
        )
    return tensors


def _write(path: Path, tensors: Tensors) -> None:
    """Write a file that appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as folder:
        partial = Path(folder) / path.name
        partial.write_bytes(packed(tensors))
        partial.replace(path)

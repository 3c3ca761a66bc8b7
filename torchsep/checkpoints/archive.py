"""Torch's archives, read in time and memory that are in proportion to their size.

`weights_only` keeps a file from running code, but not from unfolding into more than a machine has.
"""

import pickletools
import zipfile
from collections.abc import Iterator
from io import BytesIO
from os import PathLike
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.limits import check_extent

_GROWTH = (
    4  # times its bytes: what a file may unpack to, and the values or numbers that it may hold
)
_SPARE_VALUES = 50_000
_SPARE_NUMBERS = 2**22
_FILLING = {"APPEND", "APPENDS", "SETITEM", "SETITEMS", "BUILD"}


def packed(contents: Any) -> bytes:
    """Return the bytes of an archive. On a full disk, `torch.save` itself would hide the cause."""
    torch.save(contents, buffer := BytesIO())
    return buffer.getvalue()


def load_archive(path: str | PathLike[str]) -> Any:
    """Return what an archive holds, on the CPU, or raise `InputError` if it is out of bounds."""
    size = Path(path).stat().st_size
    for program in _programs(path, size):
        check_extent(path, _outline(program), _parts, _GROWTH * len(program) + _SPARE_VALUES)
    contents = torch.load(path, map_location="cpu", weights_only=True)
    numbers = sum(tensor.numel() for tensor in set(_tensors(contents)))
    if numbers > _GROWTH * size + _SPARE_NUMBERS:
        raise InputError(
            f"{path} has tensors of {numbers:,} numbers, but only {size:,} bytes. Check where it "
            "came from, or make your network's tensors contiguous before you save it."
        )
    return contents


def _programs(path: str | PathLike[str], size: int) -> Iterator[bytes]:
    """Yield each pickle that torch might read."""
    with Path(path).open("rb") as file:
        if file.read(4) != b"PK\x03\x04":  # torch would read it as a bare pickle
            raise zipfile.BadZipFile
        archive = zipfile.ZipFile(file)
        unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > _GROWTH * size + _SPARE_NUMBERS:
            raise InputError(
                f"{path} unpacks to {unpacked:,} bytes from {size:,}, and torchsep compresses no "
                "checkpoint. Check where it came from."
            )
        for entry in archive.infolist():
            if entry.filename.lower().endswith("/data.pkl"):
                del entry.CRC  # torch can be told to write none
                yield archive.open(entry).read(entry.file_size)


def _outline(program: bytes) -> list[Any]:
    """Follow a pickle without running it, and return each object as the list of its parts."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}
    for code, argument, _ in pickletools.genops(program):
        if code.name == "GLOBAL" and str(argument).endswith(" bytearray"):
            raise UnpicklingError("Unsupported global: GLOBAL bytearray")  # it fills what it takes
        if code.name == "MARK":
            marks.append(len(stack))
        elif code.name.endswith("PUT"):
            memo[argument] = stack[-1]
        elif code.name.endswith("GET"):
            stack.append(memo[argument])
        elif code.stack_after:
            fills = code.name in _FILLING
            is_marked = pickletools.markobject in code.stack_before
            first = marks.pop() if is_marked else len(stack) - len(code.stack_before) + fills
            parts = stack[first:]
            del stack[first:]
            if fills:
                stack[-1].extend(parts)
            else:
                stack.append(argument if isinstance(argument, str) else parts)
    return stack


def _parts(outline: list[Any] | str) -> list[Any]:
    return [] if isinstance(outline, str) else outline


def _tensors(value: Any) -> Iterator[Tensor]:
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, dict | list | tuple | set):
        for part in value.items() if isinstance(value, dict) else value:
            yield from _tensors(part)

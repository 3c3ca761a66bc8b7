"""Several files, such as one for each shot, read as if they were one."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from torchsep.errors import InputError
from torchsep.io.detect import KIND_OF_SUFFIX, open_part, open_traces
from torchsep.io.evidence import without_junk
from torchsep.io.output import PathName
from torchsep.io.samples import SampleFormat
from torchsep.io.traces import TraceFile

_REVISION = 3500  # offsets in SEG-Y's file header
_TRACE_COUNT = slice(3512, 3520)


@dataclass(frozen=True, kw_only=True)
class Series(TraceFile):
    """The traces of `files`, one file after another. A copy has the file headers of the first.

    Its `path` only names it, and cannot be opened.
    """

    files: tuple[TraceFile, ...]

    @cached_property
    def starts(self) -> np.ndarray:
        """The position of each file's first trace."""
        return np.cumsum([0, *(file.traces for file in self.files[:-1])])

    def owners(self, positions: np.ndarray) -> np.ndarray:
        """Return which file holds each trace."""
        return np.searchsorted(self.starts, positions, "right") - 1

    def records(self, positions: np.ndarray) -> np.ndarray:
        records = np.empty((len(positions), self.trace_size), np.uint8)
        owners = self.owners(positions)
        for owner in np.unique(owners):
            own = owners == owner
            records[own] = self.files[owner].records(positions[own] - self.starts[owner])
        return records

    def frame_for(self, sample_format: SampleFormat) -> tuple[bytes, bytes]:
        before, after = self.files[0].frame_for(sample_format)
        label = getattr(self.files[0], "label_size", 0)
        header = bytearray(before[label:])
        if 2 in header[_REVISION : _REVISION + 2] and any(header[_TRACE_COUNT]):
            header[_TRACE_COUNT] = self.traces.to_bytes(8, self.order)
        return before[:label] + header, after

    def _parts(self) -> tuple[TraceFile, ...]:
        return self.files

    def _moved(self, path: Path) -> TraceFile:
        return replace(self.files[0], path=path, shape=self.shape)


def open_series(data: PathName | Sequence[PathName], **encoding: Any) -> TraceFile:
    """Open a file, or several, or those of a folder, as one in the natural order of names.

    The keywords are those of `open_traces`, for every file.
    """
    given = [Path(data)] if isinstance(data, str | os.PathLike) else list(map(Path, data))
    if not given:
        raise InputError("No data is named. Give a file, several files or a folder.")
    paths = sorted((path for each in given for path in _listed(each)), key=_natural)
    if len(paths) == 1:
        return open_traces(paths[0], **encoding)
    files = [open_part(path, **encoding) for path in paths]
    _check_alike(files)
    first = files[0]
    shared = {each.name: getattr(first, each.name) for each in fields(TraceFile)}
    shared["path"] = given[0] if len(given) == 1 else Path(f"{paths[0]} to {paths[-1].name}")
    shared["shape"] = sum(file.traces for file in files), first.samples
    order = f"{len(files)} files are taken as one, from {paths[0].name} to {paths[-1].name}"
    shared["notes"] = order, *dict.fromkeys(note for file in files for note in file.notes)
    judged = without_junk(Series(**shared, files=tuple(files)))
    shared |= {"unused": judged.unused, "notes": judged.notes}
    parts = (replace(x, path=x.path.absolute(), unused=judged.unused) for x in files)
    return Series(**shared, files=tuple(parts))


def check_outside(outputs: Sequence[PathName | None], data: Sequence[PathName]) -> None:
    """Refuse to write into a folder of inputs, where the next run would take that as data."""
    folders = [Path(path).resolve() for path in data if Path(path).is_dir()]
    for output in filter(None, outputs):
        if Path(output).parent.resolve() in folders:
            raise InputError(
                f"{output} is in the folder of the inputs, and inputs are never written. Name a "
                "file in another folder."
            )


def _listed(path: Path) -> list[Path]:
    """Return a folder's files that are named as SEG-Y or SU or, if none is, all that show."""
    if not path.is_dir():
        return [path]
    shown = [each for each in path.iterdir() if each.is_file() and not each.name.startswith(".")]
    if not shown:
        raise InputError(f"{path} is a folder with no files. Give one of SEG-Y or SU files.")
    return [x for x in shown if KIND_OF_SUFFIX.get(x.suffix.lower()) in ("SEG-Y", "SU")] or shown


def _natural(path: Path) -> tuple[list[tuple[str, int]], str]:
    """Let shot9 come before shot10, and shot.9 before shot.10. No two names tie."""
    whole = path.absolute()
    name = whole.with_suffix("") if whole.suffix.lower() in KIND_OF_SUFFIX else whole
    runs = re.findall(r"([^0-9]*)([0-9]*)", str(name).lower())
    return [(words, int(digits or -1)) for words, digits in runs], str(whole)


def _check_alike(files: Sequence[TraceFile]) -> None:
    seen = set()
    expected = _traits(files[0])
    for file in files:
        if not file.header_size:
            raise InputError(f"{file.path} is an array with no trace headers. Use SEG-Y or SU.")
        status = file.path.stat()
        if (identity := (status.st_dev, status.st_ino)) in seen:
            raise InputError(f"{file.path} is given twice. Name each file once.")
        seen.add(identity)
        for theirs, ours in zip(expected, _traits(file), strict=True):
            if ours != theirs:
                raise InputError(
                    f"{file.path} does not go with {files[0].path}: it has {ours}, and that has "
                    f"{theirs}. Give files of one recording, or leave this one out."
                )


def _traits(file: TraceFile) -> tuple[str, ...]:
    return (
        f"the format {file.kind}",
        f"{file.samples} samples a trace",
        f"samples {1000 * file.interval:g} ms apart" if file.interval else "no sample interval",
        f"samples as {file.sample_format}",
        f"{file.order}-endian trace headers of {file.header_size} bytes",
        "lengths in feet" if file.in_feet else "lengths in metres",
    )

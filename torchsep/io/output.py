"""Outputs that are written by trace position, and appear only when they are complete."""

import os
import secrets
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from torchsep.errors import InputError
from torchsep.io.detect import KIND_OF_SUFFIX
from torchsep.io.traces import TraceFile, consecutive

PathName = str | os.PathLike[str]

_CHECKED_BYTES = 2**22


class TraceWriter:
    """New samples for the traces of `like`, written in any order to the file `path`.

    The file has the kind, byte order and headers of `like`. Integer samples become 4-byte IEEE
    floats, and the format code says so. The writer holds no open handle, so it pickles.
    With `keep`, the traces that `path` already holds stay until they are written again.
    """

    def __init__(self, path: PathName, like: TraceFile, *, keep: bool = False) -> None:
        self.path, self.like = Path(path), like
        if _is_same(self.path, like.path):
            raise InputError(f"{path} is an input, and inputs are never written. Name a new file.")
        self._format = like.sample_format.for_results()
        self._trace_size = like.header_size + like.samples * self._format.size
        before, after = like.frame_for(self._format)
        self._first_byte = len(before)
        with self.path.open("r+b" if keep and self.path.exists() else "wb") as stream:
            stream.write(before)
            stream.seek(self._first_byte + like.traces * self._trace_size)
            stream.write(after)
            stream.truncate()

    def write(self, positions: ArrayLike, values: np.ndarray) -> None:
        """Store `values`, of shape `(*positions, samples)`, each trace under its own header."""
        like, wanted = self.like, self.like.checked(positions)
        if values.shape != (expected := (*np.shape(positions), like.samples)):
            raise InputError(f"The traces have shape {values.shape}. Give shape {expected}.")
        if not self._format.can_hold(values):
            raise InputError(
                f"The result for traces {wanted.min() + 1} to {wanted.max() + 1} of {like.path} is "
                f"not finite as a {self._format.kind}. Check the options and the amplitudes."
            )
        records = self._format.encode(values.reshape(len(wanted), like.samples))
        if like.header_size:
            records = np.hstack([like.records(wanted)[:, : like.header_size], records])
        with self.path.open("r+b") as stream:
            for run in consecutive(wanted):
                stream.seek(self._first_byte + int(wanted[run.start]) * self._trace_size)
                stream.write(records[run].tobytes())

    @property
    def written(self) -> TraceFile:
        """The new file, for reading."""
        return replace(
            self.like, path=self.path, sample_format=self._format, first_byte=self._first_byte
        )

    def checksum(self, positions: ArrayLike) -> int:
        """Return the CRC-32 of the bytes that are stored for the traces at `positions`."""
        wanted, written, checksum = self.like.checked(positions), self.written, 0
        step = max(1, _CHECKED_BYTES // self._trace_size)
        for first in range(0, len(wanted), step):
            checksum = zlib.crc32(written.records(wanted[first : first + step]).data, checksum)
        return checksum


def check_suffix(path: Path, like: TraceFile) -> None:
    """Refuse a name that promises another kind of file than the one that will be written."""
    suffix = path.suffix.lower()
    if KIND_OF_SUFFIX.get(suffix, like.kind) != like.kind and suffix != like.path.suffix.lower():
        right = next(suffix for suffix, kind in KIND_OF_SUFFIX.items() if kind == like.kind)
        raise InputError(
            f"{path} is named as {KIND_OF_SUFFIX[suffix]}, but outputs have the format of the "
            f"data, and {like.path} is {like.kind}. Name it {path.with_suffix(right)}."
        )


@contextmanager
def staged(
    outputs: Sequence[PathName], *, inputs: Sequence[PathName] = (), overwrite: bool = False
) -> Iterator[dict[PathName, Path]]:
    """Yield a draft file for each output; the drafts take their names if the block succeeds.

    After an error or an interrupt the drafts are removed, and older outputs are as they were.
    An output that is one of `inputs` is refused; so is one that exists, without `overwrite`.
    """
    targets, sources = [Path(path) for path in outputs], [Path(path) for path in inputs]
    check_targets(targets, sources, overwrite)
    drafts: dict[Path, Path] = {}
    try:
        for target in targets:
            drafts[target] = _new_draft(target)
        yield dict(zip(outputs, drafts.values(), strict=True))
        check_targets(targets, sources, overwrite)  # a long run gives a name time to be taken
        for draft in drafts.values():
            sync(draft)
        for target, draft in drafts.items():
            draft.replace(os.path.realpath(target))
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def check_targets(targets: Sequence[Path], inputs: Sequence[Path], overwrite: bool) -> None:
    """Refuse outputs that are inputs, are named twice, or exist without `overwrite`."""
    for index, target in enumerate(targets):
        if any(_is_same(target, other) for other in targets[:index]):
            raise InputError(f"{target} is named for two outputs. Give each its own file.")
        _check_target(target, inputs, overwrite)


def sync(path: Path) -> None:
    """Wait until what was written to `path` is on the disk."""
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())


def unwritable(target: Path, error: OSError) -> InputError:
    """Return the error for an output beside which no file can be made."""
    return InputError(
        f"Cannot write {target}: {error.strerror}. Check that the folder "
        f"{Path(os.path.realpath(target)).parent} exists and that you may write in it."
    )


def _check_target(target: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    if any(_is_same(target, source) for source in inputs):
        raise InputError(f"{target} is an input, and inputs are never written. Name a new file.")
    if target.exists() and not target.is_file():
        what = "a folder" if target.is_dir() else "a pipe or a device"
        raise InputError(f"{target} is {what}. Name a file to write.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Name a new file, or pass --overwrite to replace it.")


def _new_draft(target: Path) -> Path:
    """Create an empty file beside `target`, so that a rename is all it takes to publish it."""
    real = Path(os.path.realpath(target))
    draft = real.with_name(f"{real.name[:50]}.{secrets.token_hex(4)}.partial")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise unwritable(target, error) from error
    return draft


def _is_same(first: Path, second: Path) -> bool:
    """Say whether two paths are one file, through symbolic and hard links."""
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)

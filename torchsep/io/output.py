"""Outputs that are written by trace position, and appear only when they are complete."""

import os
import secrets
import stat
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from torchsep.errors import InputError
from torchsep.io.detect import KIND_OF_SUFFIX
from torchsep.io.traces import TraceFile, consecutive, stored_paths

PathName = str | os.PathLike[str]

_CHECKED_BYTES = 2**22
_WEIGHT = slice(168, 170)
_OTHER_FORMATS = {
    "gzip": "gz gzip tgz bgz",
    "a compressed file": "bz bz2 bzip bzip2 tbz tbz2 xz txz lz lzma lzo lz4 zst zstd tzst br sz "
    "snappy zlib zz z zip zipx 7z 7zip rar sgz npz zfp",
    "Madagascar (RSF)": "rsf rsf@",
    "another format": "h h5 hdf5 mat nc zgy vds zarr segd tar",
}


class TraceWriter:
    """New samples for the traces of `like`, written in any order to the file `path`.

    The file has the kind, byte order and headers of `like`. Integer samples become 4-byte IEEE
    floats, and the format code says so. Samples are written at their true size, with a weighting
    factor of 0. The writer holds no open handle, so it pickles.

    Args:
        path: The new file.
        like: The file whose headers it gets.
        keep: The traces that `path` already holds stay until they are written again. Without it,
            dead and auxiliary traces are passed through at once.

    Examples:
        >>> import numpy as np
        >>> from torchsep.io import TraceWriter, open_traces
        >>> from torchsep.synthetic import quick_line
        >>> from pathlib import Path
        >>> quick_line(shape=(4, 8, 128)).save("line.sgy")
        >>> file, traces = open_traces("line.sgy"), np.arange(32)
        >>> TraceWriter(Path("negated.sgy"), like=file).write(traces, -file.read(traces))
        >>> np.array_equal(open_traces("negated.sgy").read(), -file.read())
        True
    """

    def __init__(self, path: PathName, like: TraceFile, *, keep: bool = False) -> None:
        self.path, self.like = Path(path), like
        if any(_is_same(self.path, source) for source in stored_paths(like)):
            raise InputError(f"{path} is an input, and inputs are never written. Name a new file.")
        self._format = like.result_format
        self._trace_size = like.header_size + like.samples * self._format.size
        before, after = like.frame_for(self._format)
        self._first_byte = len(before)
        with self.path.open("r+b" if keep and self.path.exists() else "wb") as stream:
            stream.write(before)
            stream.seek(self._first_byte + like.traces * self._trace_size)
            stream.write(after)
            stream.truncate()
        if not keep:
            self.pass_through()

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
            headers = like.records(wanted)[:, : like.header_size]
            headers[like.weights(headers) != 0, _WEIGHT] = 0
            records = np.hstack([headers, records])
        self._store(wanted, records)

    def pass_through(self, positions: ArrayLike | None = None, *, blank: bool = False) -> None:
        """Copy the dead and auxiliary traces among `positions`, or in the whole file.

        With `blank`, their samples are zero, as suits a file of multiples.
        """
        like = self.like
        for chunk in like.chunks() if positions is None else [like.checked(positions)]:
            if not len(flagged := like._flagged(chunk)):
                continue
            headers, samples = np.hsplit(records := like.records(flagged), [like.header_size])
            if blank or self._format != like.sample_format:
                values = np.nan_to_num(like.stored(records))
                samples = self._format.encode(np.zeros_like(values) if blank else values)
            self._store(flagged, np.hstack([headers, samples]))

    @property
    def written(self) -> TraceFile:
        """The new file, for reading."""
        stored: dict[str, Any] = {"sample_format": self._format, "first_byte": self._first_byte}
        return replace(self.like._moved(self.path), **stored)

    def checksum(self, positions: ArrayLike) -> int:
        """Return the CRC-32 of the bytes that are stored for the traces at `positions`."""
        wanted, written, checksum = self.like.checked(positions), self.written, 0
        step = max(1, _CHECKED_BYTES // self._trace_size)
        for first in range(0, len(wanted), step):
            checksum = zlib.crc32(written.records(wanted[first : first + step]).data, checksum)
        return checksum

    def _store(self, positions: np.ndarray, records: np.ndarray) -> None:
        with self.path.open("r+b") as stream:
            for run in consecutive(positions):
                stream.seek(self._first_byte + int(positions[run.start]) * self._trace_size)
                stream.write(records[run].tobytes())


def check_suffix(path: Path, like: TraceFile) -> None:
    """Refuse a name that promises another kind of file than the one that will be written."""
    suffix = path.suffix.lower()
    others = (name for name, suffixes in _OTHER_FORMATS.items() if suffix[1:] in suffixes.split())
    promised = KIND_OF_SUFFIX.get(suffix) or next(others, like.kind)
    if promised != like.kind and suffix != like.path.suffix.lower():
        right = next(suffix for suffix, kind in KIND_OF_SUFFIX.items() if kind == like.kind)
        stem = path.with_suffix("") if Path(path.stem).suffix in KIND_OF_SUFFIX else path
        raise InputError(
            f"{path} is named as {promised}, but outputs have the format of the data, and "
            f"{like.path} is {like.kind}. Name it {stem.with_suffix(right)}."
        )


@contextmanager
def staged(
    outputs: Sequence[PathName], *, inputs: Sequence[PathName] = (), overwrite: bool = False
) -> Iterator[dict[PathName, Path]]:
    """Yield a draft file for each output; the drafts take their names if the block succeeds.

    After an error or an interrupt the drafts are removed, and older outputs are as they were.
    An output that is one of `inputs` is refused; so is one that exists, without `overwrite`.

    Examples:
        >>> from torchsep.io import staged
        >>> from pathlib import Path
        >>> with staged([Path("out.txt")]) as drafts:
        ...     _ = drafts[Path("out.txt")].write_text("whole")
        >>> Path("out.txt").read_text()
        'whole'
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
            inherit_access(target, draft, finished=True)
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


def inherit_access(target: Path, draft: Path, *, finished: bool = False) -> None:
    """Give a draft the owner, group and permissions of the file that it will replace, if any.

    Until it is `finished`, its owner may always write it.
    """
    if not target.exists():
        return
    old = target.stat()
    for owner in (old.st_uid, -1) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner if finished else -1, old.st_gid)
            break
    mode = stat.S_IMODE(old.st_mode) | (0 if finished else 0o600)
    with suppress(OSError):  # some file systems have no permissions
        draft.chmod(mode if draft.stat().st_gid == old.st_gid else mode & ~0o070)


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
        inherit_access(target, draft)
    except OSError as error:
        raise unwritable(target, error) from error
    return draft


def _is_same(first: Path, second: Path) -> bool:
    """Say whether two paths are one file, through symbolic and hard links."""
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)

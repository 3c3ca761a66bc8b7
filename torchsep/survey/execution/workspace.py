"""The files of an unfinished run: locked while it lives, kept if it stops, renamed at its end."""

import hashlib
import os
import shutil
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, reduce
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from torchsep.errors import InputError
from torchsep.io.locks import try_lock
from torchsep.io.output import check_targets, inherit_access, sync, unwritable
from torchsep.survey.execution.journal import Entry, Journal

_LONGEST_NAME = 200


def beside(path: Path, suffix: str) -> Path:
    """Name a companion of `path`. The name is the same in every run, and never too long."""
    name = os.fsencode(path.name)
    if len(name) <= _LONGEST_NAME:
        return path.with_name(path.name + suffix)
    return path.with_name(f"{path.name[:40]}.{hashlib.sha256(name).hexdigest()[:8]}{suffix}")


def journal_path(output: Path) -> Path:
    """Name the journal of the run that writes `output`."""
    return beside(Path(os.path.realpath(output)), ".torchsep.journal")


def save_array(path: Path, values: np.ndarray) -> None:
    """Write an .npy file. `numpy.save` would not say that the disk is full."""
    values = np.ascontiguousarray(values)
    with path.open("wb") as stream:
        npy.write_array_header_1_0(stream, npy.header_data_from_array_1_0(values))
        stream.write(values.data)


def checksum(path: Path) -> int:
    """Return the CRC-32 of a file."""
    with path.open("rb") as stream:
        return reduce(
            lambda crc, block: zlib.crc32(block, crc), iter(partial(stream.read, 2**22), b""), 0
        )


class Workspace:
    """A draft for each of `targets`, and a journal and a folder of tiles beside the first.

    Targets in `replaceable` may exist even without `overwrite`.
    """

    def __init__(
        self,
        targets: Sequence[Path],
        inputs: Sequence[Path],
        overwrite: bool,
        replaceable: Sequence[Path] = (),
    ) -> None:
        check_targets(targets, inputs, overwrite=True)
        self._real = {target: Path(os.path.realpath(target)) for target in targets}
        self._guarded = [] if overwrite else [path for path in targets if path not in replaceable]
        self._inputs, self._overwrite, self._first = inputs, overwrite, targets[0]
        self.drafts = {
            target: beside(real, ".torchsep.partial") for target, real in self._real.items()
        }
        self.tiles = beside(self._real[self._first], ".torchsep.tiles")
        self._journal_path = journal_path(self._first)
        self._locks = {
            target: beside(real, ".torchsep.lock") for target, real in self._real.items()
        }
        own = [*self.drafts.values(), *self._locks.values(), self._journal_path]
        check_targets([*targets, *own], inputs, overwrite=True)

    @contextmanager
    def held(self, resume: bool) -> Iterator[None]:
        """Keep other runs out. Whatever stops the block, the finished pieces stay."""
        with ExitStack() as stack:
            for target, lock in self._locks.items():
                stack.enter_context(_locked(lock, target))
            self.journal, self._resume = Journal(self._journal_path), resume
            if resume:
                self.journal.check_version()
            elif self.journal.entries and not self._overwrite:
                raise InputError(
                    f"An unfinished run has left work for {self._first}. Pass --resume to "
                    "continue it, or --overwrite to start again."
                )
            renamed = self._renamed()
            check_targets([path for path in self._guarded if path not in renamed], (), False)
            try:
                yield
            finally:
                with suppress(OSError):
                    self.journal.commit()
                if not self.journal.entries:
                    self.discard()

    @property
    def earlier(self) -> Entry | None:
        """The identity of the run to continue, if there is one."""
        return self.journal.identity if self._resume and self.journal.entries else None

    def begin(self, identity: Entry) -> None:
        """Take up the earlier run's files, or clear them away."""
        if self.earlier is None:
            self.discard()
            self.journal.begin(identity)
        for target in self._renamed():
            self._real[target].replace(self.drafts[target])
        for target, draft in self.drafts.items():
            if not draft.exists():
                draft.touch()
            inherit_access(target, draft)

    def publish(self) -> None:
        """Give the drafts their names, the first target's last, and remove all else."""
        check_targets(self._guarded, self._inputs, False)  # a long run gives a name time to go
        for target, draft in self.drafts.items():
            sync(draft)
            inherit_access(target, draft, finished=True)
        self.journal.add({"renaming": [_stamp(draft) for draft in self.drafts.values()]})
        self.journal.commit()
        for target, draft in reversed(self.drafts.items()):
            draft.replace(self._real[target])
        self.discard()

    def discard(self) -> None:
        """Remove the journal, the drafts and the tiles."""
        self.journal.forget()
        for draft in self.drafts.values():
            draft.unlink(missing_ok=True)
        shutil.rmtree(self.tiles, ignore_errors=True)

    def _renamed(self) -> list[Path]:
        """List the targets that an earlier run had already renamed when it was stopped."""
        entries = self.journal.entries if self._resume else []
        stamps = [stamp for entry in entries for stamp in entry.get("renaming", ())]
        return [
            target
            for target, real in self._real.items()
            if real.exists() and not self.drafts[target].exists() and _stamp(real) in stamps
        ]


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_ino, status.st_size, status.st_mtime_ns]


@contextmanager
def _locked(path: Path, target: Path) -> Iterator[None]:
    """Hold a lock that the system lets go when the process dies, however it dies."""
    try:
        stream = path.open("ab")
    except OSError as error:
        raise unwritable(target, error) from error
    with stream:
        # The holder removes the file as it leaves, and a lock on a removed file keeps no one out.
        if not (
            try_lock(stream.fileno())
            and path.exists()
            and os.path.samestat(path.stat(), os.fstat(stream.fileno()))
        ):
            raise InputError(
                f"Another run is writing {target}. Wait for it to end, or name another output."
            )
        try:
            yield
        finally:
            with suppress(OSError):
                if sys.platform == "win32":
                    stream.close()
                path.unlink()

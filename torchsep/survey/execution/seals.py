"""Proof that a file is still the one that a run began with, in whichever process reads it."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.io.recordings.series import Series

_BLOCK_BYTES = 2**22


@dataclass(frozen=True)
class Seal:
    """A file's SHA-256, and its `stamp` then. A process that finds another stamp hashes it once.

    Several files that are read as one have a seal each, as its `parts`, and a digest of theirs.
    """

    path: Path
    stamp: tuple[int, ...]
    digest: str
    parts: tuple["Seal", ...] = ()

    @classmethod
    def of(cls, file: TraceFile) -> "Seal":
        """Read the file through. On the way, refuse a NaN that would end the run hours later."""
        if isinstance(file, Series):
            parts = tuple(map(cls.of, file.files))
            digests = "".join(part.digest for part in parts)
            return cls(file.path, (), hashlib.sha256(digests.encode()).hexdigest(), parts)
        stamp, total = _stamp(file.path), hashlib.sha256()
        with file.path.open("rb") as stream:
            for positions in file.chunks():
                total.update(stream.read(len(positions) * file.trace_size))
                if file.sample_format.kind == "IEEE float":
                    file.read_live(positions)
            while block := stream.read(_BLOCK_BYTES):
                total.update(block)
        return cls(file.path.absolute(), stamp, total.hexdigest())

    def check(self) -> None:
        """Refuse to go on with other bytes."""
        for seal in self.parts or (self,):
            stamp = _stamp(seal.path)
            if stamp != seal.stamp and _digest(seal.path, stamp) != seal.digest:
                raise InputError(
                    f"{seal.path} changed during the run, or a worker has another file at that "
                    "path. Give every worker the same file, with nothing writing to it."
                )


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _digest(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

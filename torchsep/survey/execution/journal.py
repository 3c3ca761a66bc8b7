"""The list of finished pieces: lines of JSON, only ever appended."""

import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from torchsep.errors import InputError
from torchsep.io.output import sync

Entry = dict[str, Any]

FORMAT, VERSION = "torchsep journal", 1
_COMMIT_SECONDS = 0.25  # quicker pieces share one wait for the disk


class Journal:
    """The journal at `path`, which need not exist.

    Attributes:
        identity: The inputs and options of the run that began it, if one did.
        entries: What that run has noted. A line that was cut short is left out.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = path.read_bytes().splitlines() if path.exists() else []
        head, *self.entries = [entry for line in lines if (entry := _parse(line))] or [{}]
        self._head: Entry = head
        self.identity: Entry | None = head.get("identity")
        self._waiting: list[Entry] = []
        self._unsynced: set[Path] = set()
        self._committed = float("-inf")

    def check_version(self) -> None:
        """Refuse a journal that this version cannot continue."""
        found = (self._head.get("format"), self._head.get("version"))
        if self._head and (found != (FORMAT, VERSION) or not isinstance(self.identity, dict)):
            raise InputError(
                f"{self.path} is damaged, or is not a journal of version {VERSION}. Resume with "
                "the torchsep that began it, or start again with --overwrite and no --resume."
            )

    def begin(self, identity: Entry) -> None:
        """Start the journal of a new run."""
        self.identity, self.entries = identity, []
        self._write("w", [{"format": FORMAT, "version": VERSION, "identity": identity}])

    def forget(self) -> None:
        """Remove the journal, and what waits to be written to it."""
        self.entries, self._waiting, self._unsynced = [], [], set()
        self.path.unlink(missing_ok=True)

    def add(self, entry: Entry, files: Iterable[Path] = ()) -> None:
        """Note `entry`, but not before `files`, which hold its work, are on the disk."""
        self._unsynced.update(files)
        self._waiting.append(entry)
        if time.monotonic() - self._committed >= _COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        """Write the entries that wait. If the disk fails they are dropped, to be done again."""
        entries, files = self._waiting, self._unsynced
        self._waiting, self._unsynced = [], set()
        for file in files:
            sync(file)
        if entries:
            self._write("a", entries)
            self.entries += entries
        self._committed = time.monotonic()

    def _write(self, mode: str, entries: list[Entry]) -> None:
        # A line break comes first, so that a line which was cut short spoils no other.
        text = "".join(f"\n{json.dumps(entry)}" for entry in entries)
        with self.path.open(mode, encoding="ascii") as stream:
            stream.write(text if mode == "a" else text.lstrip())
            stream.flush()
            os.fsync(stream.fileno())


def _parse(line: bytes) -> Entry | None:
    with suppress(ValueError):
        if isinstance(entry := json.loads(line), dict):
            return entry
    return None

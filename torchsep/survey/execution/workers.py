"""Pieces shared between this process, which also writes, and helper processes on this machine.

A helper is a fresh interpreter that reads pickles from a pipe. So it opens no socket, does not run
the caller's script again, and ends when this process does. Whatever a helper fails to do is done
here, where a fault of the data is then raised with its own traceback.
"""

import ctypes
import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread
from typing import IO, Any, Self

from torchsep.survey.execution.pieces import Work

_AHEAD = 3  # pieces for each helper, so that it has work while this process is busy with its own
_PATIENCE = 0.2  # seconds: a shorter run starts no helper
_ALLOCATOR = {-3: 2**25, -1: 2**29}  # glibc's M_MMAP_THRESHOLD and M_TRIM_THRESHOLD
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


class Workers:
    """`count` processes, this one among them. The others start while the job is being prepared."""

    def __init__(self, count: int) -> None:
        self._job = b""
        self._waiting: SimpleQueue[Any] = SimpleQueue()
        self._returned: SimpleQueue[tuple[Any, Any]] = (
            SimpleQueue()
        )  # an outcome, or a failed piece
        self._closed, self._lock = Event(), Lock()
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._feeders = [Thread(target=self._feed, daemon=True) for _ in range(count - 1)]

    def __enter__(self) -> Self:
        for feeder in self._feeders:
            feeder.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed.set()
            for helper in self._helpers:
                helper.kill()
        for _feeder in self._feeders:
            self._waiting.put(None)
        for feeder in self._feeders:
            feeder.join()

    def outcomes(self, job: Work, pieces: Iterator[Any]) -> Iterator[Any]:
        """Yield each piece's outcome, in any order."""
        self._job = b""
        with suppress(Exception):  # a helper then fails, and says so
            self._job = _pickled(job) if self._feeders else b""
        unfinished = 0
        while True:
            for piece in islice(pieces, 1 + _AHEAD * len(self._feeders) - unfinished):
                self._waiting.put(piece)
                unfinished += 1
            if not unfinished:
                return
            yield self._next(job)
            unfinished -= 1

    def _next(self, job: Work) -> Any:
        if self._returned.empty():
            with suppress(Empty):
                piece = self._waiting.get_nowait()
                return job.narrowed(piece).do(piece)
        outcome, failed = self._returned.get()
        if failed is None:
            return outcome
        outcome = job.narrowed(failed).do(failed)
        logging.getLogger(__name__).warning(
            "Note: a worker failed on %s, so the run goes on with one process fewer. It was "
            "killed, ran out of memory, or could not import the method.",
            failed.label,
        )
        return outcome

    def _feed(self) -> None:
        """Start a helper, and hand it one piece after another until it fails or the run ends."""
        piece = None
        try:
            if self._closed.wait(_PATIENCE) or (helper := self._start()) is None:
                return
            with helper:
                assert helper.stdin
                assert helper.stdout
                _send(helper.stdin, sys.path)
                pickle.load(helper.stdout)  # it is ready
                job = None
                while piece := self._waiting.get():
                    _send(helper.stdin, (None if job is self._job else (job := self._job), piece))
                    self._returned.put((pickle.load(helper.stdout), None))
                    piece = None
        except Exception:
            if piece:
                self._returned.put((None, piece))

    def _start(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if self._closed.is_set():
                return None
            # In a group of its own, a helper leaves Ctrl-C to this process.
            self._helpers.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    process_group=0 if os.name == "posix" else None,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            )
            return self._helpers[-1]


def serve() -> None:
    """Be a helper: do the pieces that arrive on standard input."""
    results, orders = os.fdopen(os.dup(1), "wb"), SimpleQueue[Any]()
    os.dup2(2, 1)  # what a method prints must not mix with the results

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the run has ended or was killed, perhaps in the middle of a piece

    import torchsep.methods  # noqa: F401

    keep_freed_memory()
    Thread(target=listen, daemon=True).start()
    try:
        _send(results, None)
        job: Any = None
        while True:
            pickled, piece = orders.get()
            job = job if pickled is None else pickle.loads(pickled)
            _send(results, job.narrowed(piece).do(piece))
    finally:
        os._exit(1)


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _pickled(job: Work) -> bytes:
    """Cloudpickle, which comes with the `cluster` extra, also takes what a script defines."""
    try:
        from cloudpickle import dumps
    except ImportError:
        return pickle.dumps(job)
    return dumps(job)


def keep_freed_memory() -> None:
    """Have glibc reuse a method's temporaries, which it would hand back and fault in again.

    The largest are still mapped afresh, so torch is asked for huge pages, which fault less often.
    This changes the whole process, so it is only for the command and those that do its tasks.
    """
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")
    with suppress(OSError, AttributeError, TypeError):
        for option, value in _ALLOCATOR.items():
            ctypes.CDLL("libc.so.6").mallopt(option, value)


def return_freed_memory() -> None:
    """Have glibc hand back what one task has freed, as the next may need blocks of other sizes."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)

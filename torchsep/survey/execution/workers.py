"""Pieces shared between this process, which also writes, and helper processes on this machine.

A helper is a fresh interpreter that reads pickles from a pipe. So it opens no socket, does not run
the caller's script again, and ends when this process does. Whatever a helper fails to do is done
here, where a fault of the data is then raised with its own traceback.
"""

import ctypes
import logging
import os
import pickle
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread
from typing import Any, NamedTuple, Self

from torchsep.survey.execution.helpers.handle import Helper, explain
from torchsep.survey.execution.pieces import Work, torch_threads
from torchsep.survey.planning.machine.limits import count_cores

_AHEAD = 3  # pieces for each helper, so that it has work while this process is busy with its own
_PATIENCE = 0.2  # seconds: a shorter run starts no helper
_ALLOCATOR = {-3: 2**25, -1: 2**29}  # glibc's M_MMAP_THRESHOLD and M_TRIM_THRESHOLD


class _Failure(NamedTuple):
    """A piece that a helper did not do, with the cause and the remedy."""

    piece: Any
    why: str


class Workers:
    """`count` processes, this one among them. The others start while the job is being prepared."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._job: bytes | Exception = b""  # pickled, or why it cannot be
        self._waiting = SimpleQueue[Any]()
        self._returned = SimpleQueue[tuple[Any, _Failure | None]]()  # an outcome, or a failure
        self._closed = Event()
        self._lock = Lock()
        self._helpers: list[Helper] = []
        self._feeders: list[Thread] = []
        self._reported: set[str] = set()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(allowed_threads())
        try:
            for _ in range(self._count - 1):
                feeder = Thread(target=self._feed, daemon=True)
                feeder.start()
                self._feeders.append(feeder)
        except RuntimeError as error:  # the system allows no more threads
            self._report("could not start", explain(error))
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed.set()
            for helper in self._helpers:
                helper.dismiss()
        for _feeder in self._feeders:
            self._waiting.put(None)
        for feeder in self._feeders:
            feeder.join()
        self._stack.close()

    def outcomes(self, job: Work, pieces: Iterator[Any]) -> Iterator[Any]:
        """Yield each piece's outcome, in any order."""
        try:
            self._job = _pickled(job) if self._feeders else b""
        except Exception as error:  # it matters only if a helper is ready in time
            self._job = error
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
        outcome, failure = self._returned.get()
        if failure is None:
            return outcome
        outcome = job.narrowed(failure.piece).do(failure.piece)
        self._report(f"failed on {failure.piece.label}", failure.why)
        return outcome

    def _feed(self) -> None:
        """Start a helper, and hand it one piece after another until it fails or the run ends."""
        if self._closed.wait(_PATIENCE) or (helper := self._start()) is None:
            return
        with closing(helper):
            try:
                helper.await_ready()
            except Exception as error:
                if not helper.is_dismissed:
                    self._report("died while starting", helper.explain(error))
                return
            job = None
            while piece := self._waiting.get():
                try:
                    if isinstance(self._job, Exception):
                        raise self._job
                    order = (None if job is self._job else (job := self._job), piece)
                    self._returned.put((helper.ask(order), None))
                except Exception as error:
                    self._returned.put((None, _Failure(piece, helper.explain(error))))
                    return

    def _start(self) -> Helper | None:
        try:
            with self._lock:
                if self._closed.is_set():
                    return None
                self._helpers.append(Helper())
                return self._helpers[-1]
        except OSError as error:
            self._report("could not start", explain(error))
            return None

    def _report(self, event: str, why: str) -> None:
        """Say that a helper is lost. Of several that are lost for one reason, one is enough."""
        with self._lock:
            if why in self._reported:
                return
            self._reported.add(why)
        logging.getLogger(__name__).warning(
            "Note: a worker %s, so the run goes on with fewer processes. %s", event, why
        )


def allowed_threads() -> AbstractContextManager[None]:
    """Hold torch to the allowed cores between pieces too. It counts those of the whole machine."""
    import torch

    return torch_threads(min(torch.get_num_threads(), count_cores()))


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

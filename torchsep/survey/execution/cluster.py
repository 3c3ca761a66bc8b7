"""Pieces separated by Dask workers. They read their own traces; only the caller writes."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any

from torchsep.errors import InputError
from torchsep.survey.execution.pieces import Job, Outcome, Piece
from torchsep.survey.planning.resources import Resources

_IN_FLIGHT = 2  # pieces for each worker thread: one at work and one waiting
_RECOUNT_SECONDS = 2
# Ctrl-C reaches every process of the terminal. The caller answers it, and then stops the workers.
_IGNORE_INTERRUPT = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


class ClusterError(InputError):
    """The cluster failed, and not the data, so the finished work is worth keeping."""


def connect(resources: Resources, stack: ExitStack) -> Any:
    """Return a Dask client for `resources`. Closing `stack` stops only what was started here."""
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise ClusterError(
            "--workers and --scheduler need Dask. Install it: pip install 'torchsep[cluster]'."
        ) from error

    if resources.scheduler is not None:
        try:
            return stack.enter_context(Client(resources.scheduler))
        except (OSError, ValueError, TypeError) as error:
            raise ClusterError(
                f"Cannot join a Dask scheduler at {resources.scheduler!r}: {error}. Check that it "
                "is running, and give its address as tcp://HOST:PORT."
            ) from error
    # Dask would have the workers hand memory back after every temporary, which is slow.
    trimming = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"
    stack.enter_context(dask.config.set({trimming: None}))
    with _interrupt_deferred():
        cluster = LocalCluster(
            n_workers=resources.workers,
            threads_per_worker=1,
            processes=True,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            preload=[_IGNORE_INTERRUPT],
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(Client(stack.enter_context(cluster)))


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends.

    Workers that start meanwhile inherit the mask, so none is interrupted while it imports Dask.
    """
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # starting it later would clear the mask
    caught = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)


def outcomes(client: Any, job: Job, pieces: Iterator[Piece]) -> Iterator[Outcome]:
    """Yield each piece's outcome as it arrives. Dask gives a lost worker's pieces to another."""
    from distributed import KilledWorker, wait

    from torchsep import __version__

    flying: dict[Any, Piece] = {}
    while True:
        try:
            # Counted afresh, as a queueing system starts and ends workers when it likes.
            room = _IN_FLIGHT * max(1, sum(client.nthreads().values())) - len(flying)
        except (OSError, RuntimeError, CancelledError) as error:
            raise _lost_scheduler() from error
        for piece in islice(pieces, max(0, room)):
            task = partial(_work, job.narrowed(piece), _anchored(piece), __version__)
            flying[client.submit(task, pure=False)] = piece
        if not flying:
            return
        with suppress(TimeoutError, CancelledError):
            wait(list(flying), _RECOUNT_SECONDS, return_when="FIRST_COMPLETED")
        for future in [future for future in flying if future.done()]:
            label = flying.pop(future).gather.label
            try:
                outcome = future.result()
            except KilledWorker as error:
                raise ClusterError(
                    f"Every worker that took {label} died, most likely for lack of memory. "
                    "Use fewer workers or give them more memory, and pass --resume."
                ) from error
            except CancelledError as error:
                raise _lost_scheduler() from error
            future.release()
            yield outcome


def _lost_scheduler() -> ClusterError:
    return ClusterError("The Dask scheduler was lost. Start the cluster again, and pass --resume.")


def _anchored(piece: Piece) -> Piece:
    """Give the files absolute paths, as a worker has a current folder of its own."""
    files = tuple(replace(file, path=file.path.absolute()) for file in piece.gather.files)
    return replace(piece, gather=replace(piece.gather, files=files))


def _work(job: Job, piece: Piece, version: str) -> Outcome:
    from torchsep import __version__

    if version != __version__:
        raise ClusterError(
            f"A worker has torchsep {__version__} and this run has {version}. Install one version."
        )
    try:
        return job(piece)
    except OSError as error:
        raise ClusterError(
            f"A worker cannot read {error.filename or 'an input'}: {error.strerror}. "
            "Put the inputs where every worker sees them under the same path."
        ) from error

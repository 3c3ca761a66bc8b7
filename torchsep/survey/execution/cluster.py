"""Pieces separated by Dask workers. They read their own traces; the caller writes the result."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import call
from pickle import loads
from typing import Any

from torchsep.errors import InputError
from torchsep.survey.execution.pieces import Work
from torchsep.survey.execution.workers import keep_freed_memory

_IN_FLIGHT = 2  # pieces for each worker thread: one at work and one waiting
_RECOUNT_SECONDS = 2


def connect(address: str) -> Any:
    """Return a Dask client. Closing it leaves the scheduler running."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install it: pip install 'torchsep[cluster]'."
        ) from error
    try:
        return Client(address)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot join a Dask scheduler at {address!r}: {error}. Check that it is running, and "
            "give its address as tcp://HOST:PORT."
        ) from error


def outcomes(client: Any, job: Work, pieces: Iterator[Any]) -> Iterator[Any]:
    """Yield each piece's outcome as it arrives. Dask gives a lost worker's pieces to another."""
    from cloudpickle import dumps
    from distributed import KilledWorker, wait
    from toolz import compose

    from torchsep import __version__

    flying: dict[Any, Any] = {}
    while True:
        try:
            # Counted afresh, as a queueing system starts and ends workers when it likes.
            room = _IN_FLIGHT * max(1, sum(client.nthreads().values())) - len(flying)
        except (OSError, RuntimeError, CancelledError) as error:
            raise _lost_scheduler() from error
        for piece in islice(pieces, max(0, room)):
            task = partial(_work, job.narrowed(piece), piece.anchored(), __version__)
            # The scheduler sees only bytes, so it needs no torchsep.
            flying[client.submit(compose(call, loads), dumps(task), pure=False)] = piece
        if not flying:
            return
        with suppress(TimeoutError, CancelledError):
            wait(list(flying), _RECOUNT_SECONDS, return_when="FIRST_COMPLETED")
        for future in [future for future in flying if future.done()]:
            label = flying.pop(future).label
            try:
                outcome = future.result()
            except KilledWorker as error:
                raise InputError(
                    f"Every worker that took {label} died, most likely for lack of memory. "
                    "Use fewer workers or give them more memory, and pass --resume."
                ) from error
            except CancelledError as error:
                raise _lost_scheduler() from error
            except ImportError as error:
                raise InputError(
                    f"A worker cannot import {error.name or 'what it needs'}. Install torchsep "
                    f"{__version__}, and any method of your own, on every worker."
                ) from error
            future.release()
            yield outcome


def _lost_scheduler() -> InputError:
    return InputError("The Dask scheduler was lost. Start the cluster again, and pass --resume.")


def _work(job: Work, piece: Any, version: str) -> Any:
    from torchsep import __version__

    if version != __version__:
        raise InputError(
            f"A worker has torchsep {__version__} and this run has {version}. Install one version."
        )
    keep_freed_memory()  # Dask has it handed back at once, which halves the speed
    try:
        return job.do(piece)
    except OSError as error:
        raise InputError(
            f"A worker cannot read or write {error.filename or 'an input'}: {error.strerror}. "
            "Put the inputs, and the output of demultiple or predict, where every worker sees them "
            "under the same path."
        ) from error

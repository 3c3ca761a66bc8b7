"""What a helper process does."""

import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Thread
from typing import Any

from torchsep.survey.execution.helpers.handle import READY, one_line, send
from torchsep.survey.execution.workers import allowed_threads, keep_freed_memory


def serve() -> None:
    """Do the pieces that arrive on standard input."""
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a method prints must not mix with the results
    orders = SimpleQueue[Any]()

    def listen() -> None:
        with _ending_the_process():  # also when the run has ended, perhaps in the middle of a piece
            while True:
                orders.put(pickle.load(sys.stdin.buffer))

    with _ending_the_process():
        import torchsep.methods  # noqa: F401

        keep_freed_memory()
        Thread(target=listen, daemon=True).start()
        results.write(READY)
        results.flush()
        job: Any = None
        with allowed_threads():
            while True:
                pickled, piece = orders.get()
                job = job if pickled is None else pickle.loads(pickled)
                send(results, job.narrowed(piece).do(piece))


@contextmanager
def _ending_the_process() -> Iterator[None]:
    """Leave an error as the last line of standard error, where the run looks for it."""
    try:
        yield
    except BaseException as error:
        os.write(2, f"\n{one_line(error)}\n".encode(errors="replace"))
    finally:
        os._exit(1)

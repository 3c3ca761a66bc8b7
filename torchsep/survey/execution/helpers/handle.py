"""A helper process as its run sees it: started, given orders, ended, and asked why it failed."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from threading import Thread
from typing import IO, Any

READY = b"torchsep is ready\n"
"""What a helper writes before its first result."""

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__package__}.serving import serve; serve()"
)
_DYING = 5  # seconds for a helper that has closed its pipes to end
_WORDS = 500  # the most bytes of a line that are quoted
_FEWER = "Give fewer --workers or a smaller --memory, or allow the job more."
_IMPORTABLE = (
    f"Check that a new {sys.executable} can import torchsep and any method of your own, "
    "or give --workers 1."
)


class Helper:
    """A fresh interpreter that reads pickles from a pipe. Its errors are kept off the terminal."""

    def __init__(self) -> None:
        # In a group of its own, a helper leaves Ctrl-C to this process.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            process_group=0 if os.name == "posix" else None,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        assert self._process.stdout
        self.pid = self._process.pid
        self.is_dismissed = False
        self._orders = self._process.stdin
        self._results = self._process.stdout
        self._last_words = ""
        self._listener = Thread(target=self._listen, args=[self._process.stderr], daemon=True)

    def await_ready(self) -> None:
        """Return once it has imported torchsep. Whatever it has printed until then is skipped."""
        self._listener.start()
        send(self._orders, sys.path)
        if not any(line.endswith(READY) for line in self._results):
            raise EOFError

    def ask(self, order: object) -> Any:
        """Return the result of an order."""
        send(self._orders, order)
        return pickle.load(self._results)

    def dismiss(self) -> None:
        """End it, if it still runs. That is then no failure of its own."""
        if self._process.poll() is None:
            self.is_dismissed = True
            self._process.kill()

    def close(self) -> None:
        """End it, and free its pipes."""
        self._process.kill()
        self._process.wait()
        self._results.close()
        with suppress(OSError):  # part of an order may be left to flush
            self._orders.close()

    def explain(self, error: Exception) -> str:
        """Give the cause and the remedy of an `error` in talking to it."""
        if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                return self._explain_exit(self._process.wait(_DYING))
        return explain(error)

    def _explain_exit(self, status: int) -> str:
        if status < 0:
            name = {each.value: each.name for each in signal.Signals}.get(-status, "a signal")
            likely = ", most likely for lack of memory" if name == "SIGKILL" else ""
            return f"It was ended by {name}{likely}. {_FEWER}"
        self._listener.join(_DYING)
        words = self._last_words.rstrip(".")
        remedy = _FEWER if "memory" in words.lower() else _IMPORTABLE
        return f"It ended with status {status}{': ' if words else ''}{words}. {remedy}"

    def _listen(self, errors: IO[bytes]) -> None:
        with errors:
            while line := errors.readline(_WORDS):
                self._last_words = line.decode(errors="replace").strip() or self._last_words


def explain(error: Exception) -> str:
    """Give the cause and the remedy of an `error` of this process's own, in serving a helper."""
    remedy = _FEWER if isinstance(error, OSError | MemoryError | RuntimeError) else _IMPORTABLE
    return f"{one_line(error).rstrip('.')}. {remedy}"


def one_line(error: BaseException) -> str:
    """Return an error's kind and the start of its message."""
    words = " ".join(str(error).split())
    return f"{type(error).__name__}: {words}".removesuffix(": ")[: _WORDS // 2]


def send(stream: IO[bytes], message: object) -> None:
    """Write one message to a pipe."""
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()

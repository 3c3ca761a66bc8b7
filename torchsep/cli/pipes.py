"""`-` for standard input and output, as Seismic Unix users write it.

A job reads its files more than once and writes in any order, so the stream goes through a
temporary file.
"""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from torchsep.errors import InputError

if TYPE_CHECKING:
    from torchsep.io import TraceFile

PIPE = Path("-")


class Pipes:
    """Gives each `-` a file. `piped` makes one."""

    def __init__(self, folder: Path | None = None, *, has_output: bool = False) -> None:
        self.folder = folder
        self.has_output = has_output

    def check(self, data: "TraceFile") -> None:
        """Refuse to send on anything but SU."""
        if self.has_output and data.kind != "SU":
            raise InputError(
                "- is a pipe, which takes SU only, and outputs have the format of the data: "
                f"{data.path} is {data.kind}. Name a file to write, or convert the data to SU."
            )

    def source(self, path: Path) -> Path:
        """Return the file to read for an input."""
        return self.folder / "standard-input.su" if self.folder and path == PIPE else path

    def target(self, path: Any) -> Any:
        """Return the file to write for an output."""
        return self.folder / "standard-output.su" if self.folder and path == PIPE else path

    def shown(self, path: Path) -> str | None:
        """Return the name of an output for the report, unless it is temporary and not sent on."""
        if path.parent != self.folder:
            return str(path)
        return "standard output" if path == self.target(PIPE) else None


@contextmanager
def piped(
    inputs: Sequence[Path], outputs: Sequence[Path | None] = (), *, resume: bool = False
) -> Iterator[Pipes]:
    """Read standard input if an input is `-`, and send the output `-` on if the block succeeds.

    While an output is `-`, all that is printed goes to standard error.
    """
    if PIPE not in (*inputs, *outputs):
        yield Pipes()
        return
    _check(inputs, outputs, resume)
    with TemporaryDirectory(prefix="torchsep-") as folder, ExitStack() as stack:
        pipes = Pipes(Path(folder), has_output=PIPE in outputs)
        stdout = sys.stdout
        stack.enter_context(_naming_streams(pipes))
        if PIPE in inputs:
            with pipes.source(PIPE).open("wb") as spool:
                shutil.copyfileobj(sys.stdin.buffer, spool)
                if not spool.tell():
                    raise InputError("Standard input is empty. Check the command before the pipe.")
        if PIPE in outputs:
            stack.enter_context(redirect_stdout(sys.stderr))
        yield pipes
        if PIPE in outputs:
            try:
                with pipes.target(PIPE).open("rb") as result:
                    shutil.copyfileobj(result, stdout.buffer)
                stdout.flush()
            except BrokenPipeError:  # the reader has all that it wants
                os.dup2(os.open(os.devnull, os.O_WRONLY), stdout.fileno())


@contextmanager
def _naming_streams(pipes: Pipes) -> Iterator[None]:
    """Let errors name a stream, where they would name its temporary file."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for file, name in ((pipes.source(PIPE), "input"), (pipes.target(PIPE), "output")):
            for path in (file.resolve(), file):
                message = re.sub(f"^{re.escape(str(path))}", f"Standard {name}", message)
                message = message.replace(str(path), f"standard {name}")
        raise InputError(message) from error


def _check(inputs: Sequence[Path], outputs: Sequence[Path | None], resume: bool) -> None:
    for paths, stream, name in ((inputs, sys.stdin, "input"), (outputs, sys.stdout, "output")):
        if paths.count(PIPE) > 1:
            raise InputError(f"Standard {name} is named twice. Give - for one file only.")
        if PIPE in paths and (stream is None or stream.isatty()):
            raise InputError(
                f"- is standard {name}, which is no pipe here. Use one, or name a file."
            )
    if resume and PIPE in outputs:
        raise InputError("A run into a pipe keeps no work to resume. Name a file to write.")

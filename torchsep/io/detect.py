"""Tell what kind of file a path holds, and open it."""

import re
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from torchsep.errors import InputError
from torchsep.io.evidence import with_true_samples, without_junk
from torchsep.io.npy import open_npy
from torchsep.io.recordings.segd import is_segd
from torchsep.io.segy.binary import FILE_HEADER_SIZE, LABEL_SIZE, header_order
from torchsep.io.segy.encoding import Encoding
from torchsep.io.segy.file import open_segy
from torchsep.io.su import open_su
from torchsep.io.text import LINE_SIZE, is_text
from torchsep.io.traces import TraceFile

KIND_OF_SUFFIX = {".sgy": "SEG-Y", ".segy": "SEG-Y", ".seg": "SEG-Y", ".su": "SU", ".npy": "NumPy"}
_READERS = {"SEG-Y": open_segy, "SU": open_su, "NumPy": open_npy}
_ARCHIVES = {
    b"\x1f\x8b\x08": "gzip",
    b"PK\x03\x04": "zip or .npz",
    b"\xfd7zXZ": "xz",
    b"BZh": "bzip2",
    b"\x28\xb5\x2f\xfd": "zstd",
}


def open_traces(
    path: str | PathLike[str],
    *,
    sample_format: str | int | None = None,
    byte_order: str | None = None,
) -> TraceFile:
    """Describe a SEG-Y, SU or .npy file, finding its byte order and sample format.

    Only a few traces are read. A file that cannot be read rightly is refused, with the cause.

    Args:
        path: The file.
        sample_format: Overrules the headers and the reader's guess: "ibm", "ieee", "ieee64",
            "int8" to "int64", "uint8" to "uint64", or SEG-Y's code. "header" trusts the headers.
        byte_order: Does so for the samples' byte order: "big", "little" or "header". Neither
            applies to .npy.

    Examples:
        >>> from torchsep.io import open_traces
        >>> from torchsep.synthetic import quick_line
        >>> quick_line(shape=(4, 8, 128)).save("line.sgy")
        >>> file = open_traces("line.sgy")
        >>> file.kind, file.shape, file.interval
        ('SEG-Y', (32, 128), 0.004)
    """
    file = open_part(Path(path), sample_format=sample_format, byte_order=byte_order)
    return without_junk(file) if file.header_size else file


def open_part(
    path: Path, *, sample_format: str | int | None = None, byte_order: str | None = None
) -> TraceFile:
    """`open_traces` for a part of a recording, which cannot show alone which fields are junk."""
    given = Encoding.of(sample_format, byte_order)
    try:
        if path.exists() and not path.is_file():
            what = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {what}. Give a SEG-Y, SU or .npy file.")
        with path.open("rb") as stream:
            file = _open(path, stream, path.stat().st_size, given)
        return with_true_samples(file) if file.header_size else file
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _open(path: Path, stream: BinaryIO, size: int, given: Encoding) -> TraceFile:
    head = stream.read(LABEL_SIZE + FILE_HEADER_SIZE)
    if not head:
        raise InputError(f"{path} is empty. Copy the file again.")
    if head.startswith(b"\x93NUMPY"):
        return open_npy(path, stream, size, given)

    expected = KIND_OF_SUFFIX.get(path.suffix.lower(), "SEG-Y" if header_order(head) else None)
    if expected == "SU" and header_order(head) and is_text(head[:LINE_SIZE]):
        expected = "SEG-Y"  # under a wrong name, or from a pipe
    refusal = InputError(f"{path} is not SEG-Y, SU or .npy, or is damaged. Give one of those.")
    if expected:
        try:
            return _READERS[expected](path, stream, size, given)
        except InputError as error:
            refusal = error
    for kind in ("SEG-Y", "SU"):  # a name can be wrong, so the content has the last word
        if kind != expected and not (kind == "SU" and expected == "SEG-Y" and header_order(head)):
            with suppress(InputError):
                return _READERS[kind](path, stream, size, given)
    if path.suffix.lower() in (".rsf", ".rsf@") or re.search(rb"\bdata_format=", head):
        raise InputError(
            f"{path} is a Madagascar (RSF) file. Convert it with sfsegywrite or sfsuwrite, or save "
            "it as .npy."
        )
    for magic, archive in _ARCHIVES.items():
        if head.startswith(magic):
            raise InputError(f"{path} is a {archive} archive. Unpack it, and give what it holds.")
    if is_segd(path, head):
        raise InputError(
            f"{path} is SEG-D, which torchsep does not read. Convert it to SU with segdread of "
            "Seismic Unix, or export it as SEG-Y from the recording system."
        )
    raise InputError(f"{refusal} It was read with {given}.") if given.given() else refusal

"""SEG-D, which is recognised but not read."""

import re
from pathlib import Path

_SUFFIXES = (".segd", ".sgd")
_LABEL = re.compile(rb".{4}SD[0-9]\.[0-9]", re.DOTALL)
# In binary-coded decimal: the file's number, the format code, constants, the year and the day.
_GENERAL_HEADER = re.compile(
    r"(\d{4}|ffff)[08]0(15|22|24|36|38|42|44|48|58|80).{12}\d\d.[0-3]\d\d[0-2]\d[0-5]\d[0-5]\d"
)


def is_segd(path: Path, head: bytes) -> bool:
    """Whether a file has SEG-D's name, or begins with its storage label or its general header."""
    is_named = path.suffix.lower() in _SUFFIXES
    return is_named or bool(_LABEL.match(head) or _GENERAL_HEADER.match(head[:16].hex()))

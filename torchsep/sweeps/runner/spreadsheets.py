"""Lines of CSV in which a spreadsheet finds no formula, whichever separator it splits them at.

Quoting a cell is not enough. A spreadsheet that splits at semicolons or tabs meets the opening
quote in the middle of its own field, and ignores it. So a field may begin at the start of a cell,
or after any of these separators or a line break within it. Where a formula would begin there, an
apostrophe goes before it.
"""

import re
from collections.abc import Sequence

_FIELD_START = r"(?:\A|(?<=[;\t\r\n]))"
# Spaces and quotes may be stripped. Apostrophes count too, so that the text's own are kept.
_FORMULA = r"""(?=[ "']*[-+=@\t\r])"""
_SIGNED = r"-|[-+](?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf|nan)"  # a number, or a dash for none


def as_line(cells: Sequence[str]) -> str:
    """Return one line of CSV, with its ending."""
    fields = [_quoted(_guarded(text)) for text in cells]
    line = '""' if fields == [""] else ",".join(fields)
    # Where commas do not split, the sign of a first number would make a formula of the whole line.
    if line.startswith(("-", "+")) and not all(map(_is_harmless, cells)):
        return f" {line}\r\n"
    return f"{line}\r\n"


def original(text: str) -> str:
    """Return what a cell held before `as_line` wrote it."""
    if re.fullmatch(f" (?:{_SIGNED})", text):
        return text.lstrip()
    return re.sub(f"{_FIELD_START}'{_FORMULA}", "", text)


def _guarded(text: str) -> str:
    return text if re.fullmatch(_SIGNED, text) else re.sub(_FIELD_START + _FORMULA, "'", text)


def _quoted(text: str) -> str:
    doubled = text.replace('"', '""')
    return f'"{doubled}"' if re.search(r'[,;\t\r\n"]', text) else text


def _is_harmless(text: str) -> bool:
    return re.fullmatch(r"[-+.\deE]*", text) is not None

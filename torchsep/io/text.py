"""Tell the text of a file's headers and trailers from its traces."""

import re
import string

_ALPHABETS = [string.printable.encode(encoding) for encoding in ("ascii", "cp037")]
_FILL = re.compile(rb"\0{4,}|\0+\Z")
_UTF_8 = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
LINE_SIZE = 80


def is_text(raw: bytes, least: int = 8) -> bool:
    """Say whether `raw`, without the NULs that fill its lines, is `least` or more bytes of text."""
    kept = _FILL.sub(b"", raw)
    readings = zip((_UTF_8.sub(b"?", kept), kept), _ALPHABETS, strict=True)
    return len(kept) >= least and any(
        10 * len(text.translate(None, alphabet)) <= len(text) for text, alphabet in readings
    )

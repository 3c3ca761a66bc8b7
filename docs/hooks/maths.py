"""Typeset the mathematics as MathML when the manual is built, so that it needs no network."""

import html
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_TIGHT = re.compile(r"<mo[^>]*>(&#x0007C;|&#x0002F;)</mo>")  # a bar or a slash


def on_page_content(content: str, **_: Any) -> str:
    return _FORMULA.sub(_typeset, content)


def _typeset(found: re.Match[str]) -> str:
    tag, latex = found[1], html.unescape(found[2])
    known = latex.replace(r"\arg", r"\operatorname{arg}").replace("*", r"\ast ")
    mathml = convert(known, display="block" if tag == "div" else "inline")
    if "\\" in mathml:
        raise PluginError(f"This formula has a command that is not known: {latex}")
    mathml = _TIGHT.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml)
    return f'<{tag} class="formula">{mathml}</{tag}>'

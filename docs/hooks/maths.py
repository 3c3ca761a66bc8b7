"""Typeset the mathematics as MathML when the manual is built, so that it needs no network."""

import html
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: Any) -> str:
    return _FORMULA.sub(_typeset, content)


def _typeset(found: re.Match[str]) -> str:
    tag, latex = found[1], html.unescape(found[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:
        raise PluginError(f"This formula has a command that is not known: {latex}")
    return f'<{tag} class="formula">{mathml}</{tag}>'

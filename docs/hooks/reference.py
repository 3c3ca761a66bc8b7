"""The API reference: a page for each name that api.md lists, and links to them from everywhere.

api.md lists names under its headings, as `<!-- PACKAGE: NAME NAME ... -->`.
"""

import inspect
import re
from collections import Counter
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url

from torchsep.methods import METHODS

INDEX = Path(__file__).resolve().parents[1] / "api.md"
_LIST = re.compile(r"<!-- (torchsep[\w.]*): (.*?) -->", re.DOTALL)
# Code within a link, a heading or a block is matched only so that it is passed over.
_CODE = re.compile(r"<(a|h\d|pre)\b.*?</\1>|<code>([\w.]+)(\([^<]*\))?</code>", re.DOTALL)


def groups() -> dict[str, list[str]]:
    """Return the full names under each heading of the index."""
    sections = INDEX.read_text("utf-8").split("\n## ")[1:]
    return {
        section.partition("\n")[0]: [path for each in _LIST.finditer(section) for path in _of(each)]
        for section in sections
    }


def on_config(config: MkDocsConfig) -> None:
    _spellings.cache_clear()
    reference = next(entry["Reference"] for entry in config.nav if "Reference" in entry)
    pages = next(entry["API"] for entry in reference if "API" in entry)
    for heading, paths in groups().items():
        pages.append({heading: [{_short(path): _page(path)} for path in paths]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    for path in (path for paths in groups().values() for path in paths):
        files.append(File.generated(config, _page(path), content=f"::: {path}\n"))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _LIST.sub(_table, markdown)


def on_page_content(content: str, page: Page, files: Files, **_: Any) -> str:
    # In the API's own pages, `threshold` or `symbol` is more often an argument than a method.
    named = {} if page.file.src_uri.startswith("api/") else METHODS
    methods = {name: f"torchsep.methods.{kind.__name__}" for name, kind in named.items()}

    def link(found: re.Match[str]) -> str:
        name = found[2]
        is_word = name and name.isalpha() and name.islower() and not found[3]  # such as `train`
        path = methods.get(name) if is_word else _spellings().get(name)
        target = files.get_file_from_path(_page(path)) if path else None
        if target is None or target is page.file:
            return found[0]
        return f'<a href="{get_relative_url(target.url, page.url)}">{found[0]}</a>'

    return _CODE.sub(link, content)


@cache
def _spellings() -> dict[str, str]:
    """Return the full name for each way to write one, such as `snr` and `metrics.snr`."""
    pairs = [
        (path.split(".", cut)[-1], path)
        for paths in groups().values()
        for path in paths
        for cut in range(path.count(".") + 1)
    ]
    pairs.append(("torchsep.separate", "torchsep.methods.separate"))
    counts = Counter(spelling for spelling, _ in pairs)
    return {spelling: path for spelling, path in pairs if counts[spelling] == 1}


def _table(listed: re.Match[str]) -> str:
    rows = [f"| [`{_short(path)}`]({_page(path)}) | {_summary(path)} |" for path in _of(listed)]
    return "\n".join([f"| `{listed[1]}` | |", "|---|---|", *rows])


def _summary(path: str) -> str:
    package, _, name = path.rpartition(".")
    value = getattr(import_module(package), name)
    if not getattr(value, "__module__", "").startswith("torchsep"):
        return "A type, for annotations." if callable(value) else "The names to choose from."
    return " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())


def _of(listed: re.Match[str]) -> list[str]:
    return [f"{listed[1]}.{name}" for name in listed[2].split()]


def _short(path: str) -> str:
    return path.rpartition(".")[2]


def _page(path: str) -> str:
    """A class and a function may differ only in case, which some file systems ignore."""
    return f"api/{path}{'' if _short(path)[0].islower() else '-class'}.md"

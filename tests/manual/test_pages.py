"""Every Python block of the manual runs: those of one page in order, in one namespace."""

import re
import sys
import textwrap
import tomllib
from pathlib import Path
from types import ModuleType

import pytest
import yaml

import torchsep

ROOT = Path(__file__).parents[2]
EXTRAS = ("curvelets", "deepwave", "pylops")
BLOCK = re.compile(r"^ *```python\b[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def blocks(text):
    """Return each block's code, padded so that a traceback gives its line on the page."""
    return [
        "\n" * text.count("\n", 0, match.start(1)) + textwrap.dedent(match[1])
        for match in BLOCK.finditer(text)
    ]


PAGES = {
    page.relative_to(ROOT).as_posix(): code
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if (code := blocks(page.read_text(encoding="utf-8")))
}


def test_blocks_are_found():
    text = "```sh\nls\n```\n```python\na = 1\n```\n- item\n  ```python\n  b = 2\n  ```\n"
    assert blocks(text) == ["\n" * 4 + "a = 1\n", "\n" * 8 + "b = 2\n"]
    assert PAGES


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = ModuleType("manual_page")  # a real module, as dataclasses and pickle need
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for code in PAGES[page]:
        try:
            exec(compile(code, str(ROOT / page), "exec"), vars(module))
        except (ImportError, torchsep.InputError) as error:
            if (name := getattr(error.__cause__ or error, "name", None)) in EXTRAS:
                pytest.skip(f"{name} is not installed")
            raise


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md"])
def test_links_outside_the_manual_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", (ROOT / page).read_text(encoding="utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_there_is_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert project["version"] == citation["version"] == torchsep.__version__

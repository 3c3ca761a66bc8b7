"""The gallery: a page and a notebook for each script in examples/, with what it printed and drew.

A cell's pictures are the `.png` files that it names. A script's results are kept in `.cache/`, and
used again until it or the package changes.
"""

import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jupytext
import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
_NEXT_CELL = "\f"
_QUICK_START = "import gc; gc.set_threshold(100_000)"  # a third of importing torch is collection


class Example:
    """One script, in jupytext's percent format. Its first cell has the title."""

    def __init__(self, script: Path) -> None:
        self.script, self.name = script, script.stem.partition("_")[2]
        self.cells = jupytext.read(script, fmt="py:percent").cells
        self.title = self.cells[0].source.partition("\n")[0].removeprefix("# ")

    @cached_property
    def folder(self) -> Path:
        digest = hashlib.sha256()
        for pattern in ("torchsep/**/*.p[yt]", "experiments/*.py", "conf/**/*.yaml"):
            for path in sorted(ROOT.glob(pattern)):
                digest.update(path.read_bytes())
        digest.update(self.script.read_bytes())
        return ROOT / ".cache" / "gallery" / self.name / digest.hexdigest()[:16]

    def run(self) -> None:
        """Run the script in an empty folder, and keep what it printed and drew."""
        mark = f"\nprint({_NEXT_CELL!r}, end='')\n"
        program = mark.join(cell.source * (cell.cell_type == "code") for cell in self.cells)
        environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"}
        with TemporaryDirectory() as work:
            command = [sys.executable, "-u", "-c", _QUICK_START + program]
            done = subprocess.run(command, cwd=work, env=environment, capture_output=True)
            if done.returncode:
                raise PluginError(f"{self.script.name} failed:\n{done.stderr.decode()}")
            shutil.rmtree(self.folder.parent, ignore_errors=True)
            self.folder.mkdir(parents=True)
            for picture in Path(work).glob("*.png"):
                shutil.copy(picture, self.folder)
        (self.folder / "printed.txt").write_bytes(done.stdout)

    def ensure_run(self) -> None:
        if not (self.folder / "printed.txt").is_file():
            self.run()

    def pictures(self, cell: Any) -> list[str]:
        names = re.findall(r"[\w-]+\.png", cell.source) if cell.cell_type == "code" else []
        return [name for name in dict.fromkeys(names) if (self.folder / name).is_file()]

    def page(self) -> str:
        parts, printed = [], (self.folder / "printed.txt").read_text("utf-8").split(_NEXT_CELL)
        for cell, text in zip(self.cells, printed, strict=True):
            is_code = cell.cell_type == "code"
            parts.append(f"```python\n{cell.source}\n```" if is_code else cell.source)
            if text.strip():
                parts.append(f"```{{ .text .printed .no-copy }}\n{text.rstrip()}\n```")
            parts += [f"![{name}]({self.name}/{name})" for name in self.pictures(cell)]
        links = [
            f"[Download the {kind}]({self.name}/{self.name}.{suffix}){{ .md-button download }}"
            for kind, suffix in (("notebook", "ipynb"), ("script", "py"))
        ]
        return "\n\n".join([*parts, " ".join(links)])

    def notebook(self) -> str:
        cells = [nbformat.from_dict(cell) for cell in self.cells]
        for cell in cells:
            for name in self.pictures(cell):
                cell.source += f'\n\nfrom IPython import display\n\ndisplay.Image("{name}")'
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        return nbformat.writes(
            nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        )

    def thumbnail(self) -> bytes:
        picture = Image.open(self.folder / self.pictures(self.cells[-1])[-1]).convert("RGB")
        picture.thumbnail((600, 600))
        picture.save(stream := io.BytesIO(), "JPEG", quality=85)
        return stream.getvalue()

    def files(self) -> Iterator[tuple[str, str | bytes]]:
        """Yield each file of the site, by its path within `gallery/`."""
        yield f"{self.name}.md", self.page()
        yield f"{self.name}/{self.name}.ipynb", self.notebook()
        yield f"{self.name}/{self.name}.py", self.script.read_bytes()
        yield f"{self.name}/thumbnail.jpg", self.thumbnail()
        for picture in self.folder.glob("*.png"):
            yield f"{self.name}/{picture.name}", picture.read_bytes()


def examples() -> list[Example]:
    return [Example(script) for script in sorted((ROOT / "examples").glob("*.py"))]


def on_config(config: MkDocsConfig) -> None:
    tutorials = next(entry["Tutorials"] for entry in config.nav if "Tutorials" in entry)
    gallery = next(entry["Gallery"] for entry in tutorials if "Gallery" in entry)
    gallery += [f"gallery/{example.name}.md" for example in examples()]


def on_files(files: Files, config: MkDocsConfig) -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(Example.ensure_run, all_ := examples()))
    for example in all_:
        for path, content in example.files():
            files.append(File.generated(config, f"gallery/{path}", content=content))


def on_page_markdown(markdown: str, **_: Any) -> str:
    if "<!-- gallery -->" not in markdown:
        return markdown
    cards = "\n".join(
        f"- [![]({each.name}/thumbnail.jpg) {each.title}]({each.name}.md)" for each in examples()
    )
    grid = f'<div class="grid cards gallery" markdown>\n\n{cards}\n\n</div>'
    return markdown.replace("<!-- gallery -->", grid)

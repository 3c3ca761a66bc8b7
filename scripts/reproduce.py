"""Run the experiments that the manual quotes, and write their results into it.

A page asks for a table by `<!-- EXPERIMENT/TABLE -->` and `<!-- end -->`; what lies between is
replaced. Several may be named, to be stacked. The table `cost` has the run's time and memory.
`EXPERIMENT/TABLE:TEXT` keeps the first column and those whose names end in TEXT, and `:-TEXT` the
others. The experiment `benchmark_NAME` is that benchmark.
A picture is asked for by a link to `images/papers/EXPERIMENT-FIGURE.png`.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

from torchsep.sweeps.runner.files import number, read_table, read_yaml

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(<!-- ((?:\w+/[\w:-]+ )+)-->\n).*?(<!-- end -->)", re.DOTALL)
PICTURE = re.compile(r"images/papers/(\w+)-(\w+)\.png")
BENCHMARK = "benchmark_"
WORDS = {
    # How a heading spells each word of a column's name. The name itself stays, for users' scripts.
    "cell": "parameters",
    "cpu": "CPU",
    "db": "(dB)",
    "errors": "prediction",
    "gained": "time-weighted",
    "mb": "(MB)",
    "percent": "(%)",
    "rms": "RMS",
    "snr": "SNR",
    "srme": "SRME",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="an experiment, or a name's start")
    parser.add_argument("--pages", action="store_true", help="use the runs in outputs/papers")
    given = parser.parse_args()
    pages = sorted((ROOT / "docs").rglob("*.md"))
    known = sorted({name for page in pages for name in quoted(page.read_text("utf-8"))})
    for start in given.names:
        if not any(name.startswith(start) for name in known):
            parser.error(f"no page quotes {start}. Choose from: {', '.join(known)}")
    runs = ROOT / "outputs" / "papers"
    failed = []
    for name in (name for name in known if name.startswith(tuple(given.names) or "")):
        if not given.pages and not run(name, runs / name):
            failed.append(name)
            continue
        if not (runs / name / "table.csv").is_file():
            sys.exit(f"There is no run of {name} in {runs}. Leave out --pages.")
        for page in pages:
            rewrite(page, name, runs, ROOT / "docs")
    if failed:
        sys.exit(f"These failed, so their tables and pictures are unchanged: {', '.join(failed)}")


def quoted(text: str) -> set[str]:
    """Return the experiments whose results a page shows."""
    tables = (source for block in BLOCK.finditer(text) for source in block[2].split())
    return {source.partition("/")[0] for source in tables} | {n for n, _ in PICTURE.findall(text)}


def run(name: str, folder: Path) -> bool:
    """Return whether it succeeded. An experiment has one thread, so that the times compare."""
    if name.startswith(BENCHMARK):
        words = ["benchmarks", name.removeprefix(BENCHMARK)]
        environment = dict(os.environ)
    else:
        place = f"hydra.run.dir={folder.relative_to(ROOT)}"
        words = ["torchsep", "run", f"experiment={name}", "size=paper", place]
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return not subprocess.run([sys.executable, "-m", *words], cwd=ROOT, env=environment).returncode


def rewrite(page: Path, name: str, runs: Path, docs: Path) -> None:
    """Bring what a page shows of one experiment up to date."""

    def block(found: re.Match[str]) -> str:
        sources = [source.split("/") for source in found[2].split()]
        is_ready = all((runs / experiment / "table.csv").is_file() for experiment, _ in sources)
        if name not in dict(sources) or not is_ready:
            return found[0]
        rows = [row for experiment, table in sources for row in rows_of(runs / experiment, table)]
        return f"{found[1]}\n{markdown(rows)}\n\n{found[3]}"

    text = page.read_text("utf-8")
    if (new := BLOCK.sub(block, text)) != text:
        page.write_text(new, "utf-8")
    for figure in (figure for own, figure in PICTURE.findall(text) if own == name):
        target = docs / "images" / "papers" / f"{name}-{figure}.png"
        target.parent.mkdir(parents=True, exist_ok=True)
        picture = Image.open(runs / name / f"{figure}.png").convert("RGB")
        picture.thumbnail((1300, 1300))
        picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def rows_of(folder: Path, table: str) -> list[dict[str, str]]:
    if table != "cost":
        name, _, ending = table.partition(":")
        return [_columns(row, ending) for row in read_table(folder / f"{name}.csv")]
    record = read_yaml(folder / "run.yaml")
    cost = {key: f"{record[key]:.0f}" for key in ("cpu_seconds", "peak_memory_mb")}
    return [{"experiment": f"`{record['experiment']}`", **cost}]


def _columns(row: dict[str, str], ending: str) -> dict[str, str]:
    first, *others = row
    is_wanted = not ending.startswith("-")
    kept = [key for key in others if key.endswith(ending.removeprefix("-")) == is_wanted]
    return {key: row[key] for key in (first, *kept)}


def markdown(rows: list[dict[str, str]]) -> str:
    """Return a table with headings in words, decibels to one decimal, and no empty column."""
    columns = [key for key in rows[0] if any(row.get(key) for row in rows)]
    headings = [" ".join(WORDS.get(word, word) for word in key.split("_")) for key in columns]
    lines = [
        [re.sub("^Ms$", "ms", words[0].upper() + words[1:]) for words in headings],
        ["---"] * len(columns),
        *([cell(key, row.get(key, "")) for key in columns] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def cell(column: str, text: str) -> str:
    if (value := number(text)) is None:
        return f"**{text}**" if column == "verdict" else text.replace("|", r"\|")
    if column.endswith("_db"):
        return f"{value:z.1f}"
    is_whole = value.is_integer() or abs(value) >= 100
    return f"{value:.0f}" if is_whole else f"{value:#.3g}"


if __name__ == "__main__":
    main()

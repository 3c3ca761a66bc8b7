"""One run: seed it, measure it, and fill its folder."""

import random
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
import yaml
from omegaconf import DictConfig, OmegaConf

import torchsep
from experiments.harness.config import arguments, load
from experiments.harness.report import Report, write_table

RECORD_VERSION = 1


def execute(name: str, config: DictConfig, folder: Path) -> Report:
    """Run an experiment; write its tables, figures, `config.yaml` and `run.yaml` to `folder`."""
    given = arguments(name, config, folder)
    folder.mkdir(parents=True, exist_ok=True)
    resolved: Any = OmegaConf.to_container(config, resolve=True)
    if "settings" in given:
        resolved["experiment"] = asdict(given["settings"])
    _write_yaml(resolved, folder / "config.yaml")

    random.seed(config.seed)
    torch.manual_seed(config.seed)
    _reset_peak_memory()
    started, cpu_started = time.perf_counter(), time.process_time()
    report: Report = load(name).run(**given)
    seconds, peak = round(time.perf_counter() - started, 2), _peak_megabytes()
    cpu_seconds = round(time.process_time() - cpu_started, 2)

    for label, rows in {"table": report.rows, **report.tables}.items():
        write_table(rows, folder / f"{label}.csv")
    for label, figure in report.figures.items():
        figure.savefig(folder / f"{label}.png", dpi=100)
    record = {
        "version": RECORD_VERSION,
        "experiment": name,
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "peak_memory_mb": peak,
        "threads": torch.get_num_threads(),
        "torchsep": torchsep.__version__,
        "torch": str(torch.__version__),
    }
    _write_yaml(record, folder / "run.yaml")
    print(f"{name}: {seconds:.1f} s, {peak or 'unknown'} MB at peak, in {folder}")
    return report


class _Dumper(yaml.SafeDumper):
    """Writes a path as its text."""


_Dumper.add_multi_representer(Path, lambda dumper, path: dumper.represent_str(str(path)))


def _write_yaml(tree: dict[str, Any], path: Path) -> None:
    text = yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    path.write_text(text, encoding="utf-8")


def _reset_peak_memory() -> None:
    """Forget the peak of a sweep's earlier jobs, where the system allows it: on Linux."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_megabytes() -> int | None:
    """Return the most resident memory that this process has held, libraries included."""
    with suppress(OSError, IndexError):
        status = Path("/proc/self/status").read_text()
        return round(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)

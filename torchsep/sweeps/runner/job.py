"""One job: seed it, measure it, and fill its folder."""

import random
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from omegaconf import DictConfig, OmegaConf

import torchsep
from torchsep.sweeps.report import Report, as_report
from torchsep.sweeps.runner import targets
from torchsep.sweeps.runner.config import arguments, settled
from torchsep.sweeps.runner.files import as_yaml, print_table, write_table, write_text

RECORD_VERSION = 1


class Job:
    """An experiment with its checked arguments, ready to run.

    Attributes:
        config: The resolved config, with every setting of the experiment.
    """

    def __init__(self, name: str, config: DictConfig, folder: Path) -> None:
        config = settled(config)
        self.name, self.folder = name, folder
        self.function = targets.experiment(name, config.experiment.get("_target_"))
        self.arguments = arguments(name, self.function, config, folder)
        self.config = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))
        if "settings" in self.arguments:
            self.config["experiment"] |= asdict(self.arguments["settings"])

    def run(self) -> Report:
        """Write `config.yaml`, the tables and figures, and last of all `run.yaml`."""
        write_text(as_yaml(self.config), self.folder / "config.yaml")
        random.seed(self.config["seed"])
        np.random.seed(self.config["seed"] % 2**32)  # noqa: NPY002, for the user's code
        torch.manual_seed(self.config["seed"])
        targets.BoundMethod.loaded.clear()
        _reset_peak_memory()
        started, cpu_started = time.perf_counter(), time.process_time()
        report = as_report(self.function(**self.arguments))
        seconds, peak = round(time.perf_counter() - started, 2), _peak_megabytes()
        cpu_seconds = round(time.process_time() - cpu_started, 2)

        for label, rows in {"table": report.rows, **report.tables}.items():
            write_table(rows, self.folder / f"{label}.csv")
        for label, figure in report.figures.items():
            figure.savefig(self.folder / f"{label}.png", dpi=100)
        record = {
            "version": RECORD_VERSION,
            "experiment": self.name,
            "score": report.score,
            "seconds": seconds,
            "cpu_seconds": cpu_seconds,
            "peak_memory_mb": peak,
            "threads": torch.get_num_threads(),
            "torchsep": torchsep.__version__,
            "torch": str(torch.__version__),
        }
        write_text(as_yaml(record), self.folder / "run.yaml")
        print_table(report.rows)
        print(f"{self.name}: {seconds:.1f} s, {peak or 'unknown'} MB at peak, in {self.folder}")
        return report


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

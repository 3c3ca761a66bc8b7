"""`torchsep run` in this process, in the test's own folder."""

import logging
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from torchsep.cli import main
from torchsep.synthetic import crossing_events

LAB = """
from pathlib import Path

from torchsep.methods import Estimate, Method


class Mine(Method):
    def __init__(self, share=0.5, boost=1.0, **options):
        super().__init__(**options)
        self.share, self.boost = share, boost

    def estimate(self, problem):
        with open("calls.txt", "a") as calls:
            print(self.share, file=calls)
        if Path(f"break at {self.share}").exists():
            raise RuntimeError("=broken,\\n on purpose")
        if Path(f"stop at {self.share}").exists():
            raise KeyboardInterrupt
        return Estimate(multiples=self.share * self.boost * problem.predictions.sum(1))
"""


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def write_lab(gathers=1):
    """The prediction is exact, so a share s leaves an error of (1 - s) times the multiples."""
    write("lab.py", LAB)
    write("conf/method/mine.yaml", "_target_: lab.Mine\nmatch: false\n")
    Path("gathers").mkdir()
    events = crossing_events(16, 128)
    for number in range(gathers):
        multiples, primaries = (number + 1) * events.multiples, events.primaries
        arrays = {"data": primaries + multiples, "prediction": multiples, "primaries": primaries}
        np.savez(f"gathers/{number}.npz", **{key: x.numpy() for key, x in arrays.items()})
    return 20 * np.log10(float(events.primaries.norm() / events.multiples.norm()))


def torchsep(line):
    """Return nothing if the command succeeds, and otherwise its message or status."""
    with pytest.raises(SystemExit) as exit:
        main(shlex.split(line) if isinstance(line, str) else line)
    return exit.value.code or None


def isolate(folder, monkeypatch):
    """Work in `folder`, yield, and forget the modules that were imported from it."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(logging.root, "handlers", [])  # Hydra sets its own
    # Rendering is most of a small job's time.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(folder)):
            del sys.modules[name]

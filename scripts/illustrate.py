"""Draw the pictures of the manual's first pages again, into docs/images."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import torchsep
from torchsep import plot
from torchsep.metrics import snr
from torchsep.synthetic import Example, layered_shot

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def main() -> None:
    shot = layered_shot(traces=160, samples=512)
    found = torchsep.separate(shot.data, shot.prediction)
    parts = {"Data": shot.data, "Primaries": shot.primaries, "Surface multiples": shot.multiples}
    result = {"Data": shot.data, "Primaries": found.primaries, "Removed": found.multiples}
    figures = {
        "before-after": plot.gathers(result, shot.interval),
        "multiples-paths": paths(),
        "multiples-gather": plot.gathers(parts, shot.interval),
        "multiples-trace": trace(shot),
        "multiples-errors": errors(shot),
    }
    for name, figure in figures.items():
        figure.savefig(IMAGES / f"{name}.png", dpi=90)
    demo = ["demo", "-o", str(IMAGES / "demultiple.png"), "--overwrite"]
    subprocess.run([sys.executable, "-m", "torchsep", *demo], check=True)
    for name in [*figures, "demultiple"]:
        path = IMAGES / f"{name}.png"
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def paths() -> Figure:
    """Draw rays by the depths at which they turn."""
    rays = {
        "Two primaries": [[0, 1, 0], [0, 2, 0]],
        "A surface multiple": [[0, 1, 0, 1, 0]],
        "Another: two primaries, end to end": [[0, 2, 0, 1, 0]],
    }
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    for axes, (title, own) in zip(figure.subplots(1, 3), rays.items(), strict=True):
        layers = {"Water": "#d6eaf5", "Sediment": "#efe3cb", "Rock": "#cdbda3"}
        for top, (name, colour) in enumerate(layers.items()):
            axes.axhspan(top, top + 1, color=colour)
            axes.text(-0.12, top + 0.35, name, color="0.35")
        for depths in own:
            travelled = np.abs(np.diff(depths, prepend=0)).cumsum()
            colour = "C0" if len(depths) == 3 else "C3"
            axes.plot(0.15 + 0.8 * travelled / travelled[-1], depths, color=colour, linewidth=2)
        for x, marker, name in ((0.15, "*", "Source"), (0.95, "v", "Receiver")):
            axes.plot(x, 0, "k", marker=marker, markersize=10)
            axes.text(x, -0.15, name, ha="center")
        axes.set(title=title, xlim=(-0.15, 1.12), ylim=(2.5, -0.45))
        axes.set_axis_off()
    return figure


def trace(shot: Example) -> Figure:
    """Draw the nearest trace's multiples, and their raw prediction at the same peak."""
    middle, late = len(shot.data) // 2, slice(200, 400)
    times = np.arange(shot.data.shape[-1])[late] * shot.interval
    true, raw = shot.multiples[middle, late], shot.prediction[middle, late]
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    axes = figure.add_subplot(xlabel="Time (s)", yticks=[])
    axes.plot(times, shot.primaries[middle, late], color="0.7", label="Primaries")
    axes.plot(times, true, "C0", label="True multiples")
    axes.plot(times, raw * true.abs().max() / raw.abs().max(), "C3--", label="Prediction, scaled")
    axes.legend(ncols=3, loc="lower right")
    return figure


def errors(shot: Example) -> Figure:
    cases = {
        "One gain": {"method": "global", "taps": 1},
        "One filter": {"method": "global"},
        "Many free filters": {"method": "windowed", "window": (4, 16), "taps": 11, "damping": 0},
        "auto": {},
    }
    panels = {}
    for name, options in cases.items():
        primaries = torchsep.separate(shot.data, shot.prediction, **options).primaries
        panels[f"{name}: {snr(shot.primaries, primaries):.0f} dB"] = primaries - shot.primaries
    return plot.gathers(panels, shot.interval, clip=float(shot.multiples.std()) * 2)


if __name__ == "__main__":
    main()

"""Gathers side by side, on one amplitude scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError


def gathers(
    panels: Mapping[str, Array],
    interval: float | None = None,
    *,
    start: float = 0.0,
    title: str | None = None,
    clip: float | None = None,
    columns: int | None = None,
    colormap: str = "gray_r",
) -> Figure:
    """Draw gathers side by side on one scale, with traces across and time down.

    Args:
        panels: Each panel's title and its `(traces, samples)` array.
        interval: The sample interval in seconds. Without one, the axis counts samples.
        start: The time of the first sample, in seconds.
        title: A line above all the panels.
        clip: The amplitude at the ends of the scale. By default it is the 98th percentile of the
            magnitudes in the first panel, muted samples aside.
        columns: How many panels go in a row; by default all.
        colormap: A matplotlib colour map's name.

    Examples:
        >>> from torchsep import plot
        >>> from torchsep.synthetic import crossing_events
        >>> shot = crossing_events(32, 128)
        >>> figure = plot.gathers({"Data": shot.data, "Primaries": shot.primaries}, shot.interval)
        >>> figure.savefig("gathers.png")
    """
    figure = Figure(layout="constrained")
    options: dict[str, Any] = {"clip": clip, "columns": columns, "colormap": colormap}
    rows, columns = draw_gathers(figure, panels, interval, start=start, title=title, **options)
    figure.set_size_inches(1.4 + 2.9 * columns, 0.6 + 5.4 * rows)
    return figure


def draw_gathers(
    figure: Figure | SubFigure,
    panels: Mapping[str, Array],
    interval: float | None = None,
    *,
    start: float = 0.0,
    title: str | None = None,
    clip: float | None = None,
    columns: int | None = None,
    colormap: str = "gray_r",
) -> tuple[int, int]:
    """Draw as `gathers` does, into a figure or a part of one. Return the rows and columns."""
    images = {name: _as_image(name, panel) for name, panel in panels.items()}
    if not images:
        raise InputError("There are no panels. Give a title and a gather for each.")
    for name, value in (("interval", interval), ("clip", clip), ("columns", columns)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} is {value!r}. Give a positive number.")
    clip = clip or next(filter(None, map(_clip_level, images.values())), 1.0)
    columns = min(columns or len(images), len(images))
    rows = -(-len(images) // columns)
    first, step = (start, interval) if interval else (1, 1)

    for index, (name, image) in enumerate(images.items()):
        traces, samples = image.shape
        axes = figure.add_subplot(rows, columns, index + 1)
        drawn = axes.imshow(
            image.T,
            cmap=colormap,
            vmin=-clip,
            vmax=clip,
            aspect="auto",
            extent=(0.5, traces + 0.5, first + (samples - 0.5) * step, first - 0.5 * step),
        )
        axes.set_title(name, parse_math=False, fontsize="medium")
        axes.set_xlabel("Trace")
        axes.xaxis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
        if index % columns == 0:
            axes.set_ylabel("Time (s)" if interval else "Sample")
        elif samples == next(iter(images.values())).shape[1]:
            axes.tick_params(labelleft=False)
    figure.colorbar(drawn, ax=figure.axes, label="Amplitude", shrink=0.6, pad=0.02, aspect=30)
    if title:
        figure.suptitle(title, parse_math=False)
    return rows, columns


def quality_control(
    data: Array,
    prediction: Array,
    primaries: Array,
    interval: float | None = None,
    *,
    start: float = 0.0,
    title: str | None = None,
) -> Figure:
    """Draw the data, the prediction, the primaries and what was removed, on the data's scale.

    Match a raw prediction to the data first, or its panel may be blank or saturated.

    Examples:
        >>> from torchsep import plot
        >>> from torchsep.synthetic import crossing_events
        >>> shot = crossing_events(32, 128)
        >>> figure = plot.quality_control(shot.data, shot.prediction, shot.primaries, shot.interval)
    """
    panels = {"Data": data, "Prediction": prediction, "Primaries": primaries}
    images = {name: _as_image(name, panel) for name, panel in panels.items()}
    if len(shapes := {image.shape for image in images.values()}) > 1:
        raise InputError(f"The gathers have shapes {sorted(shapes)}. Give three of one shape.")
    images["Removed"] = images["Data"] - images["Primaries"]
    return gathers(images, interval, start=start, title=title)


def _as_image(name: str, panel: Array) -> np.ndarray:
    image = on_host(f"The panel {name!r}", panel).numpy()
    if image.ndim != 2 or not image.size:
        raise InputError(
            f"The panel {name!r} has shape {image.shape}. Give a real (traces, samples) array."
        )
    return image


def _clip_level(image: np.ndarray) -> float:
    """Return a magnitude that few samples pass; muted ones do not drag it down."""
    magnitudes = np.abs(image[np.isfinite(image) & (image != 0)])
    return float(np.percentile(magnitudes, 98)) if magnitudes.size else 0.0

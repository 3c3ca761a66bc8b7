"""The score against two keys."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from torchsep.sweeps.runner.picture.scores import Cell, Scores

_MOST_WRITTEN = 20  # rows or columns
_WIDTH = 0.7  # inches of a written cell
_LINE = 0.16  # inches of a line in it
_LETTER = 0.09  # inches of a letter in a row's label


def lie_on_grid(scores: Scores) -> bool:
    """Whether the settings fill half of a grid. Those of a search lie anywhere."""
    return 2 * len(scores.cells) >= math.prod(len(key.texts) for key in scores.keys)


def heat_map(figure: Figure, scores: Scores) -> None:
    """Colour each cell by its mean, and write its mean and spread in it.

    Where the cells are too many to write in, the spread is a second map.
    """
    across, up = scores.keys
    columns = len(across.texts)
    rows = len(up.texts)
    is_written = max(columns, rows) <= _MOST_WRITTEN
    spreads = [cell.spread for cell in scores.cells]
    has_spread = bool(np.isfinite(spreads).any())
    panels = 2 if has_spread and not is_written else 1
    label = f"mean {scores.label}" if has_spread else scores.label
    if has_spread and is_written:
        label += " ± standard deviation over seeds"
    means = [cell.mean for cell in scores.cells]
    image = _fill(figure.add_subplot(1, panels, 1), scores, means, _colours(scores), label)
    if is_written:
        lines = _write(image, scores, has_spread=has_spread)
        width = 2 + _LETTER * max(map(len, map(up.label, range(rows)))) + _WIDTH * columns
        height = 1.2 + _LINE * (lines + 1) * rows
        figure.set_size_inches(max(6.4, width), max(4.8, height))
        return
    figure.set_size_inches(7.5 * panels, 6)
    if has_spread:
        label = "standard deviation over seeds"
        _fill(figure.add_subplot(1, 2, 2), scores, spreads, "cividis", label).set_clim(vmin=0)


def scatter(figure: Figure, scores: Scores) -> None:
    """Draw a dot for each setting, coloured by its mean, or a cross if it has none."""
    axes = figure.add_subplot()
    across, up = scores.keys

    def places(cells: list[Cell]) -> tuple[list[float], list[float]]:
        return scores.places(across, cells), scores.places(up, cells)

    means = [cell.mean for cell in scores.cells]
    colours = _colours(scores)
    dots = axes.scatter(*places(scores.cells), c=means, s=90, cmap=colours, edgecolors="black")
    axes.plot(*places([cell for cell in scores.cells if not cell.finite]), "x", color="grey")
    axes.plot(*places(scores.best), "r*", markersize=22, markerfacecolor="none", mew=1.5)
    across.scale(axes, axes.xaxis)
    up.scale(axes, axes.yaxis)
    figure.colorbar(dots).set_label(scores.label, parse_math=False)


def _colours(scores: Scores) -> str:
    """Better is brighter."""
    return "viridis" if scores.sign > 0 else "viridis_r"


def _fill(axes: Axes, scores: Scores, values: list[float], colours: str, label: str) -> AxesImage:
    """Draw one value for each cell, and outline the best cells."""
    across, up = scores.keys
    grid = np.full((len(up.texts), len(across.texts)), np.nan)
    for cell, value in zip(scores.cells, values, strict=True):
        column, row = cell.levels
        grid[row, column] = value
    image = axes.imshow(grid, cmap=colours, origin="lower", aspect="auto", interpolation="nearest")
    across.name_levels(axes.xaxis)
    up.name_levels(axes.yaxis)
    axes.figure.colorbar(image).set_label(label, parse_math=False)
    halo = [withStroke(linewidth=4.5, foreground="white")]
    for cell in scores.best:
        column, row = cell.levels
        outline = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, edgecolor="red")
        outline.set(linewidth=2.5, path_effects=halo, clip_on=False, zorder=3)
        axes.add_patch(outline)
    return image


def _write(image: AxesImage, scores: Scores, *, has_spread: bool) -> int:
    """Write in each cell. Return the most lines that one has."""
    low, high = image.get_clim()
    digits = _digits([cell.mean for cell in scores.cells if cell.finite])
    most = 1
    for cell in scores.cells:
        lines = _lines(cell, digits, has_spread=has_spread)
        column, row = cell.levels
        is_best = cell in scores.best
        is_dark = scores.sign * (cell.mean - (low + high) / 2) < 0
        image.axes.text(
            column,
            row,
            ("★ " if is_best else "") + "\n".join(lines),
            ha="center",
            va="center",
            color="white" if is_dark else "black",
            fontsize="small",
            fontweight="bold" if is_best else "normal",
        )
        most = max(most, len(lines))
    return most


def _lines(cell: Cell, digits: int, *, has_spread: bool) -> list[str]:
    """Return a cell's mean, its spread, and how many of its jobs those are of, if not of all."""
    if not cell.finite:
        return [next((f"{score}" for score in cell.scores if math.isinf(score)), "none")]
    lines = [f"{cell.mean:#.{digits}g}".rstrip(".")]
    if math.isfinite(cell.spread):
        lines.append(f"± {cell.spread:#.2g}".rstrip("."))
    elif has_spread and len(cell.finite) > 1:
        lines.append("all same")
    if len(cell.finite) < len(cell.scores):
        lines.append(f"{len(cell.finite)} of {len(cell.scores)}")
    return lines


def _digits(means: list[float]) -> int:
    """Return how many significant digits, from 3 to 5, show two of the means' range."""
    extent = max(means, default=0) - min(means, default=0)
    if extent == 0:
        return 3
    size = max(map(abs, means))
    return min(max(2 + math.floor(math.log10(size)) - math.floor(math.log10(extent)), 3), 5)

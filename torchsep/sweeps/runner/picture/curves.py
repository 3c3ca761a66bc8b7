"""The score against one key at a time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from torchsep.sweeps.runner.picture.keys import Key
from torchsep.sweeps.runner.picture.scores import Scores


def curve(figure: Figure, scores: Scores) -> None:
    """Draw the mean at each value of the only key, and the range over the seeds."""
    (key,) = scores.keys
    axes = figure.add_subplot()
    cells = sorted(scores.cells, key=lambda cell: cell.levels)
    axes.plot(key.places, [c.mean for c in cells], "o-" if key.is_numeric else "o", label="mean")
    if np.isfinite([cell.spread for cell in cells]).any():
        low = [min(cell.finite, default=np.nan) for cell in cells]
        high = [max(cell.finite, default=np.nan) for cell in cells]
        spread = axes.fill_between if key.is_numeric else axes.vlines
        width = 0 if key.is_numeric else 8
        spread(key.places, low, high, alpha=0.25, linewidth=width, label="range over seeds")
        axes.legend()
    _finish(axes, key, scores)


def clouds(figure: Figure, scores: Scores) -> None:
    """Draw every job's score against each key, in a panel for each."""
    rows = -(-len(scores.keys) // 3)
    figure.set_size_inches(13.2, 4.2 * rows)
    cells = [cell for cell in scores.cells for _ in cell.finite]
    values = [score for cell in scores.cells for score in cell.finite]
    for index, key in enumerate(scores.keys, 1):
        axes = figure.add_subplot(rows, 3, index)
        axes.plot(scores.places(key, cells), values, "o", alpha=0.5)
        _finish(axes, key, scores)


def _finish(axes: Axes, key: Key, scores: Scores) -> None:
    """Mark the best settings at their means, and label the axes."""
    means = [cell.mean for cell in scores.best]
    axes.plot(scores.places(key, scores.best), means, "r*", markersize=14)
    key.scale(axes, axes.xaxis)
    axes.set_ylabel(scores.label, parse_math=False)
    axes.margins(x=0.05 if key.is_numeric else 0.2)
    axes.grid(alpha=0.3)

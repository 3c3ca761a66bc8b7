"""A sweep's scores against what was swept."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure

from torchsep.sweeps.runner.files import number

_LONGEST_LABEL = 28
_MOST_WRITTEN_CELLS = 100


class _Key:
    """A swept key. Each job has a `level` among its distinct values, which lie at `places`."""

    def __init__(self, name: str, values: Sequence[str]) -> None:
        self.name, self.texts = name, list(dict.fromkeys(values))
        numbers = np.array([number(text) for text in self.texts], dtype=float)
        self.is_numeric = bool(np.isfinite(numbers).all())
        self.places = np.sort(numbers) if self.is_numeric else np.arange(len(numbers))
        if self.is_numeric:
            self.texts.sort(key=float)
        self.is_log = self.is_numeric and 0 < 30 * self.places[0] < self.places[-1]
        self.level = np.array([self.texts.index(value) for value in values])

    def name_levels(self, axis: Axis) -> None:
        """Label the whole numbers of an axis with the values."""
        texts = [f"{place:.4g}" for place in self.places] if self.is_numeric else self.texts
        cut = [t if len(t) <= _LONGEST_LABEL else f"...{t[-_LONGEST_LABEL:]}" for t in texts]
        is_crowded = _is_x(axis) and sum(map(len, cut)) > 45
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        axis.set_ticks(range(len(cut)), cut, parse_math=False, **slant)
        axis.set_label_text(self.name, parse_math=False)

    def scale(self, axes: Axes, axis: Axis) -> None:
        """Make an axis show the `places`."""
        axis.set_label_text(self.name, parse_math=False)
        if self.is_log:
            (axes.set_xscale if _is_x(axis) else axes.set_yscale)("log")
        elif not self.is_numeric:
            self.name_levels(axis)


def draw(swept: Sequence[dict[str, str]], scores: Sequence[float], label: str, sign: int) -> Figure:
    """Draw a curve for one swept key, a heat map for two, and a panel for each of more.

    Seeds count as no key: curves show their range, and maps their mean. A failed job's score is
    NaN. The best score times `sign` is the highest.
    """
    values = np.where(np.isfinite(scores), scores, np.nan)
    names = [name for name in swept[0] if name != "seed"] or list(swept[0])
    keys = [_Key(name, [own[name] for own in swept]) for name in names]
    keys = keys or [_Key("job", list(map(str, range(len(swept)))))]
    columns, rows = (min(len(keys), 3), -(-len(keys) // 3)) if len(keys) > 2 else (1, 1)
    figure = Figure(figsize=(3 + 3.4 * columns, 4.2 * rows), layout="constrained")
    if len(keys) == 1:
        _curve(figure.add_subplot(), keys[0], values, label)
    elif len(keys) == 2:
        _map(figure.add_subplot(), keys[0], keys[1], values, label, sign)
    else:
        for index, key in enumerate(keys, 1):
            _cloud(figure.add_subplot(rows, columns, index), key, values, label, sign)
    if missing := int(np.isnan(values).sum()):
        figure.suptitle(f"{missing} of {len(values)} jobs have no finite score", fontsize="medium")
    return figure


def _curve(axes: Axes, key: _Key, values: np.ndarray, label: str) -> None:
    groups = [values[(key.level == level) & ~np.isnan(values)] for level in range(len(key.texts))]
    low, mean, high = np.array(
        [(own.min(), own.mean(), own.max()) if own.size else (np.nan,) * 3 for own in groups]
    ).T
    axes.plot(key.places, mean, "o-" if key.is_numeric else "o", label="mean")
    if (high > low).any():
        spread = axes.fill_between if key.is_numeric else axes.vlines
        width = 0 if key.is_numeric else 8
        spread(key.places, low, high, alpha=0.25, linewidth=width, label="range over seeds")
        axes.legend()
    _label(axes, key, label)


def _cloud(axes: Axes, key: _Key, values: np.ndarray, label: str, sign: int) -> None:
    axes.plot(key.places[key.level], values, "o", alpha=0.5)
    if not np.isnan(values).all():
        best = np.nanargmax(sign * values)
        axes.plot(key.places[key.level[best]], values[best], "r*", markersize=14)
    _label(axes, key, label)


def _label(axes: Axes, key: _Key, label: str) -> None:
    key.scale(axes, axes.xaxis)
    axes.set_ylabel(label, parse_math=False)
    axes.margins(x=0.05 if key.is_numeric else 0.2)
    axes.grid(alpha=0.3)


def _map(axes: Axes, across: _Key, up: _Key, values: np.ndarray, label: str, sign: int) -> None:
    """Fill cells if the jobs lie on a grid. Those of a search lie anywhere, and are dots."""
    shape, cells = (len(up.texts), len(across.texts)), (up.level, across.level)
    colours = "viridis" if sign > 0 else "viridis_r"
    if 2 * len(set(zip(*cells, strict=True))) < shape[0] * shape[1]:
        places = across.places[across.level], up.places[up.level]
        drawn = axes.scatter(*places, c=values, s=90, cmap=colours, edgecolors="black")
        across.scale(axes, axes.xaxis)
        up.scale(axes, axes.yaxis)
        axes.figure.colorbar(drawn).set_label(label, parse_math=False)
        return
    sums, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(sums, cells, np.nan_to_num(values))
    np.add.at(counts, cells, ~np.isnan(values))
    means = sums / np.where(counts > 0, counts, np.nan)
    image = axes.imshow(means, cmap=colours, origin="lower", aspect="auto")
    across.name_levels(axes.xaxis)
    up.name_levels(axes.yaxis)
    axes.figure.colorbar(image).set_label(label, parse_math=False)
    middle = sum(image.get_clim()) / 2
    for (row, column), mean in np.ndenumerate(means if means.size <= _MOST_WRITTEN_CELLS else []):
        is_dark = not np.isnan(mean) and sign * (mean - middle) <= 0
        text, colour = "none" if np.isnan(mean) else f"{mean:.3g}", "white" if is_dark else "black"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")


def _is_x(axis: Axis) -> bool:
    return isinstance(axis, XAxis)

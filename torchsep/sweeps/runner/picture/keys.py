"""A swept key as the axis of a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis

from torchsep.sweeps.runner.files import number

_LONGEST_LABEL = 28
_MOST_NUMBERS = 20  # that label one axis


class Key:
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

    def label(self, level: int) -> str:
        """Return a value, short enough to write."""
        text = f"{self.places[level]:.4g}" if self.is_numeric else self.texts[level]
        return text if len(text) <= _LONGEST_LABEL else f"...{text[-_LONGEST_LABEL:]}"

    def name_levels(self, axis: Axis) -> None:
        """Label the whole numbers of an axis with the values."""
        step = -(-len(self.texts) // _MOST_NUMBERS) if self.is_numeric else 1
        levels = range(0, len(self.texts), step)
        labels = list(map(self.label, levels))
        is_crowded = _is_x(axis) and sum(map(len, labels)) > 45
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if is_crowded else {}
        axis.set_ticks(levels, labels, parse_math=False, rotation_mode="anchor", **slant)
        axis.set_label_text(self.name, parse_math=False)

    def scale(self, axes: Axes, axis: Axis) -> None:
        """Make an axis show the `places`."""
        axis.set_label_text(self.name, parse_math=False)
        if self.is_log:
            (axes.set_xscale if _is_x(axis) else axes.set_yscale)("log")
        elif not self.is_numeric:
            self.name_levels(axis)


def _is_x(axis: Axis) -> bool:
    return isinstance(axis, XAxis)

"""Measures against the iteration."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from torchsep.arrays import Array
from torchsep.errors import InputError


def convergence(
    curves: Mapping[str, Array | Sequence[float]],
    *,
    label: str | None = None,
    log: bool | None = None,
    title: str | None = None,
) -> Figure:
    """Draw curves against the iteration, which counts from 1.

    Args:
        curves: Each curve's name and its values, of any length: a `Separation.history`, say.
            Values of shape `(*batch, iterations)` give one line for each item, in one colour.
        label: What the values are.
        log: Whether their axis is logarithmic. By default it is if they are positive and span
            more than a factor of 30.
        title: A line above the picture.

    Examples:
        >>> from torchsep import plot
        >>> figure = plot.convergence({"misfit": [9.0, 3.0, 1.0]})
    """
    if not isinstance(curves, Mapping) or not curves:
        raise InputError(
            "There are no curves. Give a dict of names and values, or the history of a method "
            "that iterates."
        )
    lines = {str(name): _as_lines(name, values) for name, values in curves.items()}
    if log is None:
        every = np.concatenate([values[np.isfinite(values)] for values in lines.values()])
        log = bool(every.size and 0 < 30 * every.min() < every.max())

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="Iteration", yscale="log" if log else "linear")
    handles = []
    for index, values in enumerate(lines.values()):
        steps = np.arange(1, values.shape[1] + 1)
        marker = "." if len(steps) <= 30 else ""
        handles.append(axes.plot(steps, values.T, color=f"C{index}", marker=marker)[0])
    # Names are set afterwards: a legend would drop one that starts with an underscore.
    legend = axes.legend(handles, ["name"] * len(handles))
    for text, name in zip(legend.get_texts(), lines, strict=True):
        text.set(text=name, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_ylabel(label or "Value", parse_math=False)
    axes.grid(alpha=0.3)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _as_lines(name: str, values: Array | Sequence[float]) -> np.ndarray:
    """Return `(lines, iterations)`."""
    array = np.asarray(_plain(values))
    if array.ndim == 0 or not array.size or array.dtype.kind not in "biuf":
        raise InputError(
            f"The curve {name!r} has shape {array.shape} and type {array.dtype}. "
            "Give one real number for each iteration."
        )
    return array.astype(np.float64).reshape(-1, array.shape[-1])


def _plain(values: object) -> object:
    """Turn tensors, on any device and with or without gradients, into Python's numbers."""
    if isinstance(values, list | tuple):
        return [_plain(value) for value in values]
    return values.tolist() if isinstance(values, torch.Tensor) else values

"""Shahidi and Herrmann, figures 1 to 4: recover the symbol cos^2 from an image and its output."""

import math
import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError
from torchsep.io import open_traces
from torchsep.metrics import relative_error
from torchsep.operators import Curvelet, Pseudodifferential
from torchsep.sweeps import MakeMethod, Report, Row
from torchsep.sweeps.support.claims import judged
from torchsep.sweeps.support.tuning import climb, in_words
from torchsep.synthetic import faulted_velocity

_WEIGHTS = tuple(10 ** (half / 2) for half in range(-8, 4))


@dataclass
class Settings:
    """The options that all cases share are the method's.

    Attributes:
        model: A SEG-Y, SU or .npy file of `(traces, depths)`, or raw little-endian float32 ending
            in .f32 or .bin. By default, a faulted model of our own.
        shape: `(traces, depths)` of our own model, or of a raw file.
        depth_rows: A raw file holds one depth after another, and not one trace after another.
        iterations: The steps without the frequency term, and with it.
        fourier_smoothness: mu, where the term is on.
        tuning_moves: The most moves of each search, on another faulted model.
    """

    model: Path | None = None
    shape: list[int] = field(default_factory=lambda: [256, 128])
    depth_rows: bool = False
    iterations: list[int] = field(default_factory=lambda: [50, 20])
    fourier_smoothness: float = 0.3
    tuning_moves: int = 20


class Known:
    """An image, what the operator makes of it, and the exact symbol."""

    def __init__(self, model: Tensor) -> None:
        self.image = _laplacian(model)
        self.frame = frame = Curvelet(self.image.shape)
        operator = Pseudodifferential(frame.shape, lambda _, frequency: _cos_squared(frequency))
        self.output = operator(self.image)
        directions = [torch.tensor(band.direction or (1.0, 1.0)) for band in frame.bands]
        self.symbol = frame.spread(torch.stack(list(map(_cos_squared, directions))))
        size = frame(self.image).abs()
        self.directed = frame.spread(torch.tensor([b.direction is not None for b in frame.bands]))
        self.energetic = self.directed & (size > 0.1 * size[self.directed].max())

    def estimated(self, method: MakeMethod, **options: Any) -> tuple[Row, Tensor]:
        """Return the errors of a method's symbol, and the symbol."""
        with warnings.catch_warnings(action="ignore"):  # that configured options are replaced
            result = method(frame=self.frame, match=False, **options)(self.output, self.image)
        symbol = result.filters["symbol"]
        places = {"everywhere": self.directed, "with_energy": self.energetic}
        errors = {
            f"error_{k}": relative_error(self.symbol[x], symbol[x]) for k, x in places.items()
        }
        return errors | {"misfit": relative_error(self.output, result.multiples)}, symbol


def run(settings: Settings, method: MakeMethod, seed: int) -> Report:
    """Estimate the symbol with and without the frequency term and the preconditioner."""
    known = Known(_model(settings, seed))
    other = Known(faulted_velocity(len(known.image), known.image.shape[1], seed + 1000))
    long, short = settings.iterations
    plain = {"precondition": False}
    term = {"fourier_smoothness": settings.fourier_smoothness}
    cases: dict[str, Row] = {
        "equation 4": plain | {"iterations": long},
        "equation 4, stopped early": plain | {"iterations": short},
        "equation 5": plain | term | {"iterations": short},
        "equation 4, DCT": {"iterations": short},
        "equation 5, DCT": term | {"iterations": short},
    }
    moved: dict[str, Row] = {}
    for name in ("equation 4", "equation 5"):  # as printed, the angle has a weight of one
        printed = cases[name] | {"angle_weight": 1.0, "smoothness": 0.1}
        first = {key: printed[key] for key in printed if key.endswith("smoothness")}
        score = partial(_closeness, other, method, printed)
        found = first | climb(score, first, dict.fromkeys(first, _WEIGHTS), settings.tuning_moves)
        cases[f"{name}, tuned"], moved[f"{name}, tuned"] = printed | found, found
    rows, symbols = [], {"exact": known.symbol}
    for name, options in cases.items():
        errors, symbols[name] = known.estimated(method, **options)
        words = in_words(moved[name]) if name in moved else ""
        rows.append({"case": name, "iterations": options["iterations"], **errors, "options": words})

    ours, rival = rows[-1]["error_everywhere"], rows[-2]["error_everywhere"]
    claim = f"{short} steps of equation 5 beat {long} of equation 4 on a known symbol, both tuned"
    shown = {name: symbols[name] for name in ("exact", *moved, "equation 4, DCT")}
    figures = {
        "image": plot.gathers({"Laplacian": known.image, "after cos^2": known.output}),
        "symbols": _side_by_side(known.frame, shown),
    }
    tables = {
        "claims": [judged(claim, f"errors of {ours:.2f} and {rival:.2f}", ours < rival)],
        "angles": _angles(known, method, short),
    }
    return Report(rows, figures, tables)


def _closeness(known: Known, method: MakeMethod, fixed: Row, options: Row) -> float:
    return -20 * math.log10(known.estimated(method, **fixed | options)[0]["error_everywhere"])


def _angles(known: Known, method: MakeMethod, steps: int) -> list[Row]:
    """Set the weights on position and on angle apart, and see whether more steps help."""
    rows = []
    for position, angle in ((3.0, 3.0), (3.0, 0.3), (3.0, 0.03), (0.3, 0.3), (0.03, 0.03)):
        solved = partial(
            known.estimated, method, smoothness=position, angle_weight=angle / position
        )
        few, many = (solved(iterations=count)[0] for count in (steps, 5 * steps))
        row = {"weight_on_position": position, "weight_on_angle": angle}
        row |= {
            "error": few["error_everywhere"],
            "after_five_times_the_steps": many["error_everywhere"],
        }
        rows.append(row | {"misfit_then": many["misfit"]})
    return rows


def _side_by_side(frame: Curvelet, symbols: dict[str, Tensor]) -> Figure:
    figure = Figure(figsize=(12, 9), layout="constrained")
    for axes, (name, symbol) in zip(figure.subplots(2, 2).flat, symbols.items(), strict=True):
        panel = FigureCanvasAgg(plot.coefficients(frame, symbol, limits=(0, 1), title=name))
        panel.draw()
        axes.imshow(panel.buffer_rgba())
        axes.set_axis_off()
    return figure


def _cos_squared(frequency: Tensor) -> Tensor:
    """Of the angle from the vertical wavenumber, so flat reflectors pass."""
    return frequency[1].square() / frequency.square().sum(0).clamp_min(1e-30)


def _laplacian(model: Tensor) -> Tensor:
    across, down = model.diff(n=2, dim=0)[:, 1:-1], model.diff(n=2, dim=1)[1:-1]
    return torch.nn.functional.pad(across + down, (1, 1, 1, 1))


def _model(settings: Settings, seed: int) -> Tensor:
    traces, depths = settings.shape
    if settings.model is None:
        return faulted_velocity(traces, depths, seed)
    path = settings.model
    if path.suffix.lower() not in (".f32", ".bin"):
        values = open_traces(path).read()
    elif not path.is_file() or path.stat().st_size != 4 * traces * depths:
        raise InputError(
            f"{path} is not a file of {traces} x {depths} float32 values. "
            "Check the path, and give experiment.shape=[TRACES,DEPTHS]."
        )
    else:
        values = np.fromfile(path, "<f4").reshape(
            (traces, depths), order="F" if settings.depth_rows else "C"
        )
    if values.ndim != 2 or min(values.shape) < 16:
        raise InputError(f"{path} has shape {values.shape}. Give a 2-D model, 16 x 16 or more.")
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))

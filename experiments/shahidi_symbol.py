"""Shahidi and Herrmann, figures 1 to 4: recover the symbol cos^2 from an image and its output."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError
from torchsep.io import open_traces
from torchsep.metrics import relative_error
from torchsep.operators import Curvelet, Pseudodifferential
from torchsep.sweeps import MakeMethod, Report, Row
from torchsep.synthetic import faulted_velocity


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
    """

    model: Path | None = None
    shape: list[int] = field(default_factory=lambda: [256, 128])
    depth_rows: bool = False
    iterations: list[int] = field(default_factory=lambda: [50, 20])
    fourier_smoothness: float = 0.3


def run(settings: Settings, method: MakeMethod, seed: int) -> Report:
    """Estimate the symbol with and without the frequency term and the preconditioner."""
    image = _laplacian(_model(settings, seed))
    frame = Curvelet(image.shape)
    output = Pseudodifferential(image.shape, lambda _, frequency: _cos_squared(frequency))(image)
    truth = frame.spread(
        torch.stack([_cos_squared(torch.tensor(b.direction or (1.0, 1.0))) for b in frame.bands])
    )
    size = frame(image).abs()
    directed = frame.spread(torch.tensor([band.direction is not None for band in frame.bands]))
    energetic = directed & (size > 0.1 * size[directed].max())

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
    rows: list[Row] = []
    figures = {
        "image": plot.gathers({"Laplacian": image, "after cos^2": output}),
        "exact": plot.coefficients(frame, truth, limits=(0, 1), title="cos^2"),
    }
    for number, (name, options) in enumerate(cases.items(), 1):
        result = method(frame=frame, match=False, **options)(output, image)
        symbol = result.filters["symbol"]
        error = (symbol - truth)[energetic].abs()
        rows.append(
            {
                "case": name,
                "iterations": options["iterations"],
                "error_everywhere": relative_error(truth[directed], symbol[directed]),
                "error_with_energy": relative_error(truth[energetic], symbol[energetic]),
                "worst_with_energy": float(error.max()),
                "share_within_tenth": float((error <= 0.1 * truth[energetic]).float().mean()),
                "misfit": relative_error(output, result.multiples),
            }
        )
        figures[f"case{number}"] = plot.coefficients(frame, symbol, limits=(0, 1), title=name)
    return Report(rows, figures)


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

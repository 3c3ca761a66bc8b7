"""Herrmann, Böniger and Verschuur (2007), figures 1 to 5: how sparse a shot is in each frame."""

from dataclasses import dataclass, field

import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError
from torchsep.metrics import relative_error
from torchsep.operators import Curvelet, Fourier, Frame, Identity, Wavelet
from torchsep.sweeps import Data, Report, Row
from torchsep.sweeps.support.claims import judged
from torchsep.synthetic import Example, random_example

FRAMES = {"identity": Identity, "fourier": Fourier, "wavelet": Wavelet, "curvelet": Curvelet}


@dataclass
class Settings:
    """`percents` are the shares of the largest coefficients that an approximation keeps."""

    percents: list[float] = field(default_factory=lambda: [1.0, 5.0, 10.0])


def run(settings: Settings, data: Data, seed: int) -> Report:
    """Measure approximation errors, and how much the primaries and multiples overlap."""
    if not all(0 < percent <= 100 for percent in settings.percents):
        raise InputError(f"percents is {settings.percents}. Give numbers above 0 and up to 100.")
    example = data()
    frames: dict[str, Frame] = {name: kind(example.data.shape) for name, kind in FRAMES.items()}
    traces, samples = example.data.shape
    salt = random_example(seed, "salt-offset", shape=(min(traces, 128), min(samples, 512)))
    figures = {
        "figure1": _atoms(Curvelet((256, 256))),
        "figure2": _approximations(example, settings.percents),
        "figure3": _approximations(salt, settings.percents),
        "figure4": _decay(example, frames),
        "figure5": _cross_plots(example, frames),
    }
    rows = [_row(name, frame, example, settings.percents) for name, frame in frames.items()]
    claims = [
        _least("Curvelets give the least error for a share of their coefficients", rows, "error"),
        _least("Curvelets give the least error for the same storage", rows, "budget_error"),
        _least("Primaries and multiples overlap least in curvelets", rows, "overlap"),
    ]
    return Report(rows, figures, {"claims": claims})


def _least(claim: str, rows: list[Row], start: str) -> Row:
    """Judge by the first column whose name starts thus."""
    column = next(name for name in rows[0] if name.startswith(start))
    values = {row["frame"]: row[column] for row in rows}
    ours, rival = values.pop("curvelet"), min(values, key=values.__getitem__)
    return judged(claim, f"{ours:.2f}, and {values[rival]:.2f} for {rival}", ours < values[rival])


def approximate(frame: Frame, x: Tensor, count: float) -> Tensor:
    """Rebuild `x` from its `count` largest coefficients."""
    coefficients = frame(x)
    largest = coefficients.abs().topk(min(round(count), frame.size), sorted=False).indices
    kept = torch.zeros_like(coefficients)
    kept[largest] = coefficients[largest]
    return frame.adjoint(kept)


def _row(name: str, frame: Frame, example: Example, percents: list[float]) -> Row:
    """`error_P` keeps P % of the coefficients; `budget_error_P`, P real numbers per 100 samples.

    The first is the paper's measure, and favours a redundant frame.
    """
    x = example.data
    primaries, multiples = frame(example.primaries), frame(example.multiples)
    reals = 2 if primaries.is_complex() else 1
    overlap = (primaries.abs() * multiples.abs()).sum() / (primaries.norm() * multiples.norm())
    errors = {
        f"{label}_{percent:g}": relative_error(x, approximate(frame, x, whole * percent / 100))
        for label, whole in (("error", frame.size), ("budget_error", x.numel() / reals))
        for percent in percents
    }
    redundancy = reals * frame.redundancy
    return {"frame": name, "reals_per_sample": redundancy, "overlap": float(overlap), **errors}


def _atoms(frame: Curvelet) -> Figure:
    """Draw four curvelets of three scales, and their spectra."""
    coefficients = frame(torch.zeros(4, *frame.shape))
    views = frame.views(coefficients)
    places = [(-4, 0.1, 0.3, 0.3), (-3, 0.6, 0.3, 0.7), (-2, 0.3, 0.7, 0.3), (-2, 0.8, 0.7, 0.7)]
    for index, (scale, turn, across, down) in enumerate(places):
        band = views[scale][int(turn * len(views[scale]))][index]
        band[int(across * band.shape[0]), int(down * band.shape[1])] = 1
    atoms = frame.adjoint(coefficients)
    spectra = torch.fft.fftshift(torch.fft.fft2(atoms), (1, 2)).abs()
    space, frequency = ((x / x.abs().amax((1, 2), keepdim=True)).sum(0) for x in (atoms, spectra))

    figure = Figure(figsize=(9, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.imshow(space.T.numpy(), cmap="gray_r", vmin=-1, vmax=1)
    left.set(title="Four curvelets", xlabel="Trace", ylabel="Sample")
    right.imshow(frequency.T.numpy(), cmap="gray_r", extent=(-0.5, 0.5, 0.5, -0.5))
    right.set(title="Their spectra", xlabel="Cycles per trace", ylabel="Cycles per sample")
    return figure


def _approximations(example: Example, percents: list[float]) -> Figure:
    frame = Curvelet(example.data.shape)
    panels = {"data": example.data}
    for percent in percents:
        kept = approximate(frame, example.data, frame.size * percent / 100)
        panels[f"{percent:g} %, error {relative_error(example.data, kept):.3f}"] = kept
    return plot.gathers(panels, example.interval)


def _decay(example: Example, frames: dict[str, Frame]) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    parts = {"-": example.data, "--": example.primaries, ":": example.multiples}
    for colour, (name, frame) in enumerate(frames.items()):
        ranks = torch.logspace(-4, 0, 200)
        for style, part in parts.items():
            sizes = frame(part).abs().sort(descending=True).values
            curve = sizes[(ranks * (frame.size - 1)).long()] / sizes[0]
            label = name if style == "-" else None
            axes.loglog(100 * ranks.numpy(), curve.numpy(), style, color=f"C{colour}", label=label)
    axes.set(xlabel="Rank (% of the coefficients)", ylabel="Relative magnitude", ylim=(1e-5, 1.5))
    axes.set_title("Data (solid), primaries (dashed) and multiples (dotted)")
    axes.legend()
    return figure


def _cross_plots(example: Example, frames: dict[str, Frame]) -> Figure:
    figure = Figure(figsize=(12, 3.3), layout="constrained")
    for axes, (name, frame) in zip(figure.subplots(1, len(frames)), frames.items(), strict=True):
        primaries, multiples = frame(example.primaries).abs(), frame(example.multiples).abs()
        shown = (primaries + multiples).topk(min(20_000, frame.size)).indices
        axes.plot(primaries[shown], multiples[shown], "k.", markersize=1.5)
        axes.locator_params(nbins=4)
        axes.set(title=name, xlabel="|primaries|", ylabel="|multiples|")
    return figure

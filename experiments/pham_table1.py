"""Pham, Chaux, Duval and Pesquet (2015): table 1, with figures 1 and 2."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from torch import Tensor

from torchsep import plot
from torchsep.errors import check_choice, check_count
from torchsep.methods import Template
from torchsep.operators import Curvelet, DualTreeWavelet, Frame, UndecimatedWavelet, Wavelet
from torchsep.sweeps import Report, Row
from torchsep.synthetic import template_section
from torchsep.synthetic.templates import TAPS, TIME_VARIATION, TRACE_VARIATION

WAVELETS = ("db2", "sym4")  # along traces, and along time
FRAMES: dict[str, Callable[..., Frame]] = {
    "orthogonal": partial(Wavelet, wavelet=WAVELETS),
    "undecimated": partial(UndecimatedWavelet, wavelet=WAVELETS),
    "dualtree": partial(DualTreeWavelet, wavelet=WAVELETS),
    "1d": partial(UndecimatedWavelet, wavelet="sym4", axes=(-1,)),
    "dualtree4": partial(DualTreeWavelet, bands=4),
    "curvelet": Curvelet,
}
NORMS = ("l1", "l2", "l12")
CASES = [f"{frame}-{norm}" for norm in NORMS for frame in [*FRAMES][:3]]
CASES = ["1d-l12", *CASES, "dualtree4-l12", "curvelet-l12", "dualtree-l12-estimated"]
"""The frame, the norm rho, and whether the bounds are estimated rather than the truth's."""

ONE_D = {"trace_variation": 1e6, "spacing": (1, 8)}  # nothing ties a filter to its neighbours
SHOWN = {"1d-l12": "1-D", "dualtree-l12": "2-D, dual tree"}


@dataclass
class Settings:
    """The sweep is every case at every noise level.

    Attributes:
        side: The number of traces, and of samples.
        iterations: The steps of each solve.
        knot_spacing: Traces between the filters' knots. Every sample in time is a knot.
        noise: The first sigma, which the figures show.
        levels: How many noise levels, each twice the one before.
        cases: Rows of the table, out of `CASES`.
    """

    side: int = 512
    iterations: int = 100
    knot_spacing: int = 256
    noise: float = 0.04
    levels: int = 3
    cases: list[str] = field(default_factory=CASES.copy)


def run(settings: Settings, seed: int) -> Report:
    """Separate one section, with the bounds of its true parts as in the paper."""
    cases = [check_choice("case", case, CASES) for case in settings.cases]
    sigmas = [settings.noise * 2**level for level in range(check_count("levels", settings.levels))]
    section = template_section(settings.side, settings.side, seed)
    truth, noise = section.primaries, torch.randn_like(section.primaries)
    observed = [truth + section.multiples + sigma * noise for sigma in sigmas]
    rows = [_row("observed", sigmas, [data - truth for data in observed])]
    panels: dict[str, Tensor] = {}
    for case in cases:
        frame, norm, *estimated = case.split("-")
        options: dict[str, Any] = {
            "frame": FRAMES[frame](truth.shape),
            "norm": norm,
            "taps": TAPS,
            "time_variation": TIME_VARIATION,
            "trace_variation": TRACE_VARIATION,
            "spacing": (settings.knot_spacing, 1),
            "iterations": settings.iterations,
            "match": False,
        } | (ONE_D if frame == "1d" else {})
        if not estimated:
            options |= Template(**options).bounds(truth, section.multiples)
        estimates = [Template(**options)(data, section.templates).primaries for data in observed]
        rows.append(_row(case, sigmas, [estimate - truth for estimate in estimates]))
        if case in SHOWN:
            panels |= {SHOWN[case]: estimates[0], f"{SHOWN[case]}: error": estimates[0] - truth}

    parts = {"observed": observed[0], "multiples": section.multiples, "primaries": truth}
    figures = {"figure1": plot.gathers(parts, clip=0.3)}
    if panels:
        figures["figure2"] = plot.gathers(panels, clip=0.3)
    return Report(rows, figures)


def _row(case: str, sigmas: list[float], errors: list[Tensor]) -> Row:
    """The mean absolute and RMS errors at each noise level, times 100."""
    row: Row = {"case": case}
    for sigma, error in zip(sigmas, errors, strict=True):
        row[f"mean_{sigma:g}"] = 100 * float(error.abs().mean())
        row[f"rms_{sigma:g}"] = 100 * float(error.square().mean().sqrt())
    return row

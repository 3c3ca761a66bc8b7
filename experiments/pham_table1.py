"""Pham, Chaux, Duval and Pesquet (2015): table 1, with figures 1 to 3."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchsep import plot
from torchsep.errors import check_choice, check_count
from torchsep.methods import Template, Windowed, denoise
from torchsep.metrics import snr
from torchsep.operators import Curvelet, DualTreeWavelet, Frame, UndecimatedWavelet, Wavelet
from torchsep.sweeps import Report, Row
from torchsep.sweeps.scoring import Case
from torchsep.sweeps.support.claims import beats
from torchsep.sweeps.support.sections import modelled_section
from torchsep.sweeps.support.tuning import tune
from torchsep.synthetic import TemplateSection, template_section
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
CASES = ["1d-l12", *CASES, "dualtree4-l12", "curvelet-l12", "dualtree-l12-loose"]
CASES += ["1d-l12-estimated", "dualtree-l12-estimated"]
"""The frame and the norm rho. The bounds are the truth's, or "estimated"; "loose" frees rho."""

ONE_D = {"trace_variation": 1e6, "spacing": (1, 8)}  # nothing ties a filter to its neighbours
FIGURES = {"figure2": ("1d-l12", "dualtree-l12"), "figure3": tuple(CASES[-2:])}
BASELINE = "windowed, tuned, then denoised"
CLAIMS = {  # the case that should win, and its rival
    "2-D frames beat the 1-D one": ("orthogonal-l12", "1d-l12"),
    "Undecimated wavelets beat orthogonal ones": ("undecimated-l12", "orthogonal-l12"),
    "The dual tree beats undecimated wavelets": ("dualtree-l12", "undecimated-l12"),
    "The l1,2 norm beats l1": ("dualtree-l12", "dualtree-l1"),
    "With estimated bounds, 2-D still beats 1-D": ("dualtree-l12-estimated", "1d-l12-estimated"),
    "With estimated bounds, 2-D beats tuned filters and denoising": (CASES[-1], BASELINE),
}
PUBLISHED = {  # RMS errors
    "observed": (5.42, 8.80, 16.4),
    "1d-l12": (4.75, 6.26, 8.06),
    "orthogonal-l1": (2.96, 3.78, 5.40),
    "undecimated-l1": (2.51, 2.93, 3.86),
    "dualtree-l1": (2.42, 2.66, 3.30),
    "orthogonal-l2": (2.56, 3.59, 5.33),
    "undecimated-l2": (2.34, 2.93, 4.01),
    "dualtree-l2": (2.20, 2.50, 3.20),
    "orthogonal-l12": (2.48, 3.54, 5.27),
    "undecimated-l12": (1.76, 2.36, 3.49),
    "dualtree-l12": (1.60, 2.07, 2.83),
}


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
        section: "modelled" is cut from modelled data. "events" is `template_section`.
        early: A step at which the error is noted, besides a quarter, a half and all of them.
        tuning_moves: The most moves of the search for the baseline.
    """

    side: int = 512
    iterations: int = 100
    knot_spacing: int = 256
    noise: float = 0.04
    levels: int = 3
    cases: list[str] = field(default_factory=CASES.copy)
    section: str = "modelled"
    early: int = 100
    tuning_moves: int = 20

    def stages(self) -> list[int]:
        """Return the numbers of steps after which the primaries are kept."""
        parts = {-(-self.iterations // part) for part in (4, 2, 1)}
        return sorted({min(check_count("early", self.early), self.iterations), *parts})


class Solved(NamedTuple):
    """The primaries after each stage, and how nearly the last ones meet the constraints."""

    primaries: dict[int, Tensor]
    bound_used: float | None
    violation: float


def run(settings: Settings, seed: int) -> Report:
    """Separate one section, with the bounds of its true parts as in the paper."""
    cases = [check_choice("case", case, CASES) for case in settings.cases]
    sigmas = [settings.noise * 2**level for level in range(check_count("levels", settings.levels))]
    section, other = _section(settings, seed), _section(settings, seed + 1000)
    truth, noise = section.primaries, torch.randn_like(section.primaries)
    observed = torch.stack([truth + section.multiples + sigma * noise for sigma in sigmas])
    templates = [template.expand_as(observed) for template in section.templates]

    kept = other.primaries + sigmas[0] * noise
    lesson = Case("other", kept + other.multiples, torch.stack(other.templates), kept)
    filters = tune(Windowed, [lesson], settings.tuning_moves).method
    direct = {"observed": observed}
    direct[BASELINE] = denoise(filters(observed, templates).primaries).primaries
    solves = {case: [_solved(case, settings, section, data) for data in observed] for case in cases}
    stages = {steps: direct | _after(steps, solves) for steps in settings.stages()}
    estimates = stages[settings.iterations]
    rows = [_row(name, sigmas, list(estimate - truth)) for name, estimate in estimates.items()]
    for row in rows:
        row["published_rms"] = ", ".join(f"{x:.2f}" for x in PUBLISHED.get(row["case"], ()))

    parts = {"observed": observed[0], "multiples": section.multiples, "primaries": truth}
    figures = {"figure1": plot.gathers(parts, clip=0.3)}
    for name, shown in FIGURES.items():
        panels = {case: estimates[case][0] for case in shown if case in estimates}
        if panels:
            errors = {f"{case}: error": x - truth for case, x in panels.items()}
            figures[name] = plot.gathers(panels | errors, clip=0.3)
    scores = {
        steps: {name: snr(truth.expand_as(x), x) for name, x in stage.items()}
        for steps, stage in stages.items()
    }
    middle = len(sigmas) // 2
    tables = {
        "claims": _claims(scores[settings.iterations]),
        "margins": _margins(scores),
        "ranking": [_ranking(steps, stage) for steps, stage in scores.items()],
        "convergence": [_convergence(case, solves[case][middle], truth) for case in cases],
    }
    tables["dips"] = _dips(settings, section, sigmas[middle] * noise)
    return Report(rows, figures, {name: table for name, table in tables.items() if table})


def _section(settings: Settings, seed: int) -> TemplateSection:
    if check_choice("section", settings.section, ("modelled", "events")) == "events":
        return template_section(settings.side, settings.side, seed)
    return modelled_section(settings.side, seed)


def _solved(case: str, settings: Settings, section: TemplateSection, data: Tensor) -> Solved:
    """Separate one noise level. A batch of them would not fit the processor's cache."""
    frame, rho, *variant = case.split("-")
    estimated = variant == ["estimated"]
    options: dict[str, Any] = {
        "frame": FRAMES[frame](section.primaries.shape),
        "norm": rho,
        "taps": TAPS,
        "time_variation": TIME_VARIATION,
        "trace_variation": TRACE_VARIATION,
        "spacing": (settings.knot_spacing, 1),
        "iterations": settings.iterations,
        "match": False,
    } | (ONE_D if frame == "1d" else {})
    bounds = Template(**options).bounds
    true = bounds(section.primaries, section.multiples)
    if variant == ["loose"]:
        true["multiple_bound"] = 100 * true["multiple_bound"]
    stages, primaries = settings.stages(), {}

    def keep(iteration: int, state: Any) -> None:
        if iteration + 1 in stages:
            primaries[iteration + 1] = _rms(data) * state.x[0][0]

    result = Template(**options | ({} if estimated else true), callback=keep)(
        data, section.templates
    )
    used = bounds(result.primaries, result.multiples)["multiple_bound"] / true["multiple_bound"]
    violation = float(result.history["violation"][-1]) / data.numel() ** 0.5
    return Solved(primaries, None if estimated else float(used), violation)


def _after(steps: int, solves: dict[str, list[Solved]]) -> dict[str, Tensor]:
    """Return each case's primaries at every noise level."""
    return {case: torch.stack([x.primaries[steps] for x in own]) for case, own in solves.items()}


def _dips(settings: Settings, section: TemplateSection, noise: Tensor) -> list[Row]:
    """Shear the primaries, and compare the frames' RMS errors at the early step."""
    brief, rows = replace(settings, iterations=min(settings.early, settings.iterations)), []
    for slope in (0, 1):
        sheared = torch.stack([x.roll(slope * trace) for trace, x in enumerate(section.primaries)])
        own, data = replace(section, primaries=sheared), sheared + section.multiples + noise
        row: Row = {"added_dip_in_samples_a_trace": slope}
        for frame in ("orthogonal", "undecimated", "dualtree", "curvelet"):
            primaries = _solved(f"{frame}-l12", brief, own, data).primaries[brief.iterations]
            row[frame] = 100 * _rms(primaries - sheared)
        rows.append(row)
    return rows


def _claims(scores: dict[str, float]) -> list[Row]:
    """The scores are SNRs over all the noise levels."""
    return [beats(claim, scores[ours], scores[rival]) for claim, ours, rival in _tested(scores)]


def _margins(scores: dict[int, dict[str, float]]) -> list[Row]:
    """By how much each claim holds after each stage, and since when its verdict stands."""
    rows = []
    for claim, ours, rival in _tested(scores[max(scores)]):
        row: Row = {"claim": claim}
        verdicts = {}
        for steps, stage in scores.items():
            row[f"{steps}_steps_db"] = stage[ours] - stage[rival]
            verdicts[steps] = beats(claim, stage[ours], stage[rival])["verdict"]
        turns = [late for early, late in pairwise(scores) if verdicts[early] != verdicts[late]]
        rows.append(row | {"same_verdict_since": max(turns, default=min(scores))})
    return rows


def _tested(scores: dict[str, float]) -> list[tuple[str, str, str]]:
    """Return the claims whose two cases were run."""
    return [(claim, *pair) for claim, pair in CLAIMS.items() if scores.keys() >= {*pair}]


def _ranking(steps: int, scores: dict[str, float]) -> Row:
    """The frames by their SNRs, under the l1,2 norm and the true bounds."""
    frames = {frame: scores[f"{frame}-l12"] for frame in FRAMES if f"{frame}-l12" in scores}
    order = sorted(frames, key=frames.__getitem__, reverse=True)
    return {"steps": steps, "best_first": ", ".join(f"{x} {frames[x]:.1f}" for x in order)}


def _convergence(case: str, solved: Solved, truth: Tensor) -> Row:
    errors = {f"{steps}_steps": 100 * _rms(x - truth) for steps, x in solved.primaries.items()}
    return {"case": case, **errors, "bound_used": solved.bound_used, "violation": solved.violation}


def _rms(x: Tensor) -> float:
    return float(x.square().mean().sqrt())


def _row(case: str, sigmas: list[float], errors: list[Tensor]) -> Row:
    """The mean absolute and RMS errors at each noise level, times 100."""
    row: Row = {"case": case}
    for sigma, error in zip(sigmas, errors, strict=True):
        row[f"mean_{sigma:g}"] = 100 * float(error.abs().mean())
        row[f"rms_{sigma:g}"] = 100 * _rms(error)
    return row

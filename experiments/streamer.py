"""Each stage of `demultiple`, with each subtraction, on lines shot under a true free surface."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from inspect import signature
from itertools import product
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

import torch
from torch import Tensor

from torchsep import io, plot
from torchsep.errors import check_choice
from torchsep.methods import Method, Windowed, build
from torchsep.metrics import snr
from torchsep.prediction import (
    SRME,
    ArealWavefield,
    Shots,
    Wavefield,
    close_loop,
    fit_surface,
    regularize,
    subtract,
)
from torchsep.survey.predict import plan_prediction, predict_survey
from torchsep.sweeps import Report, Row
from torchsep.synthetic import StreamerLine, streamer_line

REQUIRES = ("deepwave",)
FIRST_SEED = 900_000  # beyond the seeds of the lines that the defaults were chosen on
STAGES = ("one pass", "iterated", "closed loop")
PREDICT = "predict"
BLOCK = 8  # shots
TUNED = "windowed, tuned with the truth"


@dataclass
class Settings:
    """One line of each of `kinds`, made by `streamer_line` with the arguments in `line`.

    Attributes:
        troubles: What `StreamerLine.spoiled` does to each line.
        stages: Those of `demultiple`, and "predict" for that command followed by `separate`.
        methods: The subtractions that follow each.
        windows: With `taps` and `dampings`, the settings of `windowed` from which the truth picks
            the best for each line, after iterated SRME. That is the baseline.
    """

    kinds: list[str] = field(default_factory=lambda: ["deep", "rugged", "shallow", "salt"])
    line: dict[str, Any] = field(default_factory=dict)
    troubles: list[str] = field(default_factory=list)
    stages: list[str] = field(default_factory=lambda: [PREDICT, *STAGES])
    methods: list[str] = field(default_factory=lambda: ["windowed", "wedge", "auto"])
    windows: list[list[int]] = field(default_factory=list)
    taps: list[int] = field(default_factory=lambda: [3, 11])
    dampings: list[float] = field(default_factory=lambda: [0.1, 1.0, 10.0])

    def filters(self) -> list[Windowed]:
        """Return the baseline's candidates."""
        grid = product(self.windows, self.taps, self.dampings)
        return [Windowed(window=size, taps=taps, damping=damping) for size, taps, damping in grid]


@torch.no_grad()
def run(settings: Settings, seed: int) -> Report:
    """Score every stage and subtraction on every line, and draw the last of each line."""
    stages = [check_choice("stage", stage, [PREDICT, *STAGES]) for stage in settings.stages]
    for name in settings.line:
        check_choice("argument of the line", name, list(signature(streamer_line).parameters)[2:])
    methods = {name: build(name) for name in settings.methods}
    scores: dict[tuple[str, str], dict[str, Row]] = {}
    figures = {}
    for number, kind in enumerate(settings.kinds):
        line = streamer_line(FIRST_SEED + 1000 * seed + number, kind, **settings.line)
        line = line.spoiled(seed, settings.troubles)
        for key, primaries in _estimates(line, stages, methods, settings.filters()):
            scores.setdefault(key, {})[kind] = score(line, primaries)
        shot, gain = 2 * len(primaries) // 3, torch.arange(primaries.shape[-1])
        panels = {"data": line.data, "found": primaries, "error": primaries - line.primaries}
        gained = {name: traces[shot] * gain for name, traces in panels.items()}
        figures[kind] = plot.gathers(gained, line.interval)
    rows: list[Row] = [
        {"stage": stage, "subtraction": method}
        | {f"{kind}_snr_db": own["snr"] for kind, own in lines.items()}
        | {"mean_gain_db": mean(own["gain"] for own in lines.values())}
        | {"worst_block_gain_db": min(own["worst"] for own in lines.values())}
        for (stage, method), lines in scores.items()
    ]
    return Report(rows, figures, score=rows[-1]["mean_gain_db"])


def _estimates(
    line: StreamerLine, stages: list[str], methods: dict[str, Method], filters: list[Windowed]
) -> Iterator[tuple[tuple[str, str], Tensor]]:
    yield ("input", "none"), line.data
    wavefield = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
    for stage in stages:
        if stage == PREDICT:
            pairs = list(zip(line.data, _predicted(line), strict=True))
            for name, method in methods.items():
                yield (stage, name), torch.stack([method(*pair).primaries for pair in pairs])
        else:
            fit = (
                fit_surface(wavefield, passes=1) if stage == "one pass" else fit_surface(wavefield)
            )
            if fit.doubt:
                print(f"The {line.description} line is in doubt: {fit.doubt}.")
            own = close_loop(wavefield, fit) if stage == "closed loop" else wavefield
            prediction = SRME(fit.surface, passes=fit.passes)(own)
            yield (stage, "none"), line.data - prediction
            if stage == "iterated" and filters:
                yield (stage, TUNED), best_subtraction(line, own, prediction, filters)
            for name, method in methods.items():
                yield (stage, name), line.data - subtract(own, prediction, method)


def best_subtraction(
    line: StreamerLine,
    wavefield: Wavefield | ArealWavefield,
    prediction: Tensor,
    filters: list[Windowed],
) -> Tensor:
    """Return the primaries that score best, of each filter's with and without `Blend`."""
    tries = (
        line.data - subtract(wavefield, prediction, each, blend=blend)
        for each, blend in product(filters, (True, False))
    )
    return max(tries, key=lambda found: score(line, found)["snr"])


def _predicted(line: StreamerLine) -> Tensor:
    with TemporaryDirectory() as folder:
        line.save(data := Path(folder, "line.sgy"))
        writer = io.TraceWriter(data.with_stem("prediction"), io.open_traces(data))
        predict_survey(plan_prediction(data), writer)
        return torch.from_numpy(writer.written.read()).view_as(line.data)


def score(line: StreamerLine, estimate: Tensor) -> Row:
    """Judge from each trace's first multiple on, under a gain of time, the line's ends included."""
    size = (line.data - line.primaries).abs()
    begun = (size > 0.1 * size.amax(-1, keepdim=True)).cummax(-1).values
    weights = begun * torch.arange(size.shape[-1])
    true, data, found = (weights * traces for traces in (line.primaries, line.data, estimate))

    def gain(shots: slice) -> float:
        return snr(true[shots], found[shots]) - snr(true[shots], data[shots])

    starts = range(max(len(true) - BLOCK, 0) + 1)
    worst = min(gain(slice(first, first + BLOCK)) for first in starts)
    return {"snr": snr(true, found), "gain": gain(slice(None)), "worst": worst}

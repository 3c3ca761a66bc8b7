"""Every method at its defaults, on models that `auto` was neither trained nor tuned on."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import mean
from typing import NamedTuple

from torch import Tensor

from experiments.harness import Report, Row
from torchsep import plot
from torchsep.methods import METHODS, Auto, Method, build
from torchsep.metrics import relative_error, snr
from torchsep.synthetic import KINDS, crossing_events, random_example, salt_line

REQUIRES = ("deepwave",)
FIRST_SEED = 900_000  # beyond the seeds of any training run


@dataclass
class Settings:
    """`per_kind` gathers of `shape` for each of `kinds`, and as many of each kind left out.

    `stations` is the size of the salt line, or 0 for none. `strengths` add rows for `auto`.
    """

    methods: list[str] = field(default_factory=lambda: list(METHODS))
    strengths: list[float] = field(default_factory=lambda: [0.3, 3.0])
    kinds: list[str] = field(default_factory=lambda: list(KINDS))
    per_kind: int = 3
    shape: list[int] = field(default_factory=lambda: [128, 512])
    stations: int = 361


class Case(NamedTuple):
    """A gather and its answer. One that is its own answer has nothing to remove."""

    group: str
    data: Tensor
    prediction: Tensor
    primaries: Tensor


def run(settings: Settings, seed: int) -> Report:
    """Score every method on every case."""
    methods = {name: build(name) for name in settings.methods}
    methods |= {f"auto, strength {s:g}": Auto(strength=s) for s in settings.strengths}
    cases = list(_cases(settings, seed))
    scores = {name: [_score(method, case) for case in cases] for name, method in methods.items()}
    shown = cases[-1]
    panels = {"data": shown.data, "true primaries": shown.primaries}
    for name in filter(methods.__contains__, ("windowed", "auto")):
        panels[name] = methods[name](shown.data, shown.prediction).primaries
    return Report(
        [{"method": name} | _summary(rows) for name, rows in scores.items()],
        {"example": plot.gathers(panels)},
        {"cases": [{"method": name} | row for name, rows in scores.items() for row in rows]},
    )


def _cases(settings: Settings, seed: int) -> Iterator[Case]:
    count = settings.per_kind
    examples = [
        random_example(FIRST_SEED + seed * 1000 + number, kind, shape=settings.shape)
        for number, kind in enumerate(settings.kinds * count)
    ]
    for example in examples:
        yield Case("random", example.data, example.prediction, example.primaries)
    for example, other in pairwise(examples[: len(settings.kinds) + 1]):
        yield Case("no multiples", example.primaries, other.prediction, example.primaries)
    for number in range(1, count + 1):
        example = crossing_events(*settings.shape, moveout_error=0.1 * number / count)
        yield Case("crossing", example.data, example.prediction, example.primaries)
    if settings.stations:
        line = salt_line(settings.stations, 256, gap=30.0)
        volumes = line.data, line.prediction, line.primaries
        for number in range(1, count + 1):
            shot = number * settings.stations // (count + 1)
            yield Case("salt", *(volume[shot] for volume in volumes))
            yield Case("salt", *(volume.diagonal(shot // 8).T for volume in volumes))


def _score(method: Method, case: Case) -> Row:
    started = time.process_time()
    estimate = method(case.data, case.prediction).primaries
    row: Row = {"group": case.group, "cpu_seconds": time.process_time() - started}
    if case.data is case.primaries:
        return row | {"change_percent": 100 * relative_error(case.data, estimate)}
    kept = (estimate * case.primaries).sum() / case.primaries.square().sum()
    after = snr(case.primaries, estimate)
    gain = after - snr(case.primaries, case.data)
    return row | {"snr_db": after, "gain_db": gain, "lost_percent": 100 * (1 - float(kept))}


def _summary(rows: list[Row]) -> Row:
    def column(name: str, group: str | None = None) -> list[float]:
        return [row[name] for row in rows if name in row and group in (None, row["group"])]

    groups = dict.fromkeys(row["group"] for row in rows if "snr_db" in row)
    return {f"{group}_snr_db": mean(column("snr_db", group)) for group in groups} | {
        "worst_gain_db": min(column("gain_db")),
        "primaries_lost_percent": mean(column("lost_percent", "random")),
        "worst_harm_percent": max(column("change_percent"), default=None),
        "cpu_seconds": mean(column("cpu_seconds", "random")),
    }

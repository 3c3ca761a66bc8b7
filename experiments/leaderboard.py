"""Every method at its defaults, on models that `auto` was neither trained nor tuned on."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from statistics import mean

from experiments.harness import Report, Row, cases
from experiments.harness.cases import Case
from torchsep import plot
from torchsep.methods import METHODS, Auto, Method, Windowed, build
from torchsep.metrics import relative_error, snr
from torchsep.synthetic import KINDS

REQUIRES = ("deepwave",)
TUNED = "windowed, tuned with the truth"


@dataclass
class Settings:
    """`per_kind` gathers of `shape` for each of `kinds`, and as many of each kind left out.

    Attributes:
        strengths: Add rows for `auto`.
        stations: The size of the salt line, or 0 for none.
        lines: How many towed-streamer lines.
        windows: With `taps` and `dampings`, the settings of `windowed` from which the truth picks
            the best for each gather. No user can do as well with that method.
    """

    methods: list[str] = field(default_factory=lambda: list(METHODS))
    strengths: list[float] = field(default_factory=lambda: [0.3, 3.0])
    kinds: list[str] = field(default_factory=lambda: list(KINDS))
    per_kind: int = 3
    shape: list[int] = field(default_factory=lambda: [128, 512])
    stations: int = 361
    lines: int = 0
    windows: list[list[int]] = field(default_factory=lambda: [[64, 64]])
    taps: list[int] = field(default_factory=lambda: [3, 7, 15])
    dampings: list[float] = field(default_factory=lambda: [0.0, 0.1, 1.0, 10.0])


def run(settings: Settings, seed: int) -> Report:
    """Score every method on every case."""
    methods = {name: build(name) for name in settings.methods}
    methods |= {f"auto, strength {s:g}": Auto(strength=s) for s in settings.strengths}
    gathers = list(_cases(settings, seed))
    scores = {name: [_score(method, case) for case in gathers] for name, method in methods.items()}
    scores[TUNED] = [_tuned(settings, case) for case in gathers]
    shown = gathers[-1]
    panels = {"data": shown.data, "true primaries": shown.primaries}
    for name in filter(methods.__contains__, ("windowed", "auto")):
        panels[name] = methods[name](shown.data, shown.prediction).primaries
    return Report(
        [{"method": name} | _summary(rows, scores[TUNED]) for name, rows in scores.items()],
        {"example": plot.gathers(panels)},
        {"cases": [{"method": name} | row for name, rows in scores.items() for row in rows]},
    )


def _cases(settings: Settings, seed: int) -> Iterator[Case]:
    yield from cases.drawn(seed, settings.kinds, settings.per_kind, settings.shape)
    yield from cases.towed(seed, settings.lines, settings.per_kind)
    if settings.stations:
        yield from cases.over_salt(seed, settings.stations, settings.per_kind)


def _score(method: Method, case: Case) -> Row:
    started = time.process_time()
    estimate = method(case.data, case.prediction).primaries
    row: Row = {"group": case.group, "cpu_seconds": time.process_time() - started}
    if case.data is case.primaries:
        return row | {"change_percent": 100 * relative_error(case.data, estimate)}
    true, data, estimate = (case.weights * x for x in (case.primaries, case.data, estimate))
    after, kept = snr(true, estimate), float((estimate * true).sum() / true.square().sum())
    gain = after - snr(true, data)
    return row | {"snr_db": after, "gain_db": gain, "lost_percent": 100 * (1 - kept)}


def _tuned(settings: Settings, case: Case) -> Row:
    if case.data is case.primaries:
        return {"group": case.group}
    grid = product(settings.windows, settings.taps, settings.dampings)
    rows = [_score(Windowed(window=w, taps=t, damping=d), case) for w, t, d in grid]
    seconds = sum(row["cpu_seconds"] for row in rows)
    return max(rows, key=lambda row: row["snr_db"]) | {"cpu_seconds": seconds}


def _summary(rows: list[Row], tuned: list[Row]) -> Row:
    def column(name: str, group: str | None = None) -> list[float]:
        return [row[name] for row in rows if name in row and group in (None, row["group"])]

    groups = dict.fromkeys(row["group"] for row in rows if "snr_db" in row)
    pairs = zip(rows, tuned, strict=True)
    margins = [a["snr_db"] - b["snr_db"] for a, b in pairs if a["group"] in cases.LEFT_OUT]
    return {f"{group}_snr_db": mean(column("snr_db", group)) for group in groups} | {
        "over_tuned_db": mean(margins) if margins else None,
        "least_over_tuned_db": min(margins, default=None),
        "worst_gain_db": min(column("gain_db")),
        "primaries_lost_percent": mean(column("lost_percent", "random")),
        "worst_harm_percent": max(column("change_percent"), default=None),
        "cpu_seconds": mean(column("cpu_seconds", "random")),
    }

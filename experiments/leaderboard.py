"""Every method at its defaults, on models that `auto` was neither trained nor tuned on.

`method=` adds the user's method, and `data=` puts their gathers in place of the models.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from statistics import mean

from torchsep import plot
from torchsep.methods import METHODS, Auto, Method, Windowed
from torchsep.metrics import relative_error
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.runner.config import chosen, named_method
from torchsep.sweeps.scoring import Case, cases_of, measure
from torchsep.sweeps.support import cases
from torchsep.synthetic import KINDS

REQUIRES = ("deepwave",)
OWN = "own"  # the group of the user's gathers
TUNED = "windowed, tuned with the truth"


@dataclass
class Settings:
    """`per_kind` gathers of `shape` for each of `kinds`, and as many of each kind left out.

    Attributes:
        methods: Files of the group `method`, ours or the user's.
        strengths: Add rows for `auto`.
        stations: The size of the salt line, or 0 for none.
        lines: How many towed-streamer lines.
        windows: With `taps` and `dampings`, the settings of `windowed` from which the truth picks
            the best for each gather. No user could pick so well among them.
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


def run(
    settings: Settings, seed: int, data: Data | None = None, method: MakeMethod | None = None
) -> Report:
    """Score every method on every case."""
    methods = {name: named_method(name)() for name in settings.methods}
    methods |= {f"auto, strength {s:g}": Auto(strength=s) for s in settings.strengths}
    entry = f"{chosen('method')}{', as given' * (chosen('method') in methods)}"
    methods |= {entry: method()} if method else {}
    gathers = list(cases_of(data()) if data else _cases(settings, seed))
    labels = [{"group": OWN, "gather": c.name} if data else {"group": c.name} for c in gathers]
    scores = {name: [_score(each, case) for case in gathers] for name, each in methods.items()}
    scores[TUNED] = [_tuned(settings, case) for case in gathers]
    for name, rows in scores.items():
        scores[name] = [label | row for label, row in zip(labels, rows, strict=True)]

    shown = gathers[-1]
    panels = {"data": shown.data, "true primaries": shown.primaries}
    for name in filter(methods.__contains__, ("windowed", "auto", entry)):
        panels[name] = measure(methods[name], shown).estimate
    return Report(
        [{"method": name} | _summary(rows, scores[TUNED]) for name, rows in scores.items()],
        {"example": plot.gathers(panels)},
        {"cases": [{"method": name} | row for name, rows in scores.items() for row in rows]},
        mean(row["snr_db"] for row in scores[entry] if "snr_db" in row) if method else None,
    )


def _cases(settings: Settings, seed: int) -> Iterator[Case]:
    yield from cases.drawn(seed, settings.kinds, settings.per_kind, settings.shape)
    yield from cases.towed(seed, settings.lines, settings.per_kind)
    if settings.stations:
        yield from cases.over_salt(seed, settings.stations, settings.per_kind)


def _score(method: Method, case: Case) -> Row:
    score = measure(method, case)
    row: Row = {"cpu_seconds": score.cpu_seconds}
    if case.data is case.primaries:
        return row | {"change_percent": 100 * relative_error(case.data, score.estimate)}
    return row | {"snr_db": score.snr, "gain_db": score.gain, "lost_percent": score.lost}


def _tuned(settings: Settings, case: Case) -> Row:
    if case.data is case.primaries:
        return {}
    grid = product(settings.windows, settings.taps, settings.dampings)
    rows = [_score(Windowed(window=w, taps=t, damping=d), case) for w, t, d in grid]
    seconds = sum(row["cpu_seconds"] for row in rows)
    return max(rows, key=lambda row: row["snr_db"]) | {"cpu_seconds": seconds}


def _summary(rows: list[Row], tuned: list[Row]) -> Row:
    def column(name: str, group: str | None = None) -> list[float]:
        return [row[name] for row in rows if name in row and group in (None, row["group"])]

    groups = dict.fromkeys(row["group"] for row in rows if "snr_db" in row)
    pairs = zip(rows, tuned, strict=True)
    margins = [a["snr_db"] - b["snr_db"] for a, b in pairs if a["group"] in (*cases.LEFT_OUT, OWN)]
    main = OWN if OWN in groups else "random"
    return {f"{group}_snr_db": mean(column("snr_db", group)) for group in groups} | {
        "over_tuned_db": mean(margins) if margins else None,
        "least_over_tuned_db": min(margins, default=None),
        "worst_gain_db": min(column("gain_db")),
        "primaries_lost_percent": mean(column("lost_percent", main)),
        "worst_harm_percent": max(column("change_percent"), default=None),
        "cpu_seconds": mean(column("cpu_seconds", main)),
    }

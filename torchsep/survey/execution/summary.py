"""What a run did, for the screen and for the record beside the output."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from math import hypot
from pathlib import Path

import numpy as np

from torchsep.io.traces import stored_paths
from torchsep.survey.execution.journal import Entry
from torchsep.survey.execution.pieces import Norms, Outcome, Piece
from torchsep.survey.execution.steps import Steps
from torchsep.survey.planning.plan import Plan
from torchsep.survey.planning.tiles import Tiling

FORMAT, VERSION = "torchsep record", 1
_MOST_LISTED, _MOST_RECORDED = 5, 1000
_DEVIATIONS = 3.5
_LEAST_GAP = 0.05
_ONE_IN = 4  # of the pieces get planted events
_MOST_PLANTED = 3


@dataclass(frozen=True)
class Summary:
    """A finished run. The energy removed is one less the primaries' energy over the data's.

    Attributes:
        gathers: How many there are, those within volumes included.
        dead_gathers: How many of them hold only zeros.
        pieces: The gathers, volumes or tiles that were separated one at a time.
        resumed_pieces: How many of them an earlier run had finished.
        seconds: The time that this run took, without any earlier one.
        energy_removed: The fraction for the whole file.
        median_energy_removed: The median fraction of the live gathers.
        standing_out: The fraction for up to five gathers far from that median, farthest first.
        changed_since_stopped: How the method's result differs from that of the earlier torchsep
            which finished the resumed pieces, if it does.
        wild_traces: The traces with a spike or of a wild amplitude, which the fits left out.
        primaries_kept: The share that survived of weak events, planted under the multiples of up to
            three pieces as `methods.primaries_kept` does. None if none were planted.
    """

    gathers: int
    dead_gathers: int
    pieces: int
    resumed_pieces: int
    seconds: float
    energy_removed: float
    median_energy_removed: float
    standing_out: list[tuple[str, float]]
    changed_since_stopped: list[str] = field(default_factory=list)
    wild_traces: list[str] = field(default_factory=list)
    primaries_kept: float | None = None


class Leakage:
    """The few pieces in which events are planted. `steps` keeps their tallies for a resumed run."""

    def __init__(self, tilings: Sequence[Tiling], steps: Steps, *, is_wanted: bool) -> None:
        self._steps = steps
        pieces = [(at, tile) for at, tiling in enumerate(tilings) for tile in range(len(tiling))]
        count = min(-(-len(pieces) // _ONE_IN), _MOST_PLANTED) if is_wanted else 0
        middles = ((2 * part + 1) * len(pieces) // (2 * count) for part in range(count))
        self._names = [_name(*pieces[middle]) for middle in middles]

    def plants_in(self, piece: Piece) -> bool:
        """Whether this is one of the pieces."""
        return _name(piece.index, piece.tile) in self._names

    def note(self, outcome: Outcome) -> None:
        """Keep a piece's tally, if it has one."""
        if outcome.tally is not None:
            self._steps.note(_name(outcome.index, outcome.tile), list(outcome.tally))

    def kept(self) -> float | None:
        """Return the share kept, unless nothing was planted."""
        from torchsep.methods.core.leakage import Tally, share_of

        noted = self._steps.noted()
        return share_of(Tally(*noted[name]) for name in self._names if name in noted)


def _name(index: int, tile: int | None) -> str:
    return f"planted in {index}, tile {tile or 0}"


def summarise(
    plan: Plan, norms: Mapping[int, Norms], pieces: int, resumed: int, seconds: float
) -> Summary:
    """Sum up the norms of the data and the primaries of every gather."""
    rows = [
        (section.label, *pair)
        for index, gather in enumerate(plan.gathers)
        for section, pair in zip(gather.sections(), norms[index], strict=True)
    ]
    live = [(label, _removed(before, after)) for label, before, after in rows if before]
    fractions = np.array([fraction for _, fraction in live] or [0.0])
    median = float(np.median(fractions))
    gaps = np.abs(fractions - median)
    usual = max(_DEVIATIONS * 1.4826 * float(np.median(gaps)), _LEAST_GAP)
    farthest = np.argsort(-gaps, kind="stable")[:_MOST_LISTED]
    _, before, after = zip(*rows, strict=True)
    return Summary(
        gathers=len(rows),
        dead_gathers=len(rows) - len(live),
        pieces=pieces,
        resumed_pieces=resumed,
        seconds=round(seconds, 2),
        energy_removed=_removed(hypot(*before), hypot(*after)),
        median_energy_removed=median,
        standing_out=[live[at] for at in farthest if gaps[at] > usual],
    )


def wild_traces(plan: Plan, positions: Collection[int]) -> list[str]:
    """Name these traces, with their gathers."""
    sections = (each for gather in plan.gathers if positions for each in gather.sections())
    return name_traces(((each.label, each.positions[0]) for each in sections), positions)


def name_traces(gathers: Iterable[tuple[str, np.ndarray]], positions: Collection[int]) -> list[str]:
    """Name these traces, given each gather's label and positions. Traces count from 1."""
    wanted = np.fromiter(positions, int)
    return [
        f"trace {trace + 1} of the file, number {(at <= trace).sum()} of {label}"
        for label, at in gathers
        for trace in at[np.isin(at, wanted)]
    ]


def write_record(
    path: Path, plan: Plan, identity: Entry, summary: Summary, findings: Entry
) -> None:
    """Write what it takes to repeat the run, and what came of it."""
    files = zip((plan.data, *plan.predictions), identity["inputs"], strict=True)
    data, *predictions = ({"path": str(file.path), "sha256": digest} for file, digest in files)
    if len(paths := stored_paths(plan.data)) > 1:
        data |= {"files": list(map(str, paths))}
    record = {
        "format": FORMAT,
        "version": VERSION,
        **{key: identity[key] for key in ("torchsep", "torch", "options", "method")},
        "data": data,
        "predictions": predictions,
        "grouping": plan.grouping,
        **findings,
        "options": identity["options"] | findings.get("options", {}),
        "summary": asdict(replace(summary, wild_traces=summary.wild_traces[:_MOST_RECORDED])),
    }
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")


def is_record(path: Path) -> bool:
    """Say whether `path` is the record of some run, and so no file of the user's own."""
    with suppress(OSError, ValueError, AttributeError):
        if path.is_file() and path.stat().st_size < 2**24:
            return json.loads(path.read_bytes()).get("format") == FORMAT
    return False


def _removed(before: float, after: float) -> float:
    return 1 - min(after / before, 1e100) ** 2 if before else 0.0

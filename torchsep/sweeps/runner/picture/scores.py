"""What a picture shows: each setting's scores, which setting is best, and the words for that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from textwrap import wrap

from torchsep.sweeps.runner.picture.keys import Key
from torchsep.sweeps.runner.repeats import SEED, are_same, rank, seeds_matter

_LINE = 76  # characters of a caption


@dataclass(frozen=True)
class Cell:
    """One setting: its level of each key, and its jobs' scores, which are NaN where they failed."""

    levels: tuple[int, ...]
    scores: list[float]

    @property
    def finite(self) -> list[float]:
        """The scores that can be drawn."""
        return list(filter(math.isfinite, self.scores))

    @property
    def mean(self) -> float:
        """Their mean, or NaN if there are none."""
        return fmean(self.finite) if self.finite else math.nan

    @property
    def spread(self) -> float:
        """Their standard deviation. One run tells of none, however often repeated: that is NaN."""
        return stdev(self.finite) if self.finite and not are_same(self.finite) else math.nan


class Scores:
    """A sweep's jobs, gathered by their setting.

    Attributes:
        best: The cells of the highest `rank`. There are none if that tells no cell from another.
    """

    def __init__(
        self, swept: Sequence[dict[str, str]], scores: Sequence[float], label: str, sign: int
    ) -> None:
        self.label = label
        self.sign = sign
        names = [name for name in swept[0] if name != SEED] or list(swept[0])
        keys = [Key(name, [own[name] for own in swept]) for name in names]
        self.keys = keys or [Key("job", list(map(str, range(len(swept)))))]
        gathered: dict[tuple[int, ...], list[float]] = {}
        for job, score in enumerate(scores):
            levels = tuple(int(key.level[job]) for key in self.keys)
            gathered.setdefault(levels, []).append(float(score))
        self.cells = [Cell(levels, own) for levels, own in gathered.items()]
        self._matter = list(seeds_matter(swept, scores).values())

        ranks = [rank(cell.scores, sign) for cell in self.cells]
        share, self._top = max(ranks)
        self._is_outdone = any(mean > self._top for _, mean in ranks)
        tied = [
            cell
            for cell, (own_share, mean) in zip(self.cells, ranks, strict=True)
            if own_share == share and are_same([mean, self._top])
        ]
        self._all_tie = len(tied) == len(self.cells) > 1 and share > 0
        self.best = tied if len(tied) < len(self.cells) and names != [SEED] else []

    def places(self, key: Key, cells: Sequence[Cell]) -> list[float]:
        """Return where the cells lie along a key's axis."""
        axis = self.keys.index(key)
        return [key.places[cell.levels[axis]] for cell in cells]

    def caption(self) -> list[str]:
        """Return lines that name the best setting, and say what the picture cannot show."""
        sentences = [self._winner(), self._seeds(), self._failures()]
        return [line for sentence in sentences for line in wrap(sentence, _LINE)]

    def _winner(self) -> str:
        if self._all_tie:
            return f"All settings tie: {self.label} is {self.sign * self._top:.4g}."
        if not self.best:
            return ""
        first, *others = self.best
        pairs = zip(self.keys, first.levels, strict=True)
        where = ", ".join(f"{key.name}={key.label(level)}" for key, level in pairs)
        end = "Highest" if self.sign > 0 else "Lowest"
        mean = " mean" if len(first.scores) > 1 else ""
        among = " of the settings with the fewest failures" if self._is_outdone else ""
        ties = f", tied with {len(others)} more" if others else ""
        return f"★ {end}{mean} {self.label}{among}: {self.sign * self._top:.4g}, at {where}{ties}."

    def _seeds(self) -> str:
        idle = self._matter.count(False)
        if not idle:
            return ""
        if idle == len(self._matter):
            return "The seeds changed nothing, so no spread is known."
        return f"The seeds changed nothing in {idle} of {len(self._matter)} settings."

    def _failures(self) -> str:
        jobs = sum(len(cell.scores) for cell in self.cells)
        missing = jobs - sum(len(cell.finite) for cell in self.cells)
        return f"{missing} of {jobs} jobs have no finite score." if missing else ""

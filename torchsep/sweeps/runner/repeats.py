"""Jobs that differ only in their seed: how their setting ranks, and whether the seed mattered."""

import hashlib
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import fmean

from torchsep.sweeps.runner.files import as_yaml, read_yaml, write_text

SEED = "seed"
Setting = tuple[tuple[str, str], ...]

_ROUNDING = 1e-6  # the relative change that the order of a float32 sum can make
_REMEDY = (
    "A seed changes only what is random. To measure a spread, give data=unseen or data=random, or "
    "put `seed: ${seed}` in your own data's config. Otherwise leave seed out of the sweep."
)


def setting(swept: Mapping[str, str]) -> Setting:
    """Return a job's swept keys and values, without its seed."""
    return tuple((key, value) for key, value in swept.items() if key != SEED)


def rank(scores: Sequence[float], sign: int) -> tuple[float, float]:
    """Return what orders settings: the share of their jobs that have a score, and then the mean.

    So none wins by failing on what is hard. A failed job's score is NaN.
    """
    found = [score for score in scores if not math.isnan(score)]
    return len(found) / len(scores), sign * fmean(found) if found else -math.inf


def are_same(scores: Sequence[float]) -> bool:
    """Whether the scores differ by no more than rounding."""
    return math.isclose(min(scores), max(scores), rel_tol=_ROUNDING)


def seeds_matter(
    swept: Sequence[Mapping[str, str]], scores: Sequence[float]
) -> dict[Setting, bool]:
    """Return whether its score changed, for each setting that has one from several seeds."""
    runs: dict[Setting, dict[str | None, float]] = {}
    for own, score in zip(swept, scores, strict=True):
        if not math.isnan(score):
            runs.setdefault(setting(own), {})[own.get(SEED)] = score
    return {key: not are_same(list(own.values())) for key, own in runs.items() if len(own) > 1}


def warn_at_end(swept: Sequence[Mapping[str, str]], scores: Sequence[float], label: str) -> None:
    """Say so if the seeds changed the score of no setting, or not of all."""
    matter = seeds_matter(swept, scores)
    idle = [key for key, changed in matter.items() if not changed]
    if not idle:
        return
    if len(idle) == len(matter):
        words = f"The seeds changed nothing: every one gave the same {label}, so no spread is known"
    else:
        example = " ".join(map("=".join, idle[0]))
        words = (
            f"The seeds changed nothing in {len(idle)} of {len(matter)} settings, such as "
            f"{example}, so the spread of their {label} is not known"
        )
    _warn(words)


def warn_early(folder: Path, given: Mapping[str, str], label: str, score: float) -> None:
    """Say so, once in a sweep, as soon as two seeds have given a setting the same score.

    Jobs may run anywhere, so each leaves its score in the `folder` that they share.
    """
    if SEED not in given:
        return
    home = folder / _digest(setting(given))
    seed = given[SEED]
    write_text(as_yaml({"seed": seed, "score": score}), home / f"{_digest(seed)}.yaml")
    for other in map(read_yaml, sorted(home.glob("*.yaml"))):
        if other and other["seed"] != seed and are_same([other["score"], score]):
            with suppress(FileExistsError):
                (folder / "warned").touch(exist_ok=False)
                _warn(
                    f"Seeds {other['seed']} and {seed} gave the same {label}, so the jobs of "
                    "further seeds may only repeat it"
                )
            return


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:32]


def _warn(words: str) -> None:
    print(f"Warning: {words}. {_REMEDY}", file=sys.stderr)

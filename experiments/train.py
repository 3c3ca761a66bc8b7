"""Train an unrolled method, and set it beside the same method at its best fixed setting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import fmean, stdev

from torchsep.errors import InputError, check_count
from torchsep.methods import Method
from torchsep.methods.core.options import continuous_options
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.support.training import (
    Training,
    divided,
    fit,
    modelled,
    report,
    scores,
    unseen,
)
from torchsep.training import LearnedShrinkage, Sample, Unrolled

_STRIDES = (1.0, 0.5)  # of the search, in octaves


@dataclass
class Settings(Training):
    """The options to learn are listed by how they are shared, as in `Unrolled`.

    If none is listed, the method learns its own parameters or, having none, its continuous options.

    Attributes:
        shrink_steps: The iterations that get a `LearnedShrinkage`.
        search: On how many of the test gathers the fixed setting is chosen; 0 keeps the start.
    """

    shared: list[str] = field(default_factory=list)
    iteration: list[str] = field(default_factory=list)
    scale: list[str] = field(default_factory=list)
    both: list[str] = field(default_factory=list)
    shrink_steps: list[int] = field(default_factory=list)
    search: int = 0


def run(
    settings: Settings, method: MakeMethod, seed: int, folder: Path, data: Data | None = None
) -> Report:
    """Score the method untrained, at its best fixed setting and trained, on held-out gathers."""
    network, learn = _network(settings, method())
    lessons, gathers = (
        divided(data(), network.ndim, settings.tests, seed)
        if data
        else (modelled(settings, seed), unseen(settings, seed))
    )
    searched = gathers[: check_count("search", settings.search, minimum=0)]

    results = {"untrained": scores(network, gathers)}
    losses = fit(network.train(), lessons, settings, folder)
    best = best_setting(method(), list(learn), searched) if searched and learn else {}
    if best:
        results["best fixed"] = scores(_fixed(method(), best), gathers)
    results["trained"] = scores(network, gathers)
    rows = [
        {"method": name, "snr_db": fmean(own)}
        | ({} if name == "trained" else _margin(results["trained"], own))
        | (best if name == "best fixed" else {})
        for name, own in results.items()
    ]
    return report(rows, losses)


def _network(settings: Settings, method: Method) -> tuple[Method, dict[str, str]]:
    """Return what to train, and the options that it newly learns."""
    if isinstance(method, Unrolled):
        print("The method is unrolled already, and goes on learning what it learned before.")
        return method, {}
    learn = _learned(settings, method)
    shrink = LearnedShrinkage(settings.shrink_steps) if settings.shrink_steps else None
    return Unrolled(method, learn, shrink=shrink) if learn or shrink else method, learn


def _learned(settings: Settings, method: Method) -> dict[str, str]:
    """Return the listed options. If nothing else would be learned, share all that can be."""
    if not isinstance(method, Method):
        raise InputError("Only a subclass of torchsep.methods.Method can be trained. Give one.")
    ways = ("shared", "iteration", "scale", "both")
    learn = {name: way for way in ways for name in getattr(settings, way)}
    if len(learn) < sum(len(getattr(settings, way)) for way in ways):
        raise InputError(f"An option is listed twice. Keep it in one of {', '.join(ways)}.")
    if learn or settings.shrink_steps or any(True for _ in method.parameters()):
        return learn
    options = continuous_options(method)
    inside = [key for key, x in options.items() if 0 < x < method.limits.get(key, math.inf)]
    return dict.fromkeys(inside, "shared")


def best_setting(method: Method, names: list[str], gathers: Sequence[Sample]) -> dict[str, float]:
    """Compass search: scale one option at a time, until none gains a thousandth of a dB."""

    def setting(octaves: tuple[float, ...]) -> dict[str, float]:
        return {
            name: min(getattr(method, name) * 2**octave, method.limits.get(name, math.inf))
            for name, octave in zip(names, octaves, strict=True)
        }

    @cache
    def score(octaves: tuple[float, ...]) -> float:
        return fmean(scores(_fixed(method, setting(octaves)), gathers))

    best = (0.0,) * len(names)
    for stride in _STRIDES:
        moves = [(axis, sign * stride) for axis in range(len(names)) for sign in (-1, 1)]
        start = None
        while best != start:
            start = best
            for axis, move in moves:
                trial = (*best[:axis], best[axis] + move, *best[axis + 1 :])
                best = trial if score(trial) > score(best) + 1e-3 else best
    return setting(best)


def _fixed(method: Method, setting: dict[str, float]) -> Method:
    network = Unrolled(method)
    for name, value in setting.items():
        setattr(network.method, name, value)
    return network


def _margin(trained: list[float], other: list[float]) -> Row:
    gains = [a - b for a, b in zip(trained, other, strict=True)]
    error = stdev(gains) / len(gains) ** 0.5 if len(gains) > 1 else None
    wins = sum(gain > 0 for gain in gains)
    return {"trained_gains_db": fmean(gains), "standard_error_db": error, "trained_wins": wins}
